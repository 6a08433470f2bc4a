//! Short messages, on QMI.

use async_trait::async_trait;

use super::codec::{List, Tlv, Tlvs};
use super::driver::QmiDriver;
use super::error::{Code, QmiError};
use super::frame::Frame;
use super::messages::uim;
use super::messages::wms::{self, GSM_FORMAT, GSM_MODE, Sent, WMS};
use crate::notify::Events;
use crate::ril::RilError;
use crate::ril::error::optional;
use crate::ril::pdu::alphabet::to_hex;
use crate::ril::pdu::likelihood::likelihood;
use crate::ril::sim::files::EF_SMS;
use crate::ril::sms::{
    Entry, Fate, Selection, SendError, Slot, Sms, SmsReport, Storage, Storages, Usage,
};

const ON_SIM: u8 = 0;
const IN_MODEM: u8 = 1;
const READ: u8 = 0;
const UNREAD: u8 = 1;
const STORE_AND_TELL: u8 = 1;
const SIM_CLASS: u8 = 2;
/// The four classes, and none.
const CLASSES: u8 = 5;
const MAX_LISTED: usize = 1024;

/// What is handed over usually lacks the address of the service centre.
fn with_service_centre(pdu: Vec<u8>) -> Vec<u8> {
    let mended = [&[0], &pdu[..]].concat();
    if likelihood(&pdu) > likelihood(&mended) {
        pdu
    } else {
        mended
    }
}

fn storage(store: u8) -> Storage {
    if store == ON_SIM {
        Storage::QmiSim
    } else {
        Storage::QmiModem
    }
}

impl QmiDriver {
    pub(super) fn hear_sms(&self, frame: &Frame) {
        let Some(arrival) = wms::MESSAGE_ARRIVED.indication_in(frame) else {
            return;
        };
        self.with(|facts| facts.receives_over_ims = arrival.over_ims == Some(1));
        if let Some((store, index)) = arrival.stored {
            self.0.unit.messages.emit(SmsReport::Stored(Slot {
                storage: storage(store),
                index,
            }));
        } else if let Some((needs_none, transaction, (GSM_FORMAT, List(pdu)))) = arrival.handed_over
        {
            let pdu = to_hex(&with_service_centre(pdu));
            if needs_none == 0 {
                self.with(|facts| {
                    facts.unacknowledged = Some((pdu.clone(), transaction, arrival.over_ims))
                });
            }
            self.0.unit.messages.emit(SmsReport::Direct(pdu));
        }
    }

    /// Some modems list nothing without a tag, and some nothing without the mode.
    async fn list_tagged(&self, store: u8, tag: u8) -> Result<Vec<u32>, QmiError> {
        let Tlv(List(listed)) = self
            .call(wms::LIST, (Tlv(store), Tlv(tag), Tlv(GSM_MODE)))
            .await?;
        Ok(listed
            .into_iter()
            .map(|(index, _)| index)
            .take(MAX_LISTED)
            .collect())
    }
}

#[async_trait]
impl Sms for QmiDriver {
    fn reports(&self) -> Events<SmsReport> {
        let reports = self.0.unit.messages.register();
        reports.translated(|report| Some(report.unwrap_or(SmsReport::LookEverywhere)))
    }

    fn receiver(&self) -> Box<dyn Storages> {
        Box::new(Stores {
            modem: self.clone(),
            is_absent: false,
            readable: Vec::new(),
            selected: IN_MODEM,
            sim_slots: 0,
        })
    }

    async fn prepare_to_send(&self) -> Result<(), RilError> {
        self.client(WMS).await?;
        match self.call(wms::REPORT_MESSAGES, Tlv(1)).await {
            Err(error) if error.is_unsupported() => Ok(()),
            result => Ok(result?),
        }
    }

    /// Over IMS if that is how messages come.
    async fn send(&self, pdu: &[u8]) -> Result<Option<u8>, SendError> {
        let over_ims = self.with(|facts| facts.receives_over_ims).then_some(Tlv(1));
        let reply = self
            .send(wms::SEND, (Tlv((GSM_FORMAT, List(pdu.to_vec()))), over_ims))
            .await;
        let reply = reply.map_err(|error| SendError::new(error.into(), None))?;
        let sent = Sent::decode(&reply.tlvs).unwrap_or_default();
        let Some(code) = reply.failure() else {
            return Ok(sent.reference.map(|reference| reference as u8));
        };
        let by_cause = sent.network_cause.and_then(Fate::of_network_cause);
        let fate = by_cause.or((sent.is_lasting == Some(0)).then_some(Fate::TryLater));
        Err(SendError::new(QmiError::Modem(code).into(), fate))
    }
}

struct Stores {
    modem: QmiDriver,
    is_absent: bool,
    readable: Vec<u8>,
    selected: u8,
    /// 0 if the card does not say.
    sim_slots: u32,
}

impl Stores {
    /// Marks it as read, as other protocols do: that is how the collector tells a new twin from it.
    async fn read_slot(&self, index: u32) -> Result<Option<Entry>, QmiError> {
        let (place, mode) = ((self.selected, index), Tlv(GSM_MODE));
        let (tag, (format, List(pdu))) =
            match self.modem.call(wms::READ, (Tlv(place), mode.clone())).await {
                Err(QmiError::Modem(Code::BAD_INDEX | Code::NO_ENTRY)) => return Ok(None),
                read => read?.0,
            };
        if tag == UNREAD {
            optional(
                self.modem
                    .call(wms::SET_TAG, (Tlv((place, READ)), mode))
                    .await,
            )?;
        }
        let is_mail = tag <= UNREAD && format == GSM_FORMAT;
        Ok(Some(Entry {
            index,
            unread: tag == UNREAD,
            pdu: is_mail.then(|| to_hex(&pdu)),
        }))
    }
}

#[async_trait]
impl Storages for Stores {
    /// Every class is stored, so that the modem keeps what comes while radiod is away.
    async fn set_up(&mut self, _: u64, prefer_sim: bool) -> Result<Vec<Storage>, RilError> {
        self.is_absent = !self.modem.offers(WMS);
        if self.is_absent {
            return Ok(Vec::new());
        }
        let mut readable = Vec::new();
        for store in if prefer_sim {
            [ON_SIM, IN_MODEM]
        } else {
            [IN_MODEM, ON_SIM]
        } {
            readable.extend(optional(self.modem.list_tagged(store, UNREAD).await)?.map(|_| store));
        }
        let receiving = readable.first().copied().unwrap_or(IN_MODEM);
        let store_of = |class| {
            if class == SIM_CLASS && readable.contains(&ON_SIM) {
                ON_SIM
            } else {
                receiving
            }
        };
        let routes = (0..CLASSES)
            .map(|class| [0, class, store_of(class), STORE_AND_TELL])
            .collect();
        optional(
            self.modem
                .call(wms::SET_ROUTES, (Tlv(List(routes)), Tlv(1)))
                .await,
        )?;
        self.modem.call(wms::REPORT_MESSAGES, Tlv(1)).await?;
        let attributes = optional(
            self.modem
                .call(uim::FILE_ATTRIBUTES, self.modem.file(EF_SMS))
                .await,
        )?;
        self.sim_slots = attributes.map_or(0, |Tlv(attributes)| attributes.records.into());
        self.is_absent = readable.is_empty();
        self.readable = readable;
        Ok(self.readable.iter().copied().map(storage).collect())
    }

    async fn wants_set_up(&mut self) -> Result<bool, RilError> {
        Ok(self.is_absent)
    }

    fn are_absent(&self) -> bool {
        self.is_absent
    }

    /// Class 2 goes to the SIM whatever else is chosen, so each store is asked.
    async fn has_unread(&self) -> Result<Option<bool>, RilError> {
        for &store in &self.readable {
            if !self.modem.list_tagged(store, UNREAD).await?.is_empty() {
                return Ok(Some(true));
            }
        }
        Ok(Some(false))
    }

    /// The modem does not count what it holds, and the collector has its own listing.
    async fn selection(&self) -> Result<Selection, RilError> {
        let total = if self.selected == ON_SIM {
            self.sim_slots
        } else {
            0
        };
        Ok([
            Some((storage(self.selected), Usage { used: 0, total })),
            None,
            None,
        ])
    }

    async fn select(&mut self, storage: Storage) -> Result<Option<Option<Usage>>, RilError> {
        self.selected = if storage == Storage::QmiSim {
            ON_SIM
        } else {
            IN_MODEM
        };
        Ok(Some(None))
    }

    async fn list(&self, _: Option<Usage>) -> Result<Vec<Entry>, RilError> {
        let mut indexes = self.modem.list_tagged(self.selected, READ).await?;
        indexes.extend(self.modem.list_tagged(self.selected, UNREAD).await?);
        indexes.sort_unstable();
        indexes.dedup();
        let mut entries = Vec::new();
        for index in indexes {
            // A slot that cannot be read costs only itself.
            entries.extend(self.read(index).await?.flatten());
        }
        Ok(entries)
    }

    async fn read(&self, index: u32) -> Result<Option<Option<Entry>>, RilError> {
        Ok(optional(self.read_slot(index).await)?)
    }

    async fn delete(&self, index: u32) -> Result<(), RilError> {
        Ok(self
            .modem
            .call(wms::DELETE, (Tlv(self.selected), Tlv(index), Tlv(GSM_MODE)))
            .await?)
    }

    async fn acknowledge(&mut self, pdu: &str) -> Result<(), RilError> {
        let waiting = self
            .modem
            .with(|facts| facts.unacknowledged.take_if(|(waiting, ..)| waiting == pdu));
        if let Some((_, transaction, over_ims)) = waiting {
            self.modem
                .call(
                    wms::ACKNOWLEDGE,
                    (Tlv((transaction, GSM_MODE, 1)), over_ims.map(Tlv)),
                )
                .await?;
        }
        Ok(())
    }
}
