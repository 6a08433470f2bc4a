//! `org.example.Radio.Messaging`.

use std::collections::HashMap;

use zbus::message::Header;
use zbus::object_server::SignalEmitter;
use zbus::{Variant, interface};

use super::authority::{Action, Authority};
use super::changes::Changes;
use super::object::Object;
use crate::base::error::{Error, ErrorKind};
use crate::store::messages::Message;
use crate::tracker::messaging::{Content, MessageEvent, Messaging, MessagingStatus, SendOptions};

type Dictionary = HashMap<&'static str, Variant<'static>>;

pub async fn serve(
    object: &mut Object,
    authority: &Authority,
    messaging: &Messaging,
) -> zbus::Result<()> {
    let happenings = messaging.events();
    messaging.loaded().await;
    let interface = MessagingInterface {
        authority: authority.clone(),
        messaging: messaging.clone(),
    };
    object
        .add_with_signals(interface, messaging.watch(), compare, happenings, describe)
        .await
}

fn compare(old: &MessagingStatus, new: &MessagingStatus, changes: &mut Changes) {
    changes.property("Count", old.count, new.count);
    changes.text("Error", &old.error, &new.error);
    changes.property(
        "VoicemailWaiting",
        old.voicemail_waiting(),
        new.voicemail_waiting(),
    );
    changes.property(
        "VoicemailCount",
        old.voicemail_count(),
        new.voicemail_count(),
    );
}

fn describe(event: MessageEvent, changes: &mut Changes) {
    match event {
        MessageEvent::Received(id) => changes.signal("MessageReceived", &id),
        MessageEvent::StateChanged(id, state) => {
            changes.signal("MessageStateChanged", &(id, state.as_str()))
        }
        MessageEvent::Deleted(id) => changes.signal("MessageDeleted", &id),
    }
}

fn dictionary(message: Message) -> Dictionary {
    let wide = |value: Option<u8>| value.map(|value| u32::from(value).into());
    let is_outgoing = message.direction() == crate::store::messages::Direction::Out;
    let entries: [(_, Option<Variant<'static>>); 15] = [
        ("id", Some(message.id.into())),
        ("direction", Some(message.direction().as_str().into())),
        ("state", Some(message.state.as_str().into())),
        ("number", Some(message.number.into())),
        ("text", Some(message.text.into())),
        ("time", Some(message.time.into())),
        ("error", Some(message.error.into())),
        ("data", message.data.map(Variant::from)),
        (
            "destination-port",
            message.ports.map(|ports| ports.0.into()),
        ),
        ("source-port", message.ports.map(|ports| ports.1.into())),
        (
            "service-centre",
            (!message.service_centre.is_empty()).then(|| message.service_centre.into()),
        ),
        ("class", wide(message.class)),
        (
            "delivery-report",
            is_outgoing.then(|| message.delivery_report.into()),
        ),
        ("reference", wide(message.reference)),
        ("delivery-status", wide(message.delivery_status)),
    ];
    entries
        .into_iter()
        .filter_map(|(key, value)| Some((key, value?)))
        .collect()
}

fn parse_options(
    text: &str,
    given: HashMap<&str, Variant<'_>>,
) -> Result<(Content, SendOptions), Error> {
    let invalid = |cause: String| ErrorKind::InvalidArgument.because(cause);
    let (mut content, mut options) = (Content::Text(text.to_owned()), SendOptions::default());
    let (mut destination, mut source) = (None, None);
    for (key, value) in given {
        let wrong_type =
            |signature: &str| invalid(format!("the option {key} must have the type {signature}"));
        match key {
            "delivery-report" => {
                options.delivery_report = value.try_into().map_err(|_| wrong_type("b"))?
            }
            "destination-port" => {
                destination = Some(u16::try_from(value).map_err(|_| wrong_type("q"))?)
            }
            "source-port" => source = Some(u16::try_from(value).map_err(|_| wrong_type("q"))?),
            "data" if text.is_empty() => {
                content = Content::Data(value.try_into().map_err(|_| wrong_type("ay"))?)
            }
            "data" => return Err(invalid("a message has text or data, not both".into())),
            _ => {
                return Err(invalid(format!(
                    "there is no option {key:.40?}, only delivery-report, data, destination-port and source-port"
                )));
            }
        }
    }
    options.ports = match (destination, source) {
        (None, Some(_)) => return Err(invalid("source-port needs destination-port".into())),
        _ => destination.map(|destination| (destination, source.unwrap_or(0))),
    };
    Ok((content, options))
}

struct MessagingInterface {
    authority: Authority,
    messaging: Messaging,
}

#[interface(name = "org.example.Radio.Messaging", introspection_docs = false)]
impl MessagingInterface {
    #[zbus(property)]
    fn count(&self) -> u32 {
        self.messaging.status().count
    }

    #[zbus(property)]
    fn error(&self) -> String {
        self.messaging.status().error
    }

    #[zbus(property)]
    fn voicemail_waiting(&self) -> bool {
        self.messaging.status().voicemail_waiting()
    }

    #[zbus(property)]
    fn voicemail_count(&self) -> u32 {
        self.messaging.status().voicemail_count()
    }

    #[zbus(out_args("id"))]
    async fn send(
        &self,
        number: &str,
        text: &str,
        options: HashMap<&str, Variant<'_>>,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<u64, Error> {
        let _caller = self.authority.check(&header, Action::Messages).await?;
        let (content, options) = parse_options(text, options)?;
        self.messaging.send(number, content, options).await
    }

    #[zbus(out_args("messages"))]
    async fn list(
        &self,
        after_id: u64,
        limit: u32,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<Vec<Dictionary>, Error> {
        let _caller = self.authority.check(&header, Action::Messages).await?;
        let messages = self.messaging.list(after_id, limit).await?;
        Ok(messages.into_iter().map(dictionary).collect())
    }

    #[zbus(out_args("message"))]
    async fn get(&self, id: u64, #[zbus(header)] header: Header<'_>) -> Result<Dictionary, Error> {
        let _caller = self.authority.check(&header, Action::Messages).await?;
        self.messaging.get(id).await.map(dictionary)
    }

    async fn delete(&self, id: u64, #[zbus(header)] header: Header<'_>) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Messages).await?;
        self.messaging.delete(id).await
    }

    #[zbus(signal)]
    async fn message_received(emitter: &SignalEmitter<'_>, id: u64) -> zbus::Result<()>;

    #[zbus(signal)]
    async fn message_state_changed(
        emitter: &SignalEmitter<'_>,
        id: u64,
        state: &str,
    ) -> zbus::Result<()>;

    #[zbus(signal)]
    async fn message_deleted(emitter: &SignalEmitter<'_>, id: u64) -> zbus::Result<()>;
}
