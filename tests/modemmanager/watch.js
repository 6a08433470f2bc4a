// Follows the ModemManager API as desktop programs do, and prints one JSON line for each event.
import Gio from 'gi://Gio';
import GLib from 'gi://GLib';

const NAME = 'org.freedesktop.ModemManager1';
const ROOT = '/org/freedesktop/ModemManager1';
const bus = Gio.DBus.system;

const report = (...event) => print(JSON.stringify(event));
const cached = (proxy, name) => proxy.get_cached_property(name)?.recursiveUnpack();

// GNOME Shell makes a plain proxy for each interface that it reads.
const shellProxies = ['Modem', 'Modem.Modem3gpp'].map(name => {
    const proxy = Gio.DBusProxy.new_sync(bus, 0, null, NAME, `${ROOT}/Modem/0`, `${NAME}.${name}`, null);
    proxy.connect('g-properties-changed', (_, changed) => {
        for (const property of Object.keys(changed.unpack()))
            report('changed', property, cached(proxy, property));
    });
    proxy.connect('g-signal', (_, _sender, signal, values) =>
        report(signal, ...values.recursiveUnpack(), cached(proxy, 'State')));
    return proxy;
});

// libmm-glib, and so NetworkManager and GNOME Settings, use an object manager.
const manager = Gio.DBusObjectManagerClient.new_sync(bus, 0, NAME, ROOT, null, null);
manager.connect('object-added', (_, object) => {
    const modem = object.get_interface(`${NAME}.Modem`);
    const [lock, retries] = ['UnlockRequired', 'UnlockRetries'].map(name => cached(modem, name));
    report('appeared', {interfaces: object.get_interfaces().length, lock, retries});
});
manager.connect('object-removed', () => report('vanished'));
manager.connect('interface-proxy-signal', (_, _object, proxy, _sender, signal, values) => {
    if (proxy.g_interface_name !== `${NAME}.Modem.Messaging`)
        return;
    const [path, ...rest] = values.recursiveUnpack();
    report(signal, path, ...rest, cached(proxy, 'Messages').includes(path));
});

bus.signal_subscribe(NAME, null, null, null, null, 0, (_bus, _sender, path, _interface, signal, values) =>
    report('raw', signal, path, values.recursiveUnpack()));

// The reply shows that the bus has the subscriptions.
bus.call_sync(NAME, ROOT, 'org.freedesktop.DBus.Peer', 'Ping', null, null, 0, -1, null);
report('ready', cached(shellProxies[0], 'SignalQuality'), cached(shellProxies[1], 'OperatorName'));
new GLib.MainLoop(null, false).run();
globalThis.keptAlive = [shellProxies, manager];
