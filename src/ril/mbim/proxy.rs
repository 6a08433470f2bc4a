//! The dialect of mbim-proxy, as its client and in its place.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, Weak};
use std::time::Duration;

use futures_util::future::BoxFuture;

use super::codec::{Field, Raw, Uuid};
use super::driver::MbimDriver;
use super::frame::{self, Body, CLOSE, COMMAND, DONE, INDICATION, Message, OPEN, Reassembly};
use super::messages::{PROXY_CONFIGURATION, PROXY_VERSION, SET, SUBSCRIBE_LIST, VERSION};
use super::status::{MbimError, Status};
use crate::notify::Listener;
use crate::ril::control::{Header, Proxy, Relay, Server};
use crate::ril::{Event, Protocol};

const OPEN_SECONDS: u32 = 30;
/// A client has time limits of its own; this one only frees its place.
const RELAY_TIME: Duration = Duration::from_secs(300);
/// MBIM 1.0 with no extension.
const PLAIN_VERSION: u32 = 0x0100_0100;

impl Proxy for MbimDriver {
    const NAME: &str = "mbim-proxy";
    const PROTOCOL: Protocol = Protocol::Mbim;

    fn modem_header(bytes: &[u8]) -> Header {
        frame::modem_header(bytes)
    }

    fn hello(device: &Path) -> Vec<u8> {
        let request = (device.to_string_lossy().into_owned(), OPEN_SECONDS);
        PROXY_CONFIGURATION
            .body(SET, &request)
            .into_message(COMMAND, 1)
            .whole()
    }

    fn verdict(frame: &[u8]) -> Option<bool> {
        let body = Message::parse(frame)?.parse_body()?;
        PROXY_CONFIGURATION.is(&body).then_some(body.code == 0)
    }
}

impl MbimDriver {
    /// What would disturb radiod is answered here: the function stays open, keeps its version, and
    /// goes on indicating everything.
    async fn answer(self, message: Message) -> Option<Message> {
        let (kind, id) = (DONE | message.kind, message.id);
        if matches!(message.kind, OPEN | CLOSE) {
            return Some(Message {
                kind,
                id,
                body: 0.encode(),
            });
        }
        let body = message.parse_body().filter(|_| message.kind == COMMAND)?;
        let (service, command) = (body.service, body.command);
        let failure = |Status(code)| Body {
            service,
            command,
            code,
            buffer: Vec::new(),
        };
        let reply = if SUBSCRIBE_LIST.is(&body) {
            SUBSCRIBE_LIST.body(0, &Raw(body.buffer))
        } else if VERSION.is(&body) {
            VERSION.body(
                0,
                &self.with(|facts| facts.version).unwrap_or(PLAIN_VERSION),
            )
        } else {
            match self.exchange(body, RELAY_TIME, false).await {
                Ok(reply) => reply,
                Err(MbimError::RadioForbidden) => failure(Status::NOT_ALLOWED),
                Err(_) => failure(Status::NOT_INITIALISED),
            }
        };
        Some(reply.into_message(kind, id))
    }
}

impl Relay for MbimDriver {
    type Client = Reassembly;

    fn server() -> &'static Mutex<Weak<Server<Self>>> {
        static SERVER: Mutex<Weak<Server<MbimDriver>>> = Mutex::new(Weak::new());
        &SERVER
    }

    fn host_header(bytes: &[u8]) -> Header {
        frame::host_header(bytes)
    }

    fn device_in(hello: &[u8]) -> Option<PathBuf> {
        let body = Message::parse(hello)?.parse_body()?;
        String::decode(&body.buffer)
            .filter(|_| PROXY_CONFIGURATION.is(&body))
            .map(PathBuf::from)
    }

    fn is_for_proxy(frame: &[u8]) -> bool {
        // The service follows the header of a fragment. A first one that is too short could hide it.
        match frame.get(20..).and_then(Uuid::decode) {
            Some(service) => service == PROXY_CONFIGURATION.service,
            None => frame.get(16..).and_then(u32::decode) == Some(0),
        }
    }

    fn welcome(driver: Option<&Self>, hello: &[u8]) -> Vec<u8> {
        let id = Message::parse(hello).map_or(0, |hello| hello.id);
        let Status(status) = driver.map_or(Status::FAILURE, |_| Status::SUCCESS);
        let version = driver.and_then(|driver| driver.with(|facts| facts.version));
        let notice =
            version.map(|version| PROXY_VERSION.body(0, &version).into_message(INDICATION, 0));
        let reply = PROXY_CONFIGURATION
            .body(status, &())
            .into_message(DONE | COMMAND, id);
        notice
            .iter()
            .chain([&reply])
            .flat_map(Message::whole)
            .collect()
    }

    fn relay(
        &self,
        client: &mut Reassembly,
        frame: Vec<u8>,
    ) -> BoxFuture<'static, Option<Vec<u8>>> {
        let (driver, message) = (self.clone(), client.take(&frame));
        Box::pin(async move { Some(driver.answer(message?).await?.whole()) })
    }

    fn indications(&self) -> Listener<Vec<u8>> {
        self.0.unit.indications.register()
    }

    fn concerns(_: &Reassembly, _: &[u8]) -> bool {
        true
    }

    fn client_left(&self) {
        self.emit(Event::AnythingMayHaveChanged);
    }
}
