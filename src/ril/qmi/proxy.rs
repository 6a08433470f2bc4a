//! The dialect of qmi-proxy, as its client and in its place.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Weak};
use std::time::Duration;

use futures_util::future::BoxFuture;

use super::codec::{Rest, Tlv};
use super::driver::QmiDriver;
use super::error::{Code, QmiError};
use super::frame::{self, EVERY_CLIENT, Frame, Kind};
use super::messages::ctl;
use crate::notify::Listener;
use crate::ril::control::{Header, Proxy, Relay, Server};
use crate::ril::{Event, Protocol};

/// A client has time limits of its own; this one only frees its place.
const RELAY_TIME: Duration = Duration::from_secs(300);

impl Proxy for QmiDriver {
    const NAME: &str = "qmi-proxy";
    const PROTOCOL: Protocol = Protocol::Qmi;

    fn modem_header(bytes: &[u8]) -> Header {
        frame::header(bytes)
    }

    fn hello(device: &Path) -> Vec<u8> {
        ctl::PROXY_OPEN
            .request(0, &Tlv(Rest::of(&device.to_string_lossy())))
            .to_bytes()
    }

    fn verdict(frame: &[u8]) -> Option<bool> {
        let frame = Frame::parse(frame)?;
        ctl::PROXY_OPEN
            .is(&frame)
            .then(|| frame.failure().is_none())
    }
}

impl QmiDriver {
    /// What would free radiod's client ids, and with them its sessions, is answered here.
    async fn answer(self, request: Frame) -> Frame {
        let named = ctl::RELEASE
            .request_in(&request)
            .map_or((request.service, request.client), |Tlv(client)| client);
        if ctl::SYNC.is(&request) {
            return request.answer(None);
        } else if self.with(|facts| facts.holdings.clients.contains(&named)) {
            return request.answer(Some(Code::BAD_CLIENT));
        }
        match self
            .exchange(self.number(request.clone()), RELAY_TIME, false)
            .await
        {
            Ok(reply) => Frame {
                transaction: request.transaction,
                ..reply
            },
            Err(QmiError::RadioForbidden) => request.answer(Some(Code::ACCESS_DENIED)),
            Err(_) => request.answer(Some(Code::NOT_READY)),
        }
    }
}

impl Relay for QmiDriver {
    /// The services and ids that it has used, of which there are at most 65,536.
    type Client = BTreeSet<(u8, u8)>;

    fn server() -> &'static Mutex<Weak<Server<Self>>> {
        static SERVER: Mutex<Weak<Server<QmiDriver>>> = Mutex::new(Weak::new());
        &SERVER
    }

    fn host_header(bytes: &[u8]) -> Header {
        frame::header(bytes)
    }

    fn device_in(hello: &[u8]) -> Option<PathBuf> {
        Some(
            ctl::PROXY_OPEN
                .request_in(&Frame::parse(hello)?)?
                .0
                .text()
                .into(),
        )
    }

    fn is_for_proxy(frame: &[u8]) -> bool {
        Frame::parse(frame).is_none_or(|frame| ctl::PROXY_OPEN.is(&frame))
    }

    fn welcome(driver: Option<&Self>, hello: &[u8]) -> Vec<u8> {
        let failure = driver.is_none().then_some(Code::INTERNAL);
        Frame::parse(hello)
            .map(|hello| hello.answer(failure).to_bytes())
            .unwrap_or_default()
    }

    fn relay(
        &self,
        client: &mut Self::Client,
        frame: Vec<u8>,
    ) -> BoxFuture<'static, Option<Vec<u8>>> {
        let (driver, request) = (
            self.clone(),
            Frame::parse(&frame).filter(|frame| frame.kind == Kind::Request),
        );
        client.extend(
            request
                .as_ref()
                .map(|request| (request.service, request.client)),
        );
        Box::pin(async move { Some(driver.answer(request?).await.to_bytes()) })
    }

    fn indications(&self) -> Listener<Vec<u8>> {
        self.0.unit.indications.register()
    }

    fn concerns(client: &Self::Client, indication: &[u8]) -> bool {
        let is_for = |frame: Frame| {
            client.iter().any(|&(service, id)| {
                service == frame.service && [id, EVERY_CLIENT].contains(&frame.client)
            })
        };
        Frame::parse(indication).is_some_and(is_for)
    }

    fn client_left(&self) {
        self.emit(Event::AnythingMayHaveChanged);
    }
}
