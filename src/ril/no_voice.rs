//! Calls on a modem that has no way to make them.

use async_trait::async_trait;
use tokio::sync::oneshot;

use super::RilError;
use super::pdu::Number;
use super::voice::{CallReport, CallState, ListedCall, Release, Tone, Voice};
use crate::notify::Events;

const NONE: RilError = RilError::Lacks("AT port, which this needs");

pub struct NoVoice;

#[async_trait]
impl Voice for NoVoice {
    fn reports(&self) -> Events<CallReport> {
        Box::pin(futures_util::stream::pending())
    }

    fn check_offered(&self) -> Result<(), RilError> {
        Err(NONE)
    }

    async fn set_up(&self) -> Result<(), RilError> {
        Ok(())
    }

    async fn calls(&self) -> Result<Vec<ListedCall>, RilError> {
        Err(NONE)
    }

    async fn dial(&self, _: &Number, _: bool, _: oneshot::Sender<()>) -> Result<(), RilError> {
        Err(NONE)
    }

    async fn answer(&self) -> Result<(), RilError> {
        Err(NONE)
    }

    async fn swap(&self) -> Result<(), RilError> {
        Err(NONE)
    }

    fn releases(&self, _: Option<u32>, _: CallState, _: &[CallState]) -> Vec<Release> {
        Vec::new()
    }

    async fn release(&self, _: Release) -> Result<(), RilError> {
        Err(NONE)
    }

    async fn send_tone(&self, _: Tone) -> Result<(), RilError> {
        Err(NONE)
    }

    async fn set_muted(&self, _: bool) -> Result<(), RilError> {
        Err(NONE)
    }

    async fn is_muted(&self) -> Result<bool, RilError> {
        Err(NONE)
    }

    async fn lists_for_emergencies(&self, _: &str) -> bool {
        false
    }
}
