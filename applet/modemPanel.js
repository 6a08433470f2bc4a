// One modem: its service, its data switch and, while its SIM is locked, the unlock form.

import Adw from 'gi://Adw?version=1';
import GLib from 'gi://GLib';
import Gtk from 'gi://Gtk?version=4.0';

import {SwitchRow, plainRow} from './switchRow.js';
import {UnlockForm} from './unlockForm.js';
import {connectionText, joined, service} from './wording.js';

export class ModemPanel {
    widget = new Gtk.Box({orientation: Gtk.Orientation.VERTICAL, spacing: 18});
    #group = new Adw.PreferencesGroup();
    #service = plainRow();
    #bars = new Gtk.Image({pixel_size: 32});
    #data;
    #unlock;
    #client;
    #path;

    /**
     * @param {import('./client.js').RadioClient} client
     * @param {string} path
     * @param {import('./switchRow.js').Request} request
     */
    constructor(client, path, request) {
        this.#client = client;
        this.#path = path;
        this.#data = new SwitchRow({title: 'Mobile Data', icon: 'network-transmit-receive-symbolic', path, iface: 'Data'}, request);
        this.#unlock = new UnlockForm(client, path);
        this.#service.add_prefix(this.#bars);
        this.#group.add(this.#service);
        this.#group.add(this.#data.widget);
        this.widget.append(this.#group);
        this.widget.append(this.#unlock.widget);
    }

    refresh() {
        const [modem, sim, network, data] =
            ['Modem', 'Sim', 'Network', 'Data'].map(iface => this.#client.read(this.#path, iface));

        // A group's title is always markup.
        const name = joined([modem.Manufacturer, modem.Model], ' ') || modem.Port || 'Modem';
        this.#group.title = GLib.markup_escape_text(name, -1) ?? '';

        const {icon, iconLabel, title, detail} = service(modem, sim, network);
        this.#bars.icon_name = icon;
        this.#bars.update_property([Gtk.AccessibleProperty.LABEL], [iconLabel]);
        this.#service.title = title;
        this.#service.subtitle = detail;

        /** @type {string[]} */
        const paths = data.Connections ?? [];
        const connection = paths.map(path => this.#client.read(path, 'Connection'))
            .find(({Types: types}) => types?.includes('default')) ?? {};
        this.#data.show({
            wish: data.Enabled ?? false,
            busy: connection.State === 'connecting' || connection.State === 'disconnecting',
            usable: 'Enabled' in data,
            text: data.Enabled ? connectionText(connection) : '',
        });

        this.#unlock.show(sim);
    }
}
