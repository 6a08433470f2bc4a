//! Where a modem keeps messages, as each driver offers it to the collector.

use async_trait::async_trait;
use tokio::time::Instant;

use crate::ril::RilError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Modem,
    Sim,
    Adapter,
    Reports,
    /// The modem's and the SIM's together, under other indexes.
    Combined,
    /// Whichever a modem uses that offers no choice.
    Only,
    /// MBIM and QMI number the slots in their own ways, so their claims bear other names.
    Mbim,
    QmiModem,
    QmiSim,
}

impl Storage {
    /// As 3GPP TS 27.005 has it, and as claims on disk do.
    pub fn name(self) -> &'static str {
        match self {
            Self::Modem => "ME",
            Self::Sim => "SM",
            Self::Adapter => "TA",
            Self::Reports => "SR",
            Self::Combined => "MT",
            Self::Only => "",
            Self::Mbim => "mbim/",
            Self::QmiModem => "qmi/ME",
            Self::QmiSim => "qmi/SM",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    pub storage: Storage,
    pub index: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Usage {
    pub used: u32,
    pub total: u32,
}

/// The storages for reading, writing and receiving, and how full they are, as far as the modem says.
pub type Selection = [Option<(Storage, Usage)>; 3];

/// A slot that is in use.
#[derive(Clone, PartialEq, Eq)]
pub struct Entry {
    pub index: u32,
    /// The modem says that nobody had read it before this reading.
    pub unread: bool,
    /// `None` for a draft or a sent message, which is not mail.
    pub pdu: Option<String>,
}

#[async_trait]
pub trait Storages: Send + Sync {
    /// Has the modem store what arrives and tell of it, and gives the storages that can be read.
    /// `epoch` grows whenever the modem may have lost its settings.
    async fn set_up(&mut self, epoch: u64, prefer_sim: bool) -> Result<Vec<Storage>, RilError>;

    /// Asked before each sweep: whether what the modem refused is now worth another set-up.
    async fn wants_set_up(&mut self) -> Result<bool, RilError> {
        Ok(false)
    }

    /// When that is next worth asking.
    fn next_chance(&self) -> Option<Instant> {
        None
    }

    /// Applies again what the modem has lost by itself.
    async fn check_routing(&mut self) -> Result<(), RilError> {
        Ok(())
    }

    /// The modem has no storage, and hands every message over.
    fn are_absent(&self) -> bool {
        false
    }

    /// Whether a message has come unannounced. `None` leaves that to a count of the storages.
    async fn has_unread(&self) -> Result<Option<bool>, RilError> {
        Ok(None)
    }

    async fn selection(&self) -> Result<Selection, RilError>;

    /// Chooses the storage that the rest act on. `None` if the modem refuses.
    async fn select(&mut self, storage: Storage) -> Result<Option<Option<Usage>>, RilError>;

    /// Every message, read or not. It may mark them as read.
    async fn list(&self, usage: Option<Usage>) -> Result<Vec<Entry>, RilError>;

    /// The same with no fallbacks, and empty if the modem refuses.
    async fn list_again(&self) -> Result<Vec<Entry>, RilError> {
        self.list(None).await
    }

    /// `None` if the modem refuses, and `Some(None)` if it shows nothing that can be read.
    async fn read(&self, index: u32) -> Result<Option<Option<Entry>>, RilError>;

    async fn delete(&self, index: u32) -> Result<(), RilError>;

    /// Tells the modem that the message it handed over is on disk, if it may be waiting for that.
    async fn acknowledge(&mut self, pdu: &str) -> Result<(), RilError>;
}
