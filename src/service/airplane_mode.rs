//! `org.example.Radio.AirplaneMode`.

use zbus::interface;
use zbus::message::Header;
use zbus::object_server::SignalEmitter;

use super::authority::{Action, Authority};
use super::changes::Changes;
use super::object::Object;
use crate::airplane::{Airplane, AirplaneState, Request, Status};
use crate::base::error::Error;

pub async fn serve(
    object: &mut Object,
    authority: &Authority,
    airplane: &Airplane,
) -> zbus::Result<()> {
    let interface = AirplaneModeInterface {
        authority: authority.clone(),
        airplane: airplane.clone(),
    };
    object.add(interface, airplane.watch(), compare).await
}

fn compare(old: &Status, new: &Status, changes: &mut Changes) {
    changes.text("State", state_name(old.state), state_name(new.state));
    changes.text("Error", &old.error, &new.error);
    if changes.property("Enabled", old.enabled, new.enabled) {
        changes.signal("AirplaneModeChanged", &new.enabled);
    }
}

fn state_name(state: AirplaneState) -> &'static str {
    match state {
        AirplaneState::Off => "off",
        AirplaneState::TurningOn => "turning-on",
        AirplaneState::On => "on",
        AirplaneState::TurningOff => "turning-off",
        AirplaneState::Failed => "failed",
    }
}

struct AirplaneModeInterface {
    authority: Authority,
    airplane: Airplane,
}

#[interface(name = "org.example.Radio.AirplaneMode", introspection_docs = false)]
impl AirplaneModeInterface {
    async fn set_enabled(
        &self,
        enabled: bool,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Power).await?;
        self.airplane.request(Request::Airplane(enabled)).await
    }

    #[zbus(signal)]
    async fn airplane_mode_changed(emitter: &SignalEmitter<'_>, enabled: bool) -> zbus::Result<()>;

    #[zbus(property)]
    fn enabled(&self) -> bool {
        self.airplane.status().enabled
    }

    #[zbus(property)]
    fn state(&self) -> &str {
        state_name(self.airplane.status().state)
    }

    #[zbus(property)]
    fn error(&self) -> String {
        self.airplane.status().error
    }
}
