//! `org.example.Radio.Sim`.

use std::collections::HashMap;

use zbus::interface;
use zbus::message::Header;
use zbus::object_server::SignalEmitter;

use super::authority::{Action, Authority};
use super::changes::Changes;
use super::object::Object;
use crate::base::error::Error;
use crate::ril::sim::Retries;
use crate::tracker::{Modem, ModemStatus};

pub async fn serve(object: &mut Object, authority: &Authority, modem: &Modem) -> zbus::Result<()> {
    let interface = SimInterface {
        authority: authority.clone(),
        modem: modem.clone(),
    };
    object.add(interface, modem.watch(), compare).await
}

fn compare(old: &ModemStatus, new: &ModemStatus, changes: &mut Changes) {
    let (old, new) = (&old.sim, &new.sim);
    if old == new {
        return;
    }
    changes.property("Retries", by_name(old.retries), by_name(new.retries));
    changes.property("PinEnabled", old.pin_enabled, new.pin_enabled);
    changes.text("OperatorCode", &old.operator_code, &new.operator_code);
    changes.text("OperatorName", &old.operator_name, &new.operator_name);
    if changes.text("State", old.state.as_str(), new.state.as_str()) {
        changes.signal("SimStateChanged", &new.state.as_str());
    }
}

fn by_name(retries: Retries) -> HashMap<&'static str, u32> {
    [("pin", retries.pin), ("puk", retries.puk)]
        .into_iter()
        .filter_map(|(name, left)| Some((name, left?.into())))
        .collect()
}

struct SimInterface {
    authority: Authority,
    modem: Modem,
}

#[interface(name = "org.example.Radio.Sim", introspection_docs = false)]
impl SimInterface {
    #[zbus(property)]
    fn state(&self) -> &str {
        self.modem.status_of(|status| status.sim.state.as_str())
    }

    #[zbus(property)]
    fn retries(&self) -> HashMap<&'static str, u32> {
        by_name(self.modem.status_of(|status| status.sim.retries))
    }

    #[zbus(property)]
    fn pin_enabled(&self) -> bool {
        self.modem.status_of(|status| status.sim.pin_enabled)
    }

    #[zbus(property)]
    fn operator_code(&self) -> String {
        self.modem.status().sim.operator_code
    }

    #[zbus(property)]
    fn operator_name(&self) -> String {
        self.modem.status().sim.operator_name
    }

    async fn enter_pin(&self, pin: &str, #[zbus(header)] header: Header<'_>) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Sim).await?;
        self.modem.enter_pin(pin).await
    }

    async fn enter_puk(
        &self,
        puk: &str,
        new_pin: &str,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Sim).await?;
        self.modem.enter_puk(puk, new_pin).await
    }

    async fn change_pin(
        &self,
        old: &str,
        new: &str,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Sim).await?;
        self.modem.change_pin(old, new).await
    }

    async fn set_pin_enabled(
        &self,
        enabled: bool,
        pin: &str,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Sim).await?;
        self.modem.set_pin_enabled(enabled, pin).await
    }

    #[zbus(signal)]
    async fn sim_state_changed(emitter: &SignalEmitter<'_>, state: &str) -> zbus::Result<()>;
}
