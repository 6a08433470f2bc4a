//! What the function says unasked, and to whom.

use std::collections::BTreeMap;

use super::super::Modem;
use super::super::function::{Event, news};
use super::super::sessions::REGULAR_DEACTIVATION;
use super::super::ussd::Notice;
use super::super::wire::{Put, le};
use super::buffer::{Input, Reply, buffer};
use super::services::{BASIC, EXTENSIONS, QMI, SMS, USSD};
use super::{INDICATION, data, device, network, sim, sms, ussd};

/// The service, the CID and the name.
type Indication = (u128, u32, &'static str);
type Watcher = fn(&Modem) -> Vec<u8>;

const REGISTRATION: Indication = (BASIC, 9, "basic/register-state");
const SIGNAL: Indication = (BASIC, 11, "basic/signal-state");
const CONNECTION: Indication = (BASIC, 12, "basic/connect");
const ADDRESSES: Indication = (BASIC, 15, "basic/ip-configuration");
const UNSTORED: Indication = (SMS, 2, "sms/read");
const STORE: Indication = (SMS, 5, "sms/store-status");
const NOTICE: Indication = (USSD, 1, "ussd/ussd");
const CARRIED: Indication = (QMI, 1, "qmi/message");

/// Those that go out whenever what they say changes.
#[rustfmt::skip]
const WATCHED: [(Indication, Watcher); 8] = [
    ((BASIC, 3, "basic/radio-state"), device::radio),
    ((BASIC, 2, "basic/subscriber-ready-status"), sim::subscriber),
    ((SMS, 1, "sms/configuration"), sms::configuration),
    (REGISTRATION, network::registration),
    ((BASIC, 10, "basic/packet-service"), network::packet_service),
    (SIGNAL, network::signal),
    ((EXTENSIONS, 4, "ext/lte-attach-info"), data::attach_info),
    ((EXTENSIONS, 12, "ext/location-info"), network::location),
];

pub fn names() -> Vec<&'static str> {
    let watched = WATCHED.into_iter().map(|(indication, _)| indication);
    let others = [CONNECTION, ADDRESSES, UNSTORED, STORE, NOTICE, CARRIED];
    watched.chain(others).map(|(_, _, name)| name).collect()
}

/// The list replaces the last one, and the default.
pub fn subscribe(modem: &mut Modem, input: &mut Input) -> Reply {
    let mut subscriptions = BTreeMap::new();
    for mut entry in input.list()? {
        let service = entry.uuid()?;
        let cids = (0..entry.u32()?).map(|_| entry.u32());
        subscriptions.insert(service, cids.collect::<Result<_, _>>()?);
    }
    modem.mbim.host.subscriptions = Some(subscriptions);
    Ok(input.whole.into())
}

impl Modem {
    fn indicate_mbim(&mut self, indication: Indication, buffer: &[u8]) {
        let ((service, cid, name), host) = (indication, &self.mbim.host);
        let subscribed = match &host.subscriptions {
            None => matches!(service, BASIC | SMS | USSD),
            Some(list) => list
                .get(&service)
                .is_some_and(|cids| cids.is_empty() || cids.contains(&cid)),
        };
        let silenced = indication == SIGNAL && host.signal_reporting[..2] == [network::UNSET; 2];
        if host.limit.is_some() && subscribed && !silenced && !self.function.indications_lost {
            self.script.note_indication(name);
            let body = le![service.to_be_bytes(), cid, buffer.len() as u32, buffer];
            self.write_fragments(INDICATION, 0, &body);
        }
    }

    pub(in super::super) fn indicate_qmi_inside_mbim(&mut self, frame: &[u8]) {
        self.indicate_mbim(CARRIED, frame);
    }

    pub(in super::super) fn repeat_mbim_registration(&mut self) {
        self.indicate_mbim(REGISTRATION, &network::registration(self));
    }

    pub(in super::super) fn indicate_mbim_changes(&mut self) {
        for (indication, watcher) in WATCHED {
            let now = Some(watcher(self));
            if let Some(buffer) = news(self.mbim.indicated.entry(indication.2).or_default(), now) {
                self.indicate_mbim(indication, &buffer);
            }
        }
    }

    pub(in super::super) fn indicate_mbim_event(&mut self, event: Event) {
        let (indication, buffer) = match event {
            // The replies tell of these.
            Event::SessionStarted(_)
            | Event::SessionEnded { by_host: true, .. }
            | Event::Booted => return,
            Event::SessionEnded { session, .. } => {
                let cause = if self.network.attached() {
                    REGULAR_DEACTIVATION
                } else {
                    0
                };
                (CONNECTION, data::disconnected(session.id, cause))
            }
            Event::Renumbered(session) => (
                ADDRESSES,
                data::ip_configuration(self, &session).unwrap_or_default(),
            ),
            Event::Stored { storage, index } => (
                STORE,
                buffer! { sms::NEW_MESSAGE, sms::index_of(self, storage, index) },
            ),
            Event::StorageFull => (STORE, buffer! { sms::FULL, 0 }),
            Event::HandedOver { pdu, .. } => (UNSTORED, sms::unstored(&pdu)),
            Event::UssdNotice(notice) if notice != Notice::Ended => {
                (NOTICE, ussd::notice(&notice, false))
            }
            Event::UssdAnswer(notice) | Event::UssdNotice(notice) => {
                let buffer = ussd::notice(
                    &notice,
                    self.mbim.host.ussd_continues || notice == Notice::Ended,
                );
                if let Some(transaction) = self.mbim.host.ussd_transaction.take() {
                    return self.complete(transaction, USSD, 1, Ok(buffer));
                }
                (NOTICE, buffer)
            }
        };
        self.indicate_mbim(indication, &buffer);
    }
}
