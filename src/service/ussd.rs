//! `org.example.Radio.Ussd`.

use zbus::interface;
use zbus::message::Header;
use zbus::object_server::SignalEmitter;

use super::authority::{Action, Authority};
use super::changes::Changes;
use super::object::Object;
use crate::base::error::Error;
use crate::tracker::ussd::{Ussd, UssdState};

pub async fn serve(object: &mut Object, authority: &Authority, ussd: &Ussd) -> zbus::Result<()> {
    let interface = UssdInterface {
        authority: authority.clone(),
        ussd: ussd.clone(),
    };
    object
        .add_with_signals(interface, ussd.watch(), compare, ussd.notices(), describe)
        .await
}

fn compare(old: &UssdState, new: &UssdState, changes: &mut Changes) {
    changes.text("State", old.as_str(), new.as_str());
}

fn describe((): (), changes: &mut Changes) {
    changes.signal("NoticeReceived", &());
}

struct UssdInterface {
    authority: Authority,
    ussd: Ussd,
}

#[interface(name = "org.example.Radio.Ussd", introspection_docs = false)]
impl UssdInterface {
    #[zbus(property)]
    fn state(&self) -> &str {
        self.ussd.state().as_str()
    }

    #[zbus(out_args("reply"))]
    async fn send(&self, text: &str, #[zbus(header)] header: Header<'_>) -> Result<String, Error> {
        let _caller = self.authority.check(&header, Action::Messages).await?;
        self.ussd.send(text).await
    }

    async fn cancel(&self, #[zbus(header)] header: Header<'_>) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Messages).await?;
        self.ussd.cancel().await
    }

    #[zbus(out_args("text"))]
    async fn get_notice(&self, #[zbus(header)] header: Header<'_>) -> Result<String, Error> {
        let _caller = self.authority.check(&header, Action::Messages).await?;
        self.ussd.notice()
    }

    #[zbus(signal)]
    async fn notice_received(emitter: &SignalEmitter<'_>) -> zbus::Result<()>;
}
