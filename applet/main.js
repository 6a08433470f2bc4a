// Starts the applet: gjs -m main.js [--bus system|session|ADDRESS]

import Adw from 'gi://Adw?version=1';
import GLib from 'gi://GLib';
import Gio from 'gi://Gio';
import System from 'system';

import {RadioClient, describeError} from './client.js';
import {RadioWindow} from './window.js';

/**
 * @param {string} bus `system`, `session` or a D-Bus address
 * @returns {Gio.DBusConnection}
 */
function connect(bus) {
    if (bus === 'system' || bus === 'session')
        return Gio.bus_get_sync(bus === 'system' ? Gio.BusType.SYSTEM : Gio.BusType.SESSION, null);
    const {AUTHENTICATION_CLIENT, MESSAGE_BUS_CONNECTION} = Gio.DBusConnectionFlags;
    const connection = Gio.DBusConnection.new_for_address_sync(
        bus, AUTHENTICATION_CLIENT | MESSAGE_BUS_CONNECTION, null, null);
    connection.set_exit_on_close(true);
    return connection;
}

GLib.set_prgname('radiod-applet');
GLib.set_application_name('Radios');
const application = new Adw.Application({application_id: 'org.example.Radio.Applet'});
application.add_main_option('bus', 0, GLib.OptionFlags.NONE, GLib.OptionArg.STRING,
    'The bus that radiod is on', 'system|session|ADDRESS');

/** @type {RadioClient} */
let client;
/** @type {RadioWindow | undefined} */
let window;

application.connect('handle-local-options', (_application, options) => {
    const bus = options.lookup_value('bus', null)?.get_string()[0] ?? 'system';
    // A window for another bus must not hand over to the one that is open.
    if (bus !== 'system')
        application.flags |= Gio.ApplicationFlags.NON_UNIQUE;
    try {
        client = new RadioClient(connect(bus));
        return -1;
    } catch (error) {
        printerr(`radiod-applet: cannot reach the bus "${bus}": ${describeError(error)}`);
        return 1;
    }
});

application.connect('activate', () => {
    window ??= new RadioWindow(application, client);
    window.widget.present();
});

application.set_accels_for_action('window.close', ['<Control>w', '<Control>q']);
System.exit(application.run([System.programInvocationName, ...System.programArgs]));
