//! `org.example.Radio.Voice`.

use std::collections::HashMap;

use zbus::message::Header;
use zbus::object_server::SignalEmitter;
use zbus::{Variant, interface};

use super::authority::{Action, Authority};
use super::changes::Changes;
use super::object::Object;
use crate::base::error::Error;
use crate::tracker::voice::{Call, CallEvent, Voice};

type Dictionary = HashMap<&'static str, Variant<'static>>;

pub async fn serve(object: &mut Object, authority: &Authority, voice: &Voice) -> zbus::Result<()> {
    let compare: fn(&Vec<Call>, &Vec<Call>, &mut Changes) = |old, new, changes| {
        changes.property("CallCount", old.len() as u32, new.len() as u32);
    };
    let interface = VoiceInterface {
        authority: authority.clone(),
        voice: voice.clone(),
    };
    object
        .add_with_signals(interface, voice.watch(), compare, voice.events(), describe)
        .await
}

fn describe(event: CallEvent, changes: &mut Changes) {
    changes.signal("CallStateChanged", &(event.id, event.state.as_str()));
}

fn dictionary(call: Call) -> Dictionary {
    HashMap::from([
        ("id", call.id.into()),
        ("number", call.number.into()),
        ("direction", if call.incoming { "in" } else { "out" }.into()),
        ("state", call.state.as_str().into()),
        ("emergency", call.emergency.into()),
    ])
}

struct VoiceInterface {
    authority: Authority,
    voice: Voice,
}

#[interface(name = "org.example.Radio.Voice", introspection_docs = false)]
impl VoiceInterface {
    #[zbus(property)]
    fn call_count(&self) -> u32 {
        self.voice.calls().len() as u32
    }

    #[zbus(out_args("id"))]
    async fn dial(&self, number: &str, #[zbus(header)] header: Header<'_>) -> Result<u32, Error> {
        let _caller = self.authority.check(&header, Action::Calls).await?;
        self.voice.dial(number).await
    }

    async fn answer(&self, id: u32, #[zbus(header)] header: Header<'_>) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Calls).await?;
        self.voice.answer(id).await
    }

    async fn hangup(&self, id: u32, #[zbus(header)] header: Header<'_>) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Calls).await?;
        self.voice.hang_up(id).await
    }

    async fn swap(&self, #[zbus(header)] header: Header<'_>) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Calls).await?;
        self.voice.swap().await
    }

    async fn send_tones(
        &self,
        tones: &str,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Calls).await?;
        self.voice.send_tones(tones).await
    }

    async fn set_muted(
        &self,
        muted: bool,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Calls).await?;
        self.voice.set_muted(muted).await
    }

    #[zbus(out_args("calls"))]
    async fn list_calls(
        &self,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<Vec<Dictionary>, Error> {
        let _caller = self.authority.check(&header, Action::Calls).await?;
        Ok(self.voice.calls().into_iter().map(dictionary).collect())
    }

    #[zbus(signal)]
    async fn call_state_changed(
        emitter: &SignalEmitter<'_>,
        id: u32,
        state: &str,
    ) -> zbus::Result<()>;
}
