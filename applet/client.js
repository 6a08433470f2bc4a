// radiod as the applet sees it. GIO keeps the properties current from signals; nothing polls.

import GLib from 'gi://GLib';
import Gio from 'gi://Gio';

const NAME = 'org.example.Radio';
export const ROOT = '/org/example/Radio';

// A call can wait on a polkit dialogue, so the usual 25 s would be too short.
const NO_TIME_LIMIT = GLib.MAXINT32;

/** @typedef {Record<string, any>} Properties One interface's properties, by their D-Bus names. */

/**
 * @param {unknown} error
 * @returns {string} radiod's own words, without GIO's prefix
 */
export function describeError(error) {
    if (!(error instanceof GLib.Error))
        return String(error);
    return error.message.replace(/^GDBus\.Error:[\w.]+: /, '');
}

/** @param {unknown} error */
export function isIncorrectPin(error) {
    return error instanceof GLib.Error && Gio.dbus_error_get_remote_error(error) === `${NAME}.Error.IncorrectPin`;
}

export class RadioClient {
    #connection;
    #objects;
    #airplaneMode;

    /** @param {Gio.DBusConnection} connection */
    constructor(connection) {
        this.#connection = connection;
        // Both follow the bus name: they empty when radiod stops, and fill again when it is back.
        this.#objects = Gio.DBusObjectManagerClient.new_sync(
            connection, Gio.DBusObjectManagerClientFlags.DO_NOT_AUTO_START, NAME, ROOT, null, null);
        // An object manager does not list the object that it sits on.
        this.#airplaneMode = Gio.DBusProxy.new_sync(
            connection, Gio.DBusProxyFlags.DO_NOT_AUTO_START, null, NAME, ROOT, `${NAME}.AirplaneMode`, null);
    }

    get running() {
        return Boolean(this.#objects.name_owner);
    }

    /** @param {() => void} callback called after anything has changed */
    onChange(callback) {
        for (const signal of ['notify::name-owner', 'object-added', 'object-removed',
            'interface-added', 'interface-removed', 'interface-proxy-properties-changed'])
            this.#objects.connect(signal, callback);
        this.#airplaneMode.connect('g-properties-changed', callback);
    }

    /**
     * @param {string} iface the last part of an interface's name, such as `Modem`
     * @returns {string[]} the objects that have it, in numeric order
     */
    pathsWith(iface) {
        return this.#objects.get_objects()
            .filter(object => object.get_interface(`${NAME}.${iface}`))
            .map(object => object.get_object_path())
            .sort((a, b) => a.localeCompare(b, 'en', {numeric: true}));
    }

    /**
     * @param {string} path
     * @param {string} iface
     * @returns {Properties} empty while the interface is not there
     */
    read(path, iface) {
        const proxy = path === ROOT ? this.#airplaneMode : this.#objects.get_interface(path, `${NAME}.${iface}`);
        if (!(proxy instanceof Gio.DBusProxy))
            return {};
        const names = proxy.get_cached_property_names() ?? [];
        return Object.fromEntries(names.map(name => [name, proxy.get_cached_property(name)?.recursiveUnpack()]));
    }

    /**
     * @param {string} path
     * @param {string} iface
     * @param {string} method
     * @param {GLib.Variant} parameters
     * @returns {Promise<unknown>} rejected with radiod's error
     */
    call(path, iface, method, parameters) {
        return new Promise((resolve, reject) => {
            this.#connection.call(NAME, path, `${NAME}.${iface}`, method, parameters, null,
                Gio.DBusCallFlags.ALLOW_INTERACTIVE_AUTHORIZATION, NO_TIME_LIMIT, null, (_source, result) => {
                    try {
                        resolve(this.#connection.call_finish(result));
                    } catch (error) {
                        reject(error);
                    }
                });
        });
    }
}
