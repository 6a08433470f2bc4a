//! Short messages, on MBIM: one store, no choice of routing, and no acknowledgement.

use async_trait::async_trait;

use super::codec::{Blob, Element, Field, Raw};
use super::driver::MbimDriver;
use super::frame::Body;
use super::messages::*;
use super::status::{MbimError, Status};
use crate::notify::Events;
use crate::ril::RilError;
use crate::ril::error::optional;
use crate::ril::pdu::alphabet::to_hex;
use crate::ril::sms::{
    Entry, Fate, Selection, SendError, Slot, Sms, SmsReport, Storage, Storages, Usage,
};

const PDU_FORMAT: u32 = 0;
const ALL: u32 = 0;
const BY_INDEX: u32 = 1;
const STORE_FULL: u32 = 1;
const NEW_MESSAGE: u32 = 2;
/// The most slots that are read one by one.
const MAX_SLOTS: u32 = 512;

fn entry(record: SmsRecord) -> Entry {
    Entry {
        index: record.index,
        unread: record.status == 0,
        pdu: (record.status < 2 && !record.pdu.0.is_empty()).then(|| to_hex(&record.pdu.0)),
    }
}

impl MbimDriver {
    pub(super) fn hear_sms(&self, body: &Body) {
        let messages = &self.0.unit.messages;
        if let Some((flags, index)) = SMS_STORE_STATUS.read(body) {
            self.with(|facts| facts.store_is_full = flags & STORE_FULL != 0);
            if flags == NEW_MESSAGE {
                messages.emit(SmsReport::Stored(Slot {
                    storage: Storage::Mbim,
                    index,
                }));
            } else if flags & (STORE_FULL | NEW_MESSAGE) != 0 {
                messages.emit(SmsReport::LookEverywhere);
            }
        } else if let Some((_, records)) = SMS_READ.read(body) {
            let pdus = records
                .into_iter()
                .filter_map(|Element(record)| entry(record?).pdu);
            pdus.for_each(|pdu| messages.emit(SmsReport::Direct(pdu)));
        } else if SMS_CONFIGURATION.is(body) {
            messages.emit(SmsReport::LookEverywhere);
        }
    }

    async fn read_messages(&self, which: u32, index: u32) -> Result<Vec<Entry>, MbimError> {
        match self
            .call(SMS_READ, QUERY, &(PDU_FORMAT, (which, index)))
            .await
        {
            Ok((_, records)) => Ok(records
                .into_iter()
                .filter_map(|Element(record)| record.map(entry))
                .collect()),
            Err(MbimError::Modem(Status::BAD_INDEX)) => Ok(Vec::new()),
            Err(error) => Err(error),
        }
    }
}

#[async_trait]
impl Sms for MbimDriver {
    fn reports(&self) -> Events<SmsReport> {
        let reports = self.0.unit.messages.register();
        reports.translated(|report| Some(report.unwrap_or(SmsReport::LookEverywhere)))
    }

    fn receiver(&self) -> Box<dyn Storages> {
        Box::new(Store {
            modem: self.clone(),
            slots: None,
        })
    }

    async fn prepare_to_send(&self) -> Result<(), RilError> {
        match self.query(SMS_CONFIGURATION).await {
            Err(MbimError::Modem(status)) if status != Status::NOT_INITIALISED => Ok(()),
            result => Ok(result.map(drop)?),
        }
    }

    async fn send(&self, pdu: &[u8]) -> Result<Option<u8>, SendError> {
        // The offset of the PDU counts from its record, which follows the format.
        let request = (PDU_FORMAT, Raw(Blob(pdu.to_vec()).encode()));
        let reference = self.call(SMS_SEND, SET, &request).await.map_err(|error| {
            let fate =
                (error == MbimError::Modem(Status::NETWORK_TIMEOUT)).then_some(Fate::Unknown);
            SendError::new(error.into(), fate)
        })?;
        Ok(reference.map(|reference| reference as u8))
    }
}

struct Store {
    modem: MbimDriver,
    /// `None` where the modem has no messages at all.
    slots: Option<u32>,
}

#[async_trait]
impl Storages for Store {
    async fn set_up(&mut self, _: u64, _: bool) -> Result<Vec<Storage>, RilError> {
        self.slots = match self.modem.query(SMS_CONFIGURATION).await {
            Ok(SmsConfiguration { is_ready: 0, .. }) => {
                return Err(MbimError::Modem(Status::NOT_INITIALISED).into());
            }
            Err(MbimError::Modem(Status::UNSUPPORTED)) => None,
            configuration => {
                Some(optional(configuration)?.map_or(0, |configuration| configuration.slots))
            }
        };
        Ok(vec![Storage::Mbim])
    }

    fn are_absent(&self) -> bool {
        self.slots.is_none()
    }

    async fn has_unread(&self) -> Result<Option<bool>, RilError> {
        let status = optional(self.modem.query(SMS_STORE_STATUS).await)?;
        let is_full = status.is_some_and(|(flags, _)| flags & STORE_FULL != 0);
        self.modem.with(|facts| facts.store_is_full = is_full);
        Ok(Some(status.is_none_or(|(flags, _)| {
            flags & (STORE_FULL | NEW_MESSAGE) != 0
        })))
    }

    /// The modem says only whether it is full, and may count slots that new mail cannot use.
    async fn selection(&self) -> Result<Selection, RilError> {
        let is_full = self.modem.with(|facts| facts.store_is_full);
        let usage = self.slots.map(|total| {
            let used = if is_full { total } else { 0 };
            (Storage::Mbim, Usage { used, total })
        });
        Ok([usage, None, None])
    }

    async fn select(&mut self, _: Storage) -> Result<Option<Option<Usage>>, RilError> {
        Ok(Some(None))
    }

    async fn list(&self, _: Option<Usage>) -> Result<Vec<Entry>, RilError> {
        let mut listed = self.modem.read_messages(ALL, 0).await?;
        // Some modems call every message number 1, so that index is believed only if it holds.
        let is_believed = match &listed
            .iter()
            .filter(|entry| entry.index == 1)
            .collect::<Vec<_>>()[..]
        {
            [] => true,
            [first] => self
                .read(1)
                .await?
                .is_none_or(|held| held.is_some_and(|held| held.pdu == first.pdu)),
            _ => false,
        };
        if is_believed {
            return Ok(listed);
        }
        let mut placed = Vec::new();
        for index in 0..=self
            .slots
            .filter(|&slots| slots > 0)
            .unwrap_or(MAX_SLOTS)
            .min(MAX_SLOTS)
        {
            if let Some(held) = self.read(index).await?.flatten() {
                let same = listed.iter().position(|entry| entry.pdu == held.pdu);
                placed.push(same.map_or(held, |same| Entry {
                    index,
                    ..listed.remove(same)
                }));
            }
            if listed.is_empty() {
                break;
            }
        }
        // What no slot shows is saved all the same.
        Ok([placed, listed].concat())
    }

    async fn read(&self, index: u32) -> Result<Option<Option<Entry>>, RilError> {
        let found = optional(self.modem.read_messages(BY_INDEX, index).await)?;
        Ok(found.map(|found| {
            found
                .into_iter()
                .next()
                .map(|entry| Entry { index, ..entry })
        }))
    }

    async fn delete(&self, index: u32) -> Result<(), RilError> {
        self.modem.with(|facts| facts.store_is_full = false);
        Ok(self.modem.call(SMS_DELETE, SET, &(BY_INDEX, index)).await?)
    }

    async fn acknowledge(&mut self, _: &str) -> Result<(), RilError> {
        Ok(())
    }
}
