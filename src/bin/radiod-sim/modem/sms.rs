//! SMS in PDU mode (3GPP TS 27.005): the storages, and the network that holds what they cannot.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use serde_json::{Value, json};

use super::command::Form::{Read, Run, Set, Test};
use super::command::{Command, Outcome, Stop};
use super::function::Event;
use super::pdu::{self, Submit};
use super::settings::comma_separated;
use super::text::{hex, unhex};
use super::words::{Done, Mistake, number};
use super::{Modem, Timer, remember};

const NAMES: [&str; 3] = ["SM", "ME", "SR"];
pub const SM: usize = 0;
pub const ME: usize = 1;
const SR: usize = 2;

pub const UNREAD: u32 = 0;
pub const READ: u32 = 1;
const ALL: u32 = 4;

pub const SERVICE_CENTRE: &str = "+12025550199";

/// The most PDUs that the network holds.
const WAITING_LIMIT: usize = 100_000;
const ACKNOWLEDGEMENT_TIME: Duration = Duration::from_secs(15);

const NOT_ALLOWED: Stop = Stop::Cms(302);
const NOT_SUPPORTED: Stop = Stop::Cms(303);
const BAD_PDU: Stop = Stop::Cms(304);
const BAD_INDEX: Stop = Stop::Cms(321);

/// What the host on the control port has chosen for a message.
#[derive(Clone, Copy)]
pub enum Delivery {
    Store { storage: usize },
    HandOver { acknowledgement_due: bool },
    Discard,
}

pub struct Slot {
    pub status: u32,
    pub pdu: Vec<u8>,
}

pub struct Storage {
    pub size: u32,
    pub slots: BTreeMap<u32, Slot>,
    /// The full storage has been announced, and no slot has been freed since.
    announced_full: bool,
}

pub struct Sms {
    pub storages: [Storage; 3],
    /// The storages for reading, writing and receiving.
    selected: [usize; 3],
    forced_receiver: Option<usize>,
    /// `<mode>,<mt>,<bm>,<ds>,<bfr>` of `AT+CNMI`.
    indications: [u32; 5],
    service: u32,
    messages: VecDeque<Vec<u8>>,
    status_reports: VecDeque<Vec<u8>>,
    unacknowledged: Option<Vec<u8>>,
    sent: VecDeque<String>,
    sent_total: u64,
    /// The `TP-Status` of delivery reports; `None` sends none.
    delivery_status: Option<u8>,
    multipart_reference: u8,
    last_timestamp: u64,
}

impl Default for Sms {
    fn default() -> Self {
        Self {
            storages: [10, 50, 10].map(|size| Storage {
                size,
                slots: BTreeMap::new(),
                announced_full: false,
            }),
            selected: [ME; 3],
            forced_receiver: None,
            indications: [0; 5],
            service: 0,
            messages: VecDeque::new(),
            status_reports: VecDeque::new(),
            unacknowledged: None,
            sent: VecDeque::new(),
            sent_total: 0,
            delivery_status: Some(0),
            multipart_reference: 0,
            last_timestamp: 0,
        }
    }
}

fn storage_named(name: &str) -> Option<usize> {
    NAMES
        .iter()
        .position(|known| known.eq_ignore_ascii_case(name))
}

/// The length field and the PDU line that end a `+CMT`, `+CDS`, `+CMGR` or `+CMGL`.
fn length_and_pdu(pdu: &[u8]) -> String {
    format!("{}\r\n{}", pdu::tpdu(pdu).map_or(0, <[u8]>::len), hex(pdu))
}

impl Sms {
    fn queue(&mut self, status_reports: bool) -> &mut VecDeque<Vec<u8>> {
        if status_reports {
            &mut self.status_reports
        } else {
            &mut self.messages
        }
    }

    fn waiting(&self) -> usize {
        self.messages.len() + self.status_reports.len()
    }

    /// Gives the network a PDU to deliver when it can.
    pub fn hold(&mut self, pdu: Vec<u8>) {
        if self.waiting() < WAITING_LIMIT {
            self.queue(pdu::is_status_report(&pdu)).push_back(pdu);
        }
    }

    /// The network takes the PDU back, and the modem stops announcing.
    pub fn miss_acknowledgement(&mut self) {
        if let Some(pdu) = self.unacknowledged.take() {
            self.queue(pdu::is_status_report(&pdu)).push_front(pdu);
            (self.indications[1], self.indications[3]) = (0, 0);
        }
    }

    pub fn forget_settings(&mut self) {
        self.miss_acknowledgement();
        (self.selected, self.indications, self.service) = ([ME; 3], [0; 5], 0);
    }

    /// Whether the storage that receives has no room.
    pub fn is_full(&self) -> bool {
        let Storage { size, slots, .. } = &self.storages[self.forced_receiver.unwrap_or(ME)];
        slots.len() >= *size as usize
    }

    pub fn awaits_acknowledgement(&self) -> bool {
        self.unacknowledged.is_some()
    }

    pub fn empty_card(&mut self) {
        self.storages[SM].slots.clear();
    }

    pub fn state(&self) -> Value {
        let mut state = json!({
            "cnmi": self.indications, "service": self.service, "selected": self.selected.map(|s| NAMES[s]),
            "waiting": self.waiting(), "sent": self.sent, "sent_total": self.sent_total,
        });
        for (name, Storage { size, slots, .. }) in NAMES.into_iter().zip(&self.storages) {
            let listed: BTreeMap<_, _> = slots
                .iter()
                .map(|(index, slot)| {
                    (
                        index.to_string(),
                        json!({"status": slot.status, "pdu": hex(&slot.pdu)}),
                    )
                })
                .collect();
            state["storages"][name] = json!({"size": size, "used": slots.len(), "slots": listed});
        }
        state
    }

    fn usage(&self, with_names: bool) -> String {
        comma_separated(self.selected.map(|selected| {
            let Storage { size, slots, .. } = &self.storages[selected];
            let name = if with_names {
                format!(r#""{}","#, NAMES[selected])
            } else {
                String::new()
            };
            format!("{name}{},{size}", slots.len())
        }))
    }
}

impl Modem {
    /// Never the same twice, so that two messages with one text are still two messages.
    fn next_timestamp(&mut self) -> u64 {
        self.sms.last_timestamp =
            (self.options.epoch + self.now.as_secs()).max(self.sms.last_timestamp + 1);
        self.sms.last_timestamp
    }

    pub(super) fn deliver_messages(&mut self) {
        for status_reports in [false, true] {
            while self.network.registered()
                && self.sms.unacknowledged.is_none()
                && let Some(pdu) = self.sms.queue(status_reports).pop_front()
            {
                if let Err(pdu) = self.deliver(pdu, status_reports) {
                    self.sms.queue(status_reports).push_front(pdu);
                    break;
                }
            }
        }
    }

    /// Hands the PDU back when there is no room for it.
    fn deliver(&mut self, pdu: Vec<u8>, is_report: bool) -> Result<(), Vec<u8>> {
        let [mode, for_messages, _, for_reports, _] = self.sms.indications;
        let (header, notice, direct) = match is_report {
            true => ("+CDS: ", "+CDSI", for_reports == 1),
            false => ("+CMT: ,", "+CMTI", for_messages == 2),
        };
        if direct && mode > 0 {
            self.report(format!("{header}{}", length_and_pdu(&pdu)));
            if self.sms.service == 1 {
                self.await_acknowledgement(pdu);
            }
            return Ok(());
        }
        let receiver = |chosen| self.sms.forced_receiver.unwrap_or(chosen);
        let storage = match self.chosen_delivery(&pdu) {
            Some(Delivery::Store { storage }) => receiver(storage),
            Some(Delivery::HandOver {
                acknowledgement_due,
            }) => {
                if acknowledgement_due {
                    self.await_acknowledgement(pdu.clone());
                }
                self.events.push(Event::HandedOver {
                    pdu,
                    acknowledgement_due,
                });
                return Ok(());
            }
            Some(Delivery::Discard) => return Ok(()),
            None if !is_report => receiver(self.sms.selected[2]),
            None if for_reports == 0 => return Ok(()),
            None => SR,
        };
        let Storage {
            size,
            slots,
            announced_full,
        } = &mut self.sms.storages[storage];
        let Some(index) = (0..*size).find(|index| !slots.contains_key(index)) else {
            if !std::mem::replace(announced_full, true) {
                self.announce_full_storage(NAMES[storage]);
                self.events.push(Event::StorageFull);
            }
            return Err(pdu);
        };
        slots.insert(
            index,
            Slot {
                status: UNREAD,
                pdu,
            },
        );
        *announced_full = false;
        self.events.push(Event::Stored { storage, index });
        if mode > 0 && (is_report || for_messages > 0) {
            self.report(format!(r#"{notice}: "{}",{index}"#, NAMES[storage]));
        }
        Ok(())
    }

    fn await_acknowledgement(&mut self, pdu: Vec<u8>) {
        self.sms.unacknowledged = Some(pdu);
        self.stop_timer(&Timer::AcknowledgementMissed);
        self.start_timer(ACKNOWLEDGEMENT_TIME, Timer::AcknowledgementMissed);
    }

    pub(super) fn acknowledge(&mut self) -> Outcome {
        self.sms.unacknowledged.take().ok_or(Stop::Cms(340))?;
        self.stop_timer(&Timer::AcknowledgementMissed);
        Ok(())
    }

    fn need_sim_for_sms(&self) -> Outcome {
        self.need_sim().map_err(|stop| match stop {
            Stop::Cme(12) => Stop::Cms(316),
            Stop::Cme(code) => Stop::Cms(300 + code),
            other => other,
        })
    }

    pub(super) fn sms_command(&mut self, _port: usize, command: &Command) -> Outcome {
        match command.name.as_str() {
            "+CSMS" | "+CNMI" | "+CPMS" | "+CSCA" | "+CMGD" | "+CNMA" => self.need_sim_for_sms()?,
            "+CMGL" | "+CMGR" | "+CMGS" => {
                self.need_sim_for_sms()?;
                if self.setting("+CMGF", 0) == 1 {
                    return Err(NOT_SUPPORTED);
                }
            }
            _ => return Err(Stop::Unknown),
        }
        match command.key() {
            ("+CSMS", Test) => self.say("+CSMS: (0,1)"),
            ("+CSMS", Read) => self.say(format!("+CSMS: {},1,1,1", self.sms.service)),
            ("+CSMS", Set) => {
                self.sms.service = command.up_to(0, 1).map_err(|_| NOT_SUPPORTED)?;
                self.say("+CSMS: 1,1,1");
            }
            ("+CSCA", Read) => self.say(format!(r#"+CSCA: "{SERVICE_CENTRE}",145"#)),
            ("+CNMI", Test) => self.say("+CNMI: (0-2),(0-3),(0-2),(0-2),(0,1)"),
            ("+CNMI", Read) => {
                self.say(format!("+CNMI: {}", comma_separated(self.sms.indications)))
            }
            ("+CNMI", Set) => {
                let mut indications = [2, 3, 2, 2, 1];
                for (index, value) in indications.iter_mut().enumerate() {
                    *value = command.up_to(index, *value).map_err(|_| NOT_SUPPORTED)?;
                }
                self.sms.indications = indications;
            }
            ("+CPMS", Test) => self.say(r#"+CPMS: ("SM","ME","SR"),("SM","ME"),("SM","ME")"#),
            ("+CPMS", Read) => self.say(format!("+CPMS: {}", self.sms.usage(true))),
            ("+CPMS", Set) => {
                let mut selected = self.sms.selected;
                for (role, name) in command.args.iter().take(3).enumerate() {
                    let storage = storage_named(&self.settings.charset.decode_name(name));
                    selected[role] = storage
                        .filter(|storage| role == 0 || *storage != SR)
                        .ok_or(NOT_ALLOWED)?;
                }
                self.sms.selected = selected;
                self.say(format!("+CPMS: {}", self.sms.usage(false)));
            }
            ("+CNMA", Run | Set) => self.acknowledge()?,
            ("+CMGS" | "+CMGR" | "+CNMA", Test) => {}
            ("+CMGS", Set) => {
                return Err(Stop::Prompt(
                    command.up_to(0, 164).map_err(|_| BAD_PDU)? as usize
                ));
            }
            _ => self.storage_command(command)?,
        }
        Ok(())
    }

    fn storage_command(&mut self, command: &Command) -> Outcome {
        let Storage { size, slots, .. } = &mut self.sms.storages[self.sms.selected[0]];
        let index = command
            .number(0)
            .ok()
            .filter(|index| index < size)
            .ok_or(BAD_INDEX);
        let read = |slot: &mut Slot| {
            format!(
                "{},,{}",
                std::mem::replace(&mut slot.status, READ),
                length_and_pdu(&slot.pdu)
            )
        };
        match command.key() {
            ("+CMGL", Test) => self.reply.push("+CMGL: (0-4)".into()),
            ("+CMGL", Run | Set) => {
                let wanted = command.up_to(0, ALL).map_err(|_| NOT_ALLOWED)?;
                let listed = slots
                    .iter_mut()
                    .filter(|(_, slot)| wanted == ALL || wanted == slot.status);
                self.reply
                    .extend(listed.map(|(index, slot)| format!("+CMGL: {index},{}", read(slot))));
            }
            ("+CMGR", Set) => self.reply.extend(
                slots
                    .get_mut(&index?)
                    .map(|slot| format!("+CMGR: {}", read(slot))),
            ),
            ("+CMGD", Test) => self
                .reply
                .push(format!("+CMGD: ({}),(0-4)", comma_separated(slots.keys()))),
            ("+CMGD", Set) => match command.up_to(1, ALL).map_err(|_| NOT_ALLOWED)? {
                0 => drop(slots.remove(&index?)),
                ALL => slots.clear(),
                _ => slots.retain(|_, slot| slot.status == UNREAD),
            },
            _ => return Err(Stop::Error),
        }
        Ok(())
    }

    /// Sends the PDU that was typed at the prompt.
    pub(super) fn submit(&mut self, length: usize, typed: &str) -> Outcome {
        let as_promised = |pdu: &Vec<u8>| pdu::tpdu(pdu).is_some_and(|tpdu| tpdu.len() == length);
        let reference = self.send_message(&unhex(typed).filter(as_promised).ok_or(BAD_PDU)?)?;
        self.say(format!("+CMGS: {reference}"));
        Ok(())
    }

    /// Gives the message reference.
    pub(super) fn send_message(&mut self, pdu: &[u8]) -> Result<u8, Stop> {
        let submit = pdu::tpdu(pdu).and_then(Submit::parse).ok_or(BAD_PDU)?;
        if !self.network.registered() {
            return Err(Stop::Cms(331));
        }
        remember(&mut self.sms.sent, hex(pdu));
        self.sms.sent_total += 1;
        let reference = self.sms.sent_total as u8;
        if let Some(status) = self.sms.delivery_status.filter(|_| submit.wants_report) {
            let report = submit.status_report(reference, status, self.next_timestamp());
            self.start_timer(self.delays.report, Timer::DeliveryReport(report));
        }
        Ok(reference)
    }

    pub(super) fn control_sms(&mut self, words: &[&str]) -> Done {
        let mut arriving = Vec::new();
        match *words {
            ["sms", sender, ref text @ ..] => {
                let time = self.next_timestamp();
                arriving =
                    pdu::deliver(sender, &text.join(" "), self.sms.multipart_reference, time)?;
                if arriving.len() > 1 {
                    self.sms.multipart_reference = self.sms.multipart_reference.wrapping_add(1);
                }
            }
            ["sms-pdu", pdu] => {
                arriving.push(unhex(pdu).ok_or("the PDU must be pairs of hex digits")?)
            }
            ["storage", "receive", "auto"] => self.sms.forced_receiver = None,
            ["storage", "receive", name] => {
                self.sms.forced_receiver = Some(storage_named(name).ok_or(Mistake::Usage)?);
            }
            ["storage", name, size] => {
                let storage = &mut self.sms.storages[storage_named(name).ok_or(Mistake::Usage)?];
                let size = number::<u16>(size)?.into();
                if storage.slots.keys().any(|index| *index >= size) {
                    return Err(format!("{name} holds a message beyond that size").into());
                }
                storage.size = size;
            }
            ["reports", "delivered"] => self.sms.delivery_status = Some(0x00),
            // Permanent error: not obtainable.
            ["reports", "failed"] => self.sms.delivery_status = Some(0x43),
            ["reports", "none"] => self.sms.delivery_status = None,
            _ => return Err(Mistake::Usage),
        }
        if self.sms.waiting() + arriving.len() > WAITING_LIMIT {
            return Err(format!("the network holds at most {WAITING_LIMIT} messages").into());
        }
        arriving.into_iter().for_each(|pdu| self.sms.hold(pdu));
        Ok(())
    }
}
