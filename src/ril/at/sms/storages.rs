//! The storages of 3GPP TS 27.005, as the collector uses them.

use async_trait::async_trait;
use tokio::time::Instant;

use super::settings::{MessageSettings, if_storage_works, optional};
use crate::ril::RilError;
use crate::ril::at::commands::sms::entry::Listing;
use crate::ril::at::commands::sms::storage;
use crate::ril::at::error::AtError;
use crate::ril::sms::{Entry, Selection, Storage, Storages, Usage};

/// The most slots that are read one by one.
const MAX_SLOTS: u32 = 512;

#[async_trait]
impl Storages for MessageSettings {
    async fn set_up(&mut self, epoch: u64, prefer_sim: bool) -> Result<Vec<Storage>, RilError> {
        Ok(self.apply(epoch, prefer_sim).await?)
    }

    async fn wants_set_up(&mut self) -> Result<bool, RilError> {
        Ok(self.takes_chance().await? || (self.lacks_storage() && self.shows_storage().await?))
    }

    fn next_chance(&self) -> Option<Instant> {
        self.chance.map(|(_, due)| due)
    }

    async fn check_routing(&mut self) -> Result<(), RilError> {
        Ok(self.check_route().await?)
    }

    fn are_absent(&self) -> bool {
        self.lacks_storage()
    }

    async fn selection(&self) -> Result<Selection, RilError> {
        Ok(self.usage().await?)
    }

    async fn select(&mut self, storage: Storage) -> Result<Option<Option<Usage>>, RilError> {
        if storage == Storage::Only {
            return Ok(Some(None));
        }
        let request = storage::select(storage, self.driver.charset());
        Ok(if_storage_works(self.driver.call(request).await)?)
    }

    async fn list(&self, usage: Option<Usage>) -> Result<Vec<Entry>, RilError> {
        let (mut entries, error) = match self.driver.call(storage::list()).await {
            Ok(Listing { entries, garbled }) if garbled => {
                (entries, AtError::Malformed("list of messages"))
            }
            Ok(listing) => return Ok(listing.entries),
            Err(error) if usage.is_none() && storage::means_empty(&error) => return Ok(Vec::new()),
            Err(error) if error.is_refused() || error == AtError::ReplyTooLong => {
                (Vec::new(), error)
            }
            Err(error) => return Err(error.into()),
        };
        // Some modems cannot list an empty storage, the reports, or past one bad slot.
        if let Some(usage) = usage {
            for index in 0..=usage.total.min(MAX_SLOTS) {
                if entries.len() < usage.used as usize
                    && entries.iter().all(|entry| entry.index != index)
                {
                    entries.extend(self.read(index).await?.flatten());
                }
            }
        }
        if entries.is_empty() && usage.is_none_or(|usage| usage.used > 0) {
            Err(error.into())
        } else {
            Ok(entries)
        }
    }

    async fn list_again(&self) -> Result<Vec<Entry>, RilError> {
        Ok(optional(self.listing().await)?.unwrap_or_default().entries)
    }

    async fn read(&self, index: u32) -> Result<Option<Option<Entry>>, RilError> {
        match self.driver.call(storage::read(index)).await {
            Err(error) if storage::means_empty(&error) => Ok(Some(None)),
            Err(AtError::Malformed(_)) => Ok(Some(None)),
            result => Ok(if_storage_works(result)?),
        }
    }

    async fn delete(&self, index: u32) -> Result<(), RilError> {
        Ok(self.driver.call(storage::delete(index)).await?)
    }

    async fn acknowledge(&mut self, _: &str) -> Result<(), RilError> {
        Ok(self.send_acknowledgement().await?)
    }
}
