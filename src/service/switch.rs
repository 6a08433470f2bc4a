//! `org.example.Radio.Switch`, on one object for each kind of radio.

use zbus::message::Header;
use zbus::{Connection, interface};

use super::authority::{Action, Authority};
use super::changes::Changes;
use super::object::{Object, ROOT_PATH};
use super::wifi;
use crate::airplane::{Airplane, Backend, Radio, Request, SwitchState, SwitchStatus};
use crate::base::error::Error;

/// Changes are announced for as long as the returned objects are kept.
pub async fn serve(
    connection: &Connection,
    authority: &Authority,
    airplane: &Airplane,
) -> zbus::Result<Vec<Object>> {
    let switches = [
        (Radio::Cellular, "cellular"),
        (Radio::Wifi, "wifi"),
        (Radio::Bluetooth, "bluetooth"),
    ];
    let mut objects = Vec::new();
    for (radio, name) in switches {
        let mut object = Object::new(connection, format!("{ROOT_PATH}/Switch/{name}"))?;
        let interface = SwitchInterface {
            authority: authority.clone(),
            airplane: airplane.clone(),
            radio,
        };
        object
            .add(interface, airplane.watch(), move |old, new, changes| {
                compare(&old.switches[radio], &new.switches[radio], changes)
            })
            .await?;
        if radio == Radio::Wifi {
            wifi::serve(&mut object, authority, airplane).await?;
        }
        objects.push(object);
    }
    Ok(objects)
}

fn compare(old: &SwitchStatus, new: &SwitchStatus, changes: &mut Changes) {
    changes.property("Enabled", old.enabled, new.enabled);
    changes.text("State", state_name(old.state), state_name(new.state));
    changes.text(
        "Backend",
        &backend_names(&old.backends),
        &backend_names(&new.backends),
    );
    changes.text("Error", &old.error, &new.error);
}

fn state_name(state: SwitchState) -> &'static str {
    match state {
        SwitchState::Absent => "absent",
        SwitchState::Off => "off",
        SwitchState::TurningOn => "turning-on",
        SwitchState::On => "on",
        SwitchState::TurningOff => "turning-off",
        SwitchState::HardBlocked => "hard-blocked",
        SwitchState::Failed => "failed",
    }
}

fn backend_names(backends: &[Backend]) -> String {
    let name = |backend: &Backend| match backend {
        Backend::Modem => "modem",
        Backend::Rfkill => "rfkill",
        Backend::NetworkManager => "NetworkManager",
        Backend::Supplicant => "wpa_supplicant",
        Backend::Bluez => "BlueZ",
    };
    backends.iter().map(name).collect::<Vec<_>>().join(", ")
}

struct SwitchInterface {
    authority: Authority,
    airplane: Airplane,
    radio: Radio,
}

impl SwitchInterface {
    fn status(&self) -> SwitchStatus {
        std::mem::take(&mut self.airplane.status().switches[self.radio])
    }
}

#[interface(name = "org.example.Radio.Switch", introspection_docs = false)]
impl SwitchInterface {
    async fn set_enabled(
        &self,
        enabled: bool,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Power).await?;
        self.airplane
            .request(Request::Switch(self.radio, enabled))
            .await
    }

    #[zbus(property)]
    fn enabled(&self) -> bool {
        self.status().enabled
    }

    #[zbus(property)]
    fn state(&self) -> &str {
        state_name(self.status().state)
    }

    #[zbus(property)]
    fn backend(&self) -> String {
        backend_names(&self.status().backends)
    }

    #[zbus(property)]
    fn error(&self) -> String {
        self.status().error
    }
}
