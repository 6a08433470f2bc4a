//! How packets are framed between the modem and the kernel. Unless the two agree, a session is up
//! and nothing passes.

use std::path::PathBuf;

use super::codec::Tlv;
use super::driver::{Format, QmiDriver};
use super::error::{Code, QmiError};
use super::messages::ctl;
use super::messages::wds::{self, DataFormat, Endpoint};
use crate::ril::error::optional;

const RAW_IP: u32 = 2;
const QMAP: u32 = 5;
const AGGREGATE_DATAGRAMS: u32 = 16;
const AGGREGATE_BYTES: u32 = 4096;
const USB: u32 = 2;
/// Where Qualcomm's own layout has its first QMI function.
const USUAL_INTERFACE: u32 = 4;

impl QmiDriver {
    fn link_attribute(&self, name: &str) -> Option<PathBuf> {
        Some(
            format!(
                "/sys/class/net/{}/{name}",
                self.0.unit.spec.interface.as_ref()?
            )
            .into(),
        )
    }

    pub(super) fn endpoint(&self) -> Endpoint {
        let text = self
            .link_attribute("device/bInterfaceNumber")
            .and_then(|path| std::fs::read_to_string(path).ok());
        let number = text.and_then(|text| u32::from_str_radix(text.trim(), 16).ok());
        (USB, number.unwrap_or(USUAL_INTERFACE))
    }

    /// Whether QMAP is in force, or could be put in force now.
    pub(super) fn can_multiplex(&self) -> bool {
        let (format, is_changeable) = self.with(|facts| {
            (
                facts.holdings.format,
                facts.holdings.legs.is_empty() && !facts.refuses_qmap,
            )
        });
        let is_in_force = format.is_some_and(|format| format.aggregate_bytes.is_some());
        (is_in_force && !self.with(|facts| facts.refuses_qmap))
            || (is_changeable
                && self
                    .link_attribute("qmi/add_mux")
                    .is_some_and(|path| path.exists()))
    }

    /// The format changes only while no session is up. Once QMAP is on it stays, so that the next
    /// lease does not cost the default connection another reconnect.
    pub(super) async fn agree_on_format(&self, multiplexed: bool) -> Result<(), QmiError> {
        let _formatting = self.0.formatting.lock().await;
        let (known, wants_qmap) = (
            self.with(|facts| facts.holdings.format),
            multiplexed && self.can_multiplex(),
        );
        if known.is_some_and(|format| format.aggregate_bytes.is_some() || !wants_qmap) {
            return Ok(());
        }
        let mut format = if wants_qmap {
            optional(self.set_format(true).await)?
        } else {
            None
        };
        if format.is_none() {
            format = optional(self.set_format(false).await)?;
        }
        let format = match format {
            Some(format) => format,
            None => {
                let granted = optional(
                    self.call_as(0, ctl::SET_DATA_FORMAT, (Tlv(0), Tlv(RAW_IP as u16)))
                        .await,
                )?;
                let raw_ip = granted.is_some_and(|protocol| {
                    protocol.is_none_or(|Tlv(protocol)| u32::from(protocol) == RAW_IP)
                });
                Format {
                    raw_ip,
                    aggregate_bytes: None,
                }
            }
        };
        self.with(|facts| facts.refuses_qmap |= wants_qmap && format.aggregate_bytes.is_none());
        self.note(|holdings| holdings.format = Some(format)).await;
        Ok(())
    }

    /// The reply is believed, not the request: many modems have only one format.
    async fn set_format(&self, qmap: bool) -> Result<Format, QmiError> {
        let aggregation = Some(if qmap { QMAP } else { 0 });
        let request = DataFormat {
            link_protocol: Some(RAW_IP),
            uplink_aggregation: aggregation,
            downlink_aggregation: aggregation,
            aggregate_datagrams: qmap.then_some(AGGREGATE_DATAGRAMS),
            aggregate_bytes: qmap.then_some(AGGREGATE_BYTES),
            endpoint: qmap.then(|| self.endpoint()),
        };
        let granted = match self.call(wds::SET_DATA_FORMAT, request.clone()).await {
            Err(QmiError::Modem(Code::MISSING_ARGUMENT)) => {
                let endpoint = Some(self.endpoint());
                self.call(
                    wds::SET_DATA_FORMAT,
                    DataFormat {
                        endpoint,
                        ..request
                    },
                )
                .await?
            }
            granted => granted?,
        };
        let aggregate_bytes = granted
            .aggregate_bytes
            .unwrap_or_default()
            .clamp(AGGREGATE_BYTES, 65_535);
        Ok(Format {
            raw_ip: granted
                .link_protocol
                .is_none_or(|protocol| protocol == RAW_IP),
            aggregate_bytes: (granted.downlink_aggregation == Some(QMAP))
                .then_some(aggregate_bytes),
        })
    }
}
