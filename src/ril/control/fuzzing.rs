//! What the fuzzing targets of MBIM and QMI share.

use std::sync::LazyLock;
use std::time::Duration;

use super::{ControlProtocol, Framer};
use crate::ril::{DriverSettings, ModemSpec, PortAddress, PortSpec, Profiles};
use crate::store::{ModemStore, Store};

/// Nothing is ever written to its store.
pub static MODEM: LazyLock<(ModemSpec, DriverSettings)> = LazyLock::new(|| {
    let nowhere = &std::env::temp_dir().join(format!("radiod-fuzz-{}", std::process::id()));
    let spec = ModemSpec {
        key: String::new(),
        port: PortSpec::new(PortAddress::Unix(nowhere.into())),
        protocol: Default::default(),
        at_port: None,
        data_port: None,
        interface: None,
        data: Default::default(),
        line: Default::default(),
        usb: None,
        profile: None,
        pin_file: None,
    };
    let settings = DriverSettings {
        profiles: Profiles::load(nowhere).unwrap(),
        store: ModemStore::new(&Store::open(nowhere).unwrap(), ""),
        poll_interval: Duration::ZERO,
        health_interval: Duration::ZERO,
        change_stored_settings: false,
        fcc_unlock: false,
        use_proxies: false,
    };
    std::fs::remove_dir_all(nowhere).unwrap();
    (spec, settings)
});

/// Has the driver hear `bytes` as if from its port, and read them as if from a client of the proxy.
pub fn feed<P: ControlProtocol>(driver: &P, bytes: &[u8]) {
    driver.unit().exchange.open();
    for header in [P::modem_header, P::host_header] {
        let mut framer = Framer::new(header);
        framer.push(bytes);
        while framer.is_waiting() {
            let Some(frame) = framer.next_frame() else {
                framer.abandon();
                continue;
            };
            std::hint::black_box((
                P::verdict(&frame),
                P::device_in(&frame),
                P::welcome(Some(driver), &frame),
            ));
            let _ = driver.receive(frame);
        }
    }
}
