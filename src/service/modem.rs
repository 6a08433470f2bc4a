//! `org.example.Radio.Modem`.

use std::collections::HashMap;

use zbus::interface;
use zbus::message::Header;
use zbus::object_server::SignalEmitter;

use super::authority::{Action, Authority};
use super::changes::Changes;
use super::object::Object;
use crate::base::error::Error;
use crate::tracker::{Modem, ModemStatus};

pub async fn serve(object: &mut Object, authority: &Authority, modem: &Modem) -> zbus::Result<()> {
    let interface = ModemInterface {
        authority: authority.clone(),
        modem: modem.clone(),
    };
    object.add(interface, modem.watch(), compare).await
}

fn compare(old: &ModemStatus, new: &ModemStatus, changes: &mut Changes) {
    changes.property("DesiredPower", old.desired_power, new.desired_power);
    changes.property("Stale", old.stale, new.stale);
    changes.text(
        "Manufacturer",
        &old.hardware.manufacturer,
        &new.hardware.manufacturer,
    );
    changes.text("Model", &old.hardware.model, &new.hardware.model);
    changes.text("Revision", &old.hardware.revision, &new.hardware.revision);
    changes.text("Profile", &old.profile, &new.profile);
    changes.text("Error", &old.error, &new.error);
    if changes.text("RadioState", old.radio.as_str(), new.radio.as_str()) {
        changes.signal("RadioStateChanged", &new.radio.as_str());
    }
}

struct ModemInterface {
    authority: Authority,
    modem: Modem,
}

#[interface(name = "org.example.Radio.Modem", introspection_docs = false)]
impl ModemInterface {
    #[zbus(property)]
    fn radio_state(&self) -> &str {
        self.modem.status_of(|status| status.radio.as_str())
    }

    #[zbus(property)]
    fn desired_power(&self) -> bool {
        self.modem.status_of(|status| status.desired_power)
    }

    #[zbus(property)]
    fn stale(&self) -> bool {
        self.modem.status_of(|status| status.stale)
    }

    #[zbus(property(emits_changed_signal = "const"))]
    fn port(&self) -> String {
        self.modem.spec().port.address.to_string()
    }

    #[zbus(property(emits_changed_signal = "const"))]
    fn protocol(&self) -> &str {
        self.modem.spec().protocol.as_str()
    }

    #[zbus(property)]
    fn manufacturer(&self) -> String {
        self.modem.status().hardware.manufacturer
    }

    #[zbus(property)]
    fn model(&self) -> String {
        self.modem.status().hardware.model
    }

    #[zbus(property)]
    fn revision(&self) -> String {
        self.modem.status().hardware.revision
    }

    #[zbus(property)]
    fn profile(&self) -> String {
        self.modem.status().profile
    }

    #[zbus(property)]
    fn error(&self) -> String {
        self.modem.status().error
    }

    async fn set_power(&self, on: bool, #[zbus(header)] header: Header<'_>) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Power).await?;
        self.modem.set_power(on).await
    }

    async fn reset(&self, #[zbus(header)] header: Header<'_>) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Power).await?;
        self.modem.reset().await
    }

    async fn get_identity(
        &self,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<HashMap<&'static str, String>, Error> {
        let _caller = self.authority.check(&header, Action::Identity).await?;
        let ModemStatus { hardware, sim, .. } = self.modem.settled_status().await?;
        let all = [
            ("imei", hardware.imei),
            ("imsi", sim.imsi),
            ("iccid", sim.iccid),
            ("number", sim.number),
        ];
        Ok(all
            .into_iter()
            .filter(|(_, value)| !value.is_empty())
            .collect())
    }

    async fn command(
        &self,
        line: &str,
        seconds: u32,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<Vec<String>, Error> {
        let _caller = self.authority.check(&header, Action::Command).await?;
        self.modem.command(line, seconds).await
    }

    #[zbus(signal, name = "RadioStateChanged")]
    async fn radio_state_signal(emitter: &SignalEmitter<'_>, state: &str) -> zbus::Result<()>;
}
