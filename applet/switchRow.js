// A row whose switch shows one of radiod's wishes, and asks radiod to change it.

import Adw from 'gi://Adw?version=1';
import GLib from 'gi://GLib';
import Gtk from 'gi://Gtk?version=4.0';

/** @typedef {(path: string, iface: string, method: string, parameters: GLib.Variant) => Promise<void>} Request */

/**
 * Rows read their titles as markup unless told otherwise, and networks choose some of this text.
 *
 * @param {string} title
 */
export function plainRow(title = '') {
    return new Adw.ActionRow({use_markup: false, title});
}

export class SwitchRow {
    #switch = new Gtk.Switch({valign: Gtk.Align.CENTER});
    #spinner = new Gtk.Spinner({spinning: true, visible: false});
    #wish = false;
    #requestsInFlight = 0;
    #handler;

    /**
     * @param {{title: string, icon: string, path: string, iface: string}} options
     * @param {Request} request reports its own failure
     */
    constructor({title, icon, path, iface}, request) {
        this.widget = plainRow(title);
        this.widget.add_prefix(new Gtk.Image({icon_name: icon}));
        this.widget.add_suffix(this.#spinner);
        this.widget.add_suffix(this.#switch);
        this.widget.activatable_widget = this.#switch;

        this.#handler = this.#switch.connect('notify::active', async () => {
            this.#requestsInFlight++;
            await request(path, iface, 'SetEnabled', new GLib.Variant('(b)', [this.#switch.active]));
            this.#requestsInFlight--;
            // After a refusal this puts the switch back.
            this.#showWish();
        });
    }

    /** @param {{wish: boolean, busy: boolean, usable: boolean, text: string}} state */
    show({wish, busy, usable, text}) {
        this.#wish = wish;
        this.#showWish();
        this.#spinner.visible = busy;
        this.#switch.sensitive = usable;
        this.widget.subtitle = text;
    }

    #showWish() {
        if (this.#requestsInFlight > 0)
            return;
        // radiod's news must not be sent back to it as a request.
        this.#switch.block_signal_handler(this.#handler);
        this.#switch.active = this.#wish;
        this.#switch.unblock_signal_handler(this.#handler);
    }
}
