// The window. After any change, `#refresh` draws all of it again from radiod's properties.

import Adw from 'gi://Adw?version=1';
import GLib from 'gi://GLib';
import Gtk from 'gi://Gtk?version=4.0';

import {ROOT, describeError} from './client.js';
import {ModemPanel} from './modemPanel.js';
import {SwitchRow, plainRow} from './switchRow.js';
import {switchText} from './wording.js';

const SWITCHES = [
    {title: 'Airplane Mode', icon: 'airplane-mode-symbolic', path: ROOT, iface: 'AirplaneMode'},
    {title: 'Cellular', icon: 'network-cellular-symbolic', path: `${ROOT}/Switch/cellular`, iface: 'Switch'},
    {title: 'Wi-Fi', icon: 'network-wireless-symbolic', path: `${ROOT}/Switch/wifi`, iface: 'Switch'},
    {title: 'Bluetooth', icon: 'bluetooth-symbolic', path: `${ROOT}/Switch/bluetooth`, iface: 'Switch'},
];

const COLUMN = {orientation: Gtk.Orientation.VERTICAL, spacing: 18};

export class RadioWindow {
    #toasts = new Adw.ToastOverlay({vexpand: true});
    #modemColumn = new Gtk.Box(COLUMN);
    #noModem = new Adw.PreferencesGroup();
    #radios = new Gtk.ScrolledWindow({hscrollbar_policy: Gtk.PolicyType.NEVER});
    #notRunning = new Adw.StatusPage({
        icon_name: 'network-cellular-offline-symbolic',
        title: 'radiod is not running',
        description: 'The radios appear here as soon as it starts.',
    });

    /** @type {Map<string, ModemPanel>} */
    #modems = new Map();
    #switches;
    #client;

    /**
     * @param {Adw.Application} application
     * @param {import('./client.js').RadioClient} client
     */
    constructor(application, client) {
        this.#client = client;
        this.#switches = SWITCHES.map(options => ({...options, row: new SwitchRow(options, this.#request)}));

        const switchGroup = new Adw.PreferencesGroup();
        for (const {row} of this.#switches)
            switchGroup.add(row.widget);
        this.#noModem.add(plainRow('No modem was found'));

        const column = new Gtk.Box({...COLUMN, margin_top: 18, margin_bottom: 18, margin_start: 18, margin_end: 18});
        for (const child of [this.#modemColumn, this.#noModem, switchGroup])
            column.append(child);
        this.#radios.child = new Adw.Clamp({child: column});

        const content = new Gtk.Box({orientation: Gtk.Orientation.VERTICAL});
        content.append(new Adw.HeaderBar());
        content.append(this.#toasts);
        this.widget = new Adw.ApplicationWindow({application, title: 'Radios', default_width: 380, default_height: 680, content});

        client.onChange(() => this.#refresh());
        this.#refresh();
    }

    /** @type {import('./switchRow.js').Request} */
    #request = async (...call) => {
        try {
            await this.#client.call(...call);
        } catch (error) {
            // A toast's title is markup.
            this.#toasts.add_toast(new Adw.Toast({title: GLib.markup_escape_text(describeError(error), -1) ?? ''}));
        }
    };

    #refresh() {
        const page = this.#client.running ? this.#radios : this.#notRunning;
        if (this.#toasts.child !== page)
            this.#toasts.child = page;

        for (const {path, iface, row} of this.#switches) {
            const properties = this.#client.read(path, iface);
            const {Enabled: enabled = false, State: state = 'absent'} = properties;
            const usable = state !== 'absent' && state !== 'hard-blocked';
            row.show({wish: enabled && usable, busy: state.startsWith('turning-'), usable, text: switchText(properties)});
        }
        this.#refreshModems();
    }

    #refreshModems() {
        const paths = this.#client.pathsWith('Modem');
        for (const [path, panel] of this.#modems) {
            if (!paths.includes(path)) {
                this.#modemColumn.remove(panel.widget);
                this.#modems.delete(path);
            }
        }
        /** @type {Gtk.Widget | null} */
        let previous = null;
        for (const path of paths) {
            let panel = this.#modems.get(path);
            if (!panel) {
                panel = new ModemPanel(this.#client, path, this.#request);
                this.#modems.set(path, panel);
                this.#modemColumn.insert_child_after(panel.widget, previous);
            }
            panel.refresh();
            previous = panel.widget;
        }
        this.#modemColumn.visible = paths.length > 0;
        this.#noModem.visible = paths.length === 0;
    }
}
