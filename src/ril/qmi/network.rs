//! Registration, signal, the operator and selection, on QMI.

use std::ops::RangeInclusive;
use std::time::Duration;

use async_trait::async_trait;
use tokio::time::sleep;

use super::codec::{List, Tlv};
use super::driver::{Chore, QmiDriver};
use super::error::{Code, QmiError};
use super::frame::{Frame, Kind};
use super::messages::nas::{self, Name, PlaceInReply, Plmn, Reports, SignalInfo, SignalSteps};
use super::serving::{Service, from_utf16_le, operator_code, operator_name, technology};
use crate::ril::error::{Parts, optional, refused};
use crate::ril::network::*;
use crate::ril::text::printable;
use crate::ril::{Event, Partial, Refusal, RilError};

const RADIO_5G: u32 = 6;
/// In tenths of a dB.
const SIGNAL_STEP: u16 = 30;
const RSSI_THRESHOLDS: [i8; 5] = [-107, -103, -97, -89, -75];
const RSRP_THRESHOLDS: [i16; 5] = [-128, -118, -108, -98, -88];
const SELECTION_POLLS: u32 = 60;
const SELECTION_PAUSE: Duration = Duration::from_secs(2);

/// In tenths. A figure outside `range` is how a modem says that it has none.
fn figure(whole: impl Into<i16>, range: RangeInclusive<i16>) -> Option<i16> {
    Some(whole.into())
        .filter(|whole| range.contains(whole))
        .map(|whole| whole * 10)
}

fn rssi(dbm: i8) -> Option<i16> {
    figure(dbm, -124..=-20)
}

/// On 5G without its own core, the LTE anchor is what keeps the service.
pub fn signal(info: &SignalInfo) -> Signal {
    let sinr = |tenths: i16| Some(tenths).filter(|tenths| (-300..=500).contains(tenths));
    let lte = info.lte.map(|(level, rsrq, rsrp, snr)| Signal {
        rssi: rssi(level),
        rsrp: figure(rsrp, -156..=-30),
        rsrq: figure(rsrq, -43..=20),
        sinr: sinr(snr),
        ..Signal::default()
    });
    let nr = info.nr.map(|(rsrp, snr)| Signal {
        rsrp: figure(rsrp, -156..=-30),
        rsrq: info.nr_rsrq.and_then(|rsrq| figure(rsrq, -43..=20)),
        sinr: sinr(snr),
        ..Signal::default()
    });
    let umts = info.umts.map(|(level, ecio)| Signal {
        rssi: rssi(level),
        rscp: info
            .umts_rscp
            .and_then(|rscp| figure(rscp.saturating_abs().saturating_neg(), -121..=-25)),
        ecno: (0..=63).contains(&ecio).then(|| ecio * -5),
        ..Signal::default()
    });
    let gsm = info.gsm.map(only_rssi);
    [lte, nr, umts, gsm]
        .into_iter()
        .flatten()
        .find(|signal| signal.dbm().is_some())
        .unwrap_or_default()
}

fn only_rssi(dbm: i8) -> Signal {
    Signal {
        rssi: rssi(dbm),
        ..Signal::default()
    }
}

fn plmn(code: &OperatorCode) -> (Plmn, u8) {
    let (mcc, mnc) = code.as_str().split_at(3);
    let number = |digits: &str| digits.parse().unwrap_or_default();
    ((number(mcc), number(mnc)), u8::from(mnc.len() == 3))
}

/// 4 is UCS-2. 1 is ASCII by some accounts, and UCS-2 by others.
fn decode_name(name: &Name) -> String {
    let bytes = &name.bytes.0;
    match name.encoding {
        4 => printable(&from_utf16_le(bytes)),
        1 if !bytes.is_ascii() => printable(&from_utf16_le(bytes)),
        _ => operator_name(bytes),
    }
}

impl QmiDriver {
    pub(super) fn hear_network(&self, frame: &Frame) {
        if let Some(info) = nas::SIGNAL
            .reply_in(frame)
            .or_else(|| nas::SIGNAL_CHANGED.indication_in(frame))
        {
            self.tell_signal(signal(&info), frame.kind == Kind::Indication);
        } else if let Some(Tlv((level, _))) = nas::STRENGTH_CHANGED.indication_in(frame) {
            match self.with(|facts| facts.lacks_signal_info) {
                true => self.tell_signal(only_rssi(level), true),
                false => self.emit(Event::SignalMayHaveChanged),
            }
        } else if let Some((serving, place)) = nas::SERVING_SYSTEM.reply_in(frame) {
            self.change_service(|service| service.take_serving(serving, place));
        } else if let Some((serving, place)) = nas::SERVING_SYSTEM_CHANGED.indication_in(frame) {
            let place = PlaceInReply {
                location_area: place.location_area,
                cell: place.cell,
                tracking_area: place.tracking_area,
                has_three_digits: place.has_three_digits,
            };
            self.change_service(|service| service.take_serving(serving, place));
        } else if let Some((systems, nr)) = nas::SYSTEM_INFO.reply_in(frame) {
            self.change_service(|service| service.take_systems(systems, nr.status, nr.details));
        } else if let Some((systems, nr)) = nas::SYSTEM_INFO_CHANGED.indication_in(frame) {
            self.change_service(|service| service.take_systems(systems, nr.status, nr.details));
        } else if let Some(Tlv(cause)) = nas::REJECTED.indication_in(frame) {
            self.change_service(|service| service.take_rejection(cause));
        } else if let Some(systems) = nas::DATA_SYSTEMS
            .reply_in(frame)
            .or_else(|| nas::DATA_SYSTEMS_CHANGED.indication_in(frame))
        {
            let mut systems = systems.into_iter().flat_map(|Tlv(list)| list.0);
            let has_5g = systems.any(|(_, radio, _)| radio == RADIO_5G);
            self.change_service(|service| service.has_5g_beside_lte = has_5g);
        }
    }

    fn tell_signal(&self, signal: Signal, is_indication: bool) {
        let is_pushed = self.with(|facts| {
            facts.pushes_signal |= is_indication;
            facts.pushes_signal
        });
        self.emit(Event::Signal { signal, is_pushed });
    }

    fn change_service(&self, change: impl FnOnce(&mut Service)) {
        let (state, has_other_operator) = self.with(|facts| {
            let before = facts.service.operator();
            change(&mut facts.service);
            (facts.service.state(), facts.service.operator() != before)
        });
        self.emit(Event::Registration(state));
        if has_other_operator {
            self.emit(Event::OperatorMayHaveChanged);
        }
    }

    /// Or the system info, on firmware that has dropped the serving system.
    pub(super) async fn read_serving_system(&self) -> Result<(), QmiError> {
        match self.call(nas::SERVING_SYSTEM, ()).await {
            Err(error) if error.is_unsupported() => self.call(nas::SYSTEM_INFO, ()).await.map(drop),
            result => result.map(drop),
        }
    }

    /// Firmware that refuses a part of this refuses the whole, so less is asked for each time.
    pub(super) async fn report_network(&self, on: bool) -> Result<(), QmiError> {
        let on = u8::from(on);
        let oldest = Reports {
            serving_system: Some(on),
            ..Reports::default()
        };
        let newer = Reports {
            system_info: Some(on),
            signal: Some(on),
            ..oldest.clone()
        };
        let newest = Reports {
            rejections: Some((on, 0)),
            ..newer.clone()
        };
        let mut is_taken = false;
        for reports in [newest, newer, oldest] {
            is_taken = is_taken || optional(self.call(nas::REPORT, reports).await)?.is_some();
        }
        if self.with(|facts| facts.lacks_signal_info) {
            self.call(
                nas::REPORT_STRENGTH,
                Tlv((on, List(RSSI_THRESHOLDS.into()))),
            )
            .await?;
        }
        Ok(())
    }

    pub(super) async fn set_signal_steps(&self) -> Result<(), QmiError> {
        let step = Some(SIGNAL_STEP);
        let steps = SignalSteps {
            gsm_rssi: step,
            umts_rssi: step,
            lte_rssi: step,
            lte_rsrp: step,
            nr_rsrp: step,
        };
        if optional(self.call(nas::SIGNAL_STEPS, steps).await)?.is_some() {
            return Ok(());
        }
        let thresholds = (
            Tlv(List(RSSI_THRESHOLDS.into())),
            Tlv(List(RSRP_THRESHOLDS.into())),
        );
        self.call(nas::SIGNAL_THRESHOLDS, thresholds).await
    }

    /// Only this service tells of 5G beside LTE.
    pub(super) async fn follow_data_systems(&self, on: bool) -> Result<(), QmiError> {
        optional(self.call(nas::REPORT_DATA_SYSTEMS, Tlv(on.into())).await)?;
        optional(self.call(nas::DATA_SYSTEMS, ()).await).map(drop)
    }
}

#[async_trait]
impl Network for QmiDriver {
    async fn refresh_registration(&self) -> Result<(), RilError> {
        self.with(|facts| facts.has_read_registration = true);
        self.0.chores.retry_failed();
        self.read_serving_system().await?;
        self.0.chores.schedule([Chore::ReadSystemInfo]);
        Ok(())
    }

    async fn refresh_signal(&self) -> Result<(), RilError> {
        if !self.with(|facts| facts.lacks_signal_info) {
            match self.call(nas::SIGNAL, ()).await {
                Err(error) if error.refusal() == Some(Refusal::Unsupported) => {
                    self.with(|facts| facts.lacks_signal_info = true);
                    self.0.chores.schedule([Chore::ReportNetwork]);
                }
                Err(QmiError::Modem(Code::UNAVAILABLE)) => {
                    self.tell_signal(Signal::default(), false);
                    return Ok(());
                }
                result => return Ok(result.map(drop)?),
            }
        }
        let Tlv((level, _)) = self.call(nas::STRENGTH, ()).await?;
        self.tell_signal(only_rssi(level), false);
        Ok(())
    }

    async fn operator(&self) -> Result<Partial<Operator>, RilError> {
        let ((code, mut name), mut parts) = (
            self.with(|facts| facts.service.operator()),
            Parts::default(),
        );
        if let Some((plmn, has_three_digits)) = code.as_ref().filter(|_| name.is_empty()).map(plmn)
        {
            let names = optional(
                self.call(nas::PLMN_NAME, (Tlv(plmn), Tlv(has_three_digits)))
                    .await,
            );
            let names = parts
                .keep(names)?
                .flatten()
                .into_iter()
                .flat_map(|Tlv(names)| [names.long, names.short]);
            name = names
                .map(|name| decode_name(&name))
                .find(|name| !name.is_empty())
                .unwrap_or_default();
        }
        let is_manual = parts
            .keep(optional(self.call(nas::SELECTION, ()).await))?
            .flatten();
        let mode = is_manual.map(|Tlv(is_manual)| {
            if is_manual == 1 {
                SelectionMode::Manual
            } else {
                SelectionMode::Automatic
            }
        });
        Ok(parts.make(Operator { mode, name, code }))
    }

    /// The choice is not written to the modem's flash: radiod makes it again after each restart.
    async fn select(&self, code: Option<&OperatorCode>) -> Result<(), RilError> {
        let (manual, is_manual) = (code.map(plmn), u8::from(code.is_some()));
        let selection = nas::Selection {
            network: Some((is_manual, manual.unwrap_or_default().0)),
            duration: Some(0),
            has_three_digits: manual.map(|(_, has_three)| has_three),
        };
        match self.call(nas::SELECT, selection).await {
            Err(error) if error.refusal() == Some(Refusal::Unsupported) => {
                let on_any_radio = manual.map(|(plmn, _)| Tlv((plmn, u8::MAX)));
                self.call(nas::REGISTER, (Tlv(1 + is_manual), on_any_radio))
                    .await?
            }
            result => result?,
        }
        // The reply says only that the modem will try.
        for _ in 0..SELECTION_POLLS {
            self.read_serving_system().await?;
            let (state, (serving, _)) =
                self.with(|facts| (facts.service.state(), facts.service.operator()));
            if code.is_none() || (state.registration.is_registered() && serving.as_ref() == code) {
                return Ok(());
            } else if state.registration == Registration::Denied {
                break;
            }
            sleep(SELECTION_PAUSE).await;
        }
        Err(refused(
            Refusal::NoNetwork,
            "with no service on that network",
        ))
    }

    async fn scan(&self) -> Result<Vec<FoundNetwork>, RilError> {
        let scan = self.call(nas::SCAN, ()).await?;
        // The lists run side by side, with an entry for each network and radio.
        let beside =
            |list: &Option<List<(Plmn, u8), 2>>, index: usize| Some(list.as_ref()?.0.get(index)?.1);
        let networks = scan.networks.iter().flat_map(|list| &list.0).enumerate();
        Ok(distinct(networks.filter_map(
            |(index, (plmn, status, name))| {
                Some(FoundNetwork {
                    availability: match (status & 0x03, status & 0x30) {
                        (1, _) => Availability::Current,
                        (_, 0x10) => Availability::Forbidden,
                        (2, _) => Availability::Available,
                        _ => Availability::Unknown,
                    },
                    name: operator_name(&name.0),
                    short_name: String::new(),
                    code: operator_code(
                        *plmn,
                        beside(&scan.has_three_digits, index).map(|has_three| has_three != 0),
                    )?,
                    technology: beside(&scan.radios, index)
                        .map(technology)
                        .unwrap_or_default(),
                })
            },
        )))
    }
}
