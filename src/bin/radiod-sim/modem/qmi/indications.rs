//! What the modem says unasked, and to which clients.

use super::super::calls::CallState;
use super::super::function::{Event, news};
use super::super::ussd::Notice;
use super::super::wire::Put;
use super::super::{Modem, Protocol};
use super::services::{CTL, DMS, DSD, NAS, UIM, VOICE, WDS, WMS};
use super::system::{self, Form};
use super::tlv::{DONE, Input, Reply, tlvs};
use super::{Client, INDICATION, dms, frame, signal, uim, voice, wds, wms};

/// What a client may ask to hear of.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Mode,
    CardState,
    PinStatus,
    CardStatus,
    ServingSystem,
    SystemInfo,
    Reject,
    DataSystems,
    SignalStrength,
    Rssi,
    SignalInfo,
    Addresses,
    Messages,
    Calls,
    Ussd,
}

/// The service, the message id and the name.
type Indication = (u8, u16, &'static str);
/// `None` when there is nothing to say.
type Watcher = fn(&Modem) -> Option<Vec<u8>>;

const SYNC: Indication = (CTL, 0x27, "ctl/sync");
const DEVICE: Indication = (DMS, 0x01, "dms/event-report");
const STRENGTH: Indication = (NAS, 0x02, "nas/event-report");
const SERVING: Indication = (NAS, 0x24, "nas/serving-system");
const SESSION: Indication = (WDS, 0x22, "wds/packet-service-status");
const ADDRESSES: Indication = (WDS, 0x8C, "wds/extended-ip-config");
const MESSAGE: Indication = (WMS, 0x01, "wms/event-report");
const CALLS: Indication = (VOICE, 0x2E, "voice/all-call-status");
const USSD_END: Indication = (VOICE, 0x3D, "voice/release-ussd");
const USSD: Indication = (VOICE, 0x3E, "voice/ussd");
const USSD_RESULT: Indication = (VOICE, 0x43, "voice/originate-ussd-no-wait");

/// Those that go out whenever what they say changes.
#[rustfmt::skip]
const WATCHED: [(Topic, Indication, Watcher); 11] = [
    (Topic::Mode, DEVICE, |modem| Some(tlvs! { 0x14: dms::mode(modem); })),
    (Topic::CardState, DEVICE, |modem| Some(tlvs! { 0x15: dms::card_state(modem); })),
    (Topic::PinStatus, DEVICE, dms::pin_status),
    (Topic::CardStatus, (UIM, 0x32, "uim/card-status"), |modem| Some(uim::card_status(modem, false))),
    (Topic::Reject, (NAS, 0x68, "nas/network-reject"), system::reject),
    (Topic::ServingSystem, SERVING, |modem| Some(system::serving(modem, Form::Indication))),
    (Topic::SystemInfo, (NAS, 0x4E, "nas/system-info"), |modem| Some(system::info(modem, Form::Indication))),
    (Topic::DataSystems, (DSD, 0x26, "dsd/system-status"), |modem| Some(system::data_systems(modem))),
    (Topic::SignalStrength, STRENGTH, signal::strength_report),
    (Topic::Rssi, STRENGTH, signal::rssi_report),
    (Topic::SignalInfo, (NAS, 0x51, "nas/signal-info"), |modem| modem.radio_on().then(|| signal::info(modem).unwrap_or_default())),
];

pub fn names() -> Vec<&'static str> {
    let watched = WATCHED.into_iter().map(|(_, indication, _)| indication);
    let others = [
        SYNC,
        SESSION,
        ADDRESSES,
        MESSAGE,
        CALLS,
        USSD_END,
        USSD,
        USSD_RESULT,
    ];
    let mut names: Vec<_> = watched.chain(others).map(|(_, _, name)| name).collect();
    names.dedup();
    names
}

pub fn choose_topic(modem: &mut Modem, service: u8, input: &Input, topic: Topic, wanted: bool) {
    let topics = &mut modem.qmi.client(service, input).topics;
    if wanted {
        topics.insert(topic)
    } else {
        topics.remove(&topic)
    };
}

/// The first byte of each TLV switches its topic. One that is absent changes nothing.
pub fn choose_topics(
    modem: &mut Modem,
    service: u8,
    input: &Input,
    topics: &[(u8, Topic)],
) -> Reply {
    for (kind, topic) in topics {
        if let Some(mut value) = input.find(*kind) {
            choose_topic(modem, service, input, *topic, value.u8()? != 0);
        }
    }
    DONE
}

impl Client {
    fn wants(&self, topic: Topic) -> bool {
        self.topics.contains(&topic) && (topic != Topic::SignalInfo || self.has_thresholds)
    }
}

impl Modem {
    fn indicate_to(&mut self, client: u8, (service, message, name): Indication, tlvs: &[u8]) {
        let frame = frame(service, client, INDICATION, 0, message, tlvs);
        if self.options.protocol == Protocol::Mbim {
            self.indicate_qmi_inside_mbim(&frame);
        } else if !self.function.indications_lost {
            self.script.note_indication(name);
            self.write_frame(frame);
        }
    }

    fn indicate_where(
        &mut self,
        indication: Indication,
        tlvs: &[u8],
        hears: impl Fn(&Client) -> bool,
    ) {
        let clients = self.qmi.memory.clients.iter();
        let listeners =
            clients.filter(|((service, _), client)| *service == indication.0 && hears(client));
        for id in listeners.map(|((_, id), _)| *id).collect::<Vec<_>>() {
            self.indicate_to(id, indication, tlvs);
        }
    }

    fn indicate_topic(&mut self, topic: Topic, indication: Indication, tlvs: &[u8]) {
        self.indicate_where(indication, tlvs, |client| client.wants(topic));
    }

    pub(in super::super) fn repeat_qmi_registration(&mut self) {
        self.indicate_topic(
            Topic::ServingSystem,
            SERVING,
            &system::serving(self, Form::Indication),
        );
    }

    pub(in super::super) fn indicate_qmi_changes(&mut self) {
        for (topic, indication, watcher) in WATCHED {
            let now = watcher(self);
            if let Some(tlvs) = news(self.qmi.indicated.entry(topic).or_default(), now) {
                self.indicate_topic(topic, indication, &tlvs);
            }
        }
        if self.qmi.indicated_calls != self.voice.calls {
            // A call that has ended is listed one last time.
            let mut calls =
                std::mem::replace(&mut self.qmi.indicated_calls, self.voice.calls.clone());
            calls.retain(|old| self.voice.calls.iter().all(|call| call.id != old.id));
            calls
                .iter_mut()
                .for_each(|call| call.state = CallState::Ended);
            calls.extend(self.voice.calls.iter().cloned());
            self.indicate_topic(
                Topic::Calls,
                CALLS,
                &voice::call_list(self, &calls, [0x01, 0x10]),
            );
        }
    }

    pub(in super::super) fn indicate_qmi_event(&mut self, event: Event) {
        match event {
            Event::Booted => self.indicate_to(0, SYNC, &[]),
            Event::SessionStarted(session) => {
                self.indicate_where(SESSION, &wds::started(&session), |client| {
                    client.sees(&session)
                });
            }
            Event::SessionEnded { session, by_host } => {
                self.indicate_where(SESSION, &wds::ended(self, &session, by_host), |client| {
                    client.sees(&session)
                });
            }
            Event::Renumbered(session) => {
                let hears =
                    |client: &Client| client.sees(&session) && client.wants(Topic::Addresses);
                self.indicate_where(ADDRESSES, &tlvs! { 0x10: wds::CHANGEABLE; }, hears);
            }
            Event::Stored { storage, index } => {
                self.indicate_topic(Topic::Messages, MESSAGE, &wms::stored(storage, index))
            }
            Event::StorageFull => {}
            Event::HandedOver {
                pdu,
                acknowledgement_due,
            } => {
                let tlvs = wms::hand_over(&mut self.qmi, &pdu, acknowledgement_due);
                self.indicate_topic(Topic::Messages, MESSAGE, &tlvs);
            }
            Event::UssdAnswer(notice) => match self
                .qmi
                .memory
                .ussd_client
                .take()
                .zip(voice::ussd_result(&notice))
            {
                Some((id, tlvs)) if self.qmi.memory.clients.contains_key(&(VOICE, id)) => {
                    self.indicate_to(id, USSD_RESULT, &tlvs);
                }
                Some(_) => {}
                None => {
                    self.indicate_ussd(&notice);
                    if matches!(notice, Notice::Final(_)) {
                        self.indicate_ussd(&Notice::Ended);
                    }
                }
            },
            Event::UssdNotice(notice) => self.indicate_ussd(&notice),
        }
    }

    fn indicate_ussd(&mut self, notice: &Notice) {
        let (indication, tlvs) = match notice {
            Notice::Final(text) => (USSD, voice::ussd_notice(text, false)),
            Notice::Question(text) => (USSD, voice::ussd_notice(text, true)),
            Notice::Ended | Notice::Unsupported => (USSD_END, Vec::new()),
        };
        self.indicate_topic(Topic::Ussd, indication, &tlvs);
    }
}
