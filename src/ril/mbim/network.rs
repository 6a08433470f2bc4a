//! Registration, signal, the operator and selection, on MBIM.

use async_trait::async_trait;

use super::codec::Element;
use super::driver::{Chore, Facts, MbimDriver};
use super::frame::Body;
use super::messages::*;
use super::status::{MbimError, Status};
use crate::ril::error::optional;
use crate::ril::network::*;
use crate::ril::text::printable;
use crate::ril::{Event, Partial, RilError};

pub const ATTACHED: u32 = 2;
const LTE: u32 = 0x20;
const NR_NSA: u32 = 0x40;
const NR_SA: u32 = 0x80;
const CUSTOM: u32 = 0x8000_0000;
const DISABLED: u32 = u32::MAX;
const SELECTION_SECONDS: u64 = 180;

/// Some modems show 5G only as their custom class, with a text such as `5G/TDS`.
fn technology(classes: u32, custom_class: &str) -> Technology {
    let is_custom_5g = classes & CUSTOM != 0 && custom_class.contains("5G");
    match classes {
        _ if classes & NR_NSA != 0
            || ((is_custom_5g || classes & NR_SA != 0) && classes & LTE != 0) =>
        {
            Technology::NrNsa
        }
        _ if classes & NR_SA != 0 || is_custom_5g => Technology::Nr,
        _ if classes & LTE != 0 => Technology::Lte,
        _ if classes & 0x1C != 0 || (classes & CUSTOM != 0 && custom_class.contains("HSPA")) => {
            Technology::Umts
        }
        _ if classes & 0x03 != 0 => Technology::Gsm,
        _ => Technology::None,
    }
}

fn registration(facts: &Facts) -> Option<RegistrationState> {
    let register = facts.register.as_ref()?;
    let registration = match register.state {
        1 => Registration::Idle,
        2 => Registration::Searching,
        3 => Registration::Home,
        4 | 5 => Registration::Roaming,
        6 => Registration::Denied,
        _ => Registration::Unknown,
    };
    let is_registered = registration.is_registered();
    let attached = facts
        .packet
        .as_ref()
        .filter(|packet| packet.state == ATTACHED);
    let packet_cause = facts
        .packet
        .as_ref()
        .and_then(|packet| RejectCause::of_packet_service(packet.cause));
    let packet = match &facts.packet {
        _ if !is_registered || attached.is_some() => registration,
        None => Registration::Unknown,
        Some(_) if packet_cause.is_some() => Registration::Denied,
        Some(_) => Registration::Searching,
    };
    let classes = attached
        .map(|packet| packet.data_classes)
        .filter(|&classes| classes != 0);
    let custom_class = facts.caps.as_ref().map_or("", |caps| &caps.custom_class);
    // Some modems give a nonsense cause beside a success.
    let register_cause = RejectCause::of_packet_service(register.cause).filter(|_| !is_registered);
    Some(RegistrationState {
        registration,
        packet,
        reject_cause: register_cause
            .or(packet_cause)
            .filter(|_| !packet.is_registered()),
        technology: match is_registered {
            true => technology(classes.unwrap_or(register.data_classes), custom_class),
            false => Technology::None,
        },
        cell: facts.cell.filter(|_| is_registered),
        is_checked: true,
    })
}

fn signal(state: SignalState, has_extension: bool) -> Signal {
    let scaled = |level: u32, top: u32, base: i16, step: i16| {
        (level <= top).then(|| base + step * level as i16)
    };
    // The modem may have taken up the extension though its answer was lost.
    let list = state
        .rest
        .and_then(|(_, list)| list?.0)
        .filter(|_| has_extension || state.rssi > 31);
    // On 5G without its own core, the LTE anchor is what keeps the service.
    let cells = list.into_iter().flatten().filter(|cell| cell.rsrp <= 126);
    let cell = cells.min_by_key(|cell| cell.data_class & LTE == 0);
    Signal {
        rssi: scaled(state.rssi, 31, -1130, 20),
        rsrp: cell
            .as_ref()
            .and_then(|cell| scaled(cell.rsrp, 126, -1570, 10)),
        sinr: cell.and_then(|cell| scaled(cell.snr, 127, -235, 5)),
        ..Signal::default()
    }
}

fn operator(register: &RegisterState) -> Operator {
    Operator {
        mode: match register.mode {
            1 => Some(SelectionMode::Automatic),
            2 => Some(SelectionMode::Manual),
            _ => None,
        },
        name: printable(&register.provider_name),
        code: OperatorCode::try_from(register.provider_id.clone()).ok(),
    }
}

impl MbimDriver {
    pub(super) fn hear_network(&self, body: &Body, is_indication: bool) {
        if let Some(state) = SIGNAL_STATE.read(body) {
            let (signal, is_pushed) = self.with(|facts| {
                facts.pushes_signal |= is_indication;
                (
                    signal(
                        state,
                        facts.version.is_some_and(|version| version >> 24 >= 2),
                    ),
                    facts.pushes_signal,
                )
            });
            return self.emit(Event::Signal { signal, is_pushed });
        } else if let Some(register) = REGISTER_STATE.read(body) {
            self.on_register_state(register, is_indication);
        } else if let Some(packet) = PACKET_SERVICE.read(body) {
            self.with(|facts| facts.packet = Some(packet));
        } else if let Some(place) = LOCATION.read(body) {
            let in_area = |area: u32| Cell::new(area.into(), place.cell.into());
            self.with(|facts| {
                facts.cell = in_area(place.tracking_area).or(in_area(place.location_area))
            });
        } else if let Some(caps) = DEVICE_CAPS.read(body) {
            self.with(|facts| facts.caps = Some(caps));
        } else {
            return;
        }
        if let Some(state) = self.with(|facts| registration(facts)) {
            self.emit(Event::Registration(state));
        }
    }

    fn on_register_state(&self, new: RegisterState, is_indication: bool) {
        let (is_registered, operator_now) = ((3..=5).contains(&new.state), operator(&new));
        let old = self.with(|facts| facts.register.replace(new.clone()));
        let is_news = old.as_ref().is_none_or(|old| old.state != new.state);
        if old.is_some_and(|old| operator(&old) != operator_now) {
            self.emit(Event::OperatorMayHaveChanged);
        }
        if is_registered && (is_news || is_indication) && self.offers(&LOCATION) {
            self.0.chores.schedule([Chore::ReadCell]);
        }
        if is_registered && is_news && !is_indication {
            // The indication was lost, and so perhaps was that of the attach.
            self.0.chores.schedule([Chore::ReadPacketService]);
        }
    }

    /// Some modems say "failure" beside a state that is right.
    pub(super) async fn read_register_state(&self) -> Result<RegisterState, MbimError> {
        let query = REGISTER_STATE.body(QUERY, &());
        let reply = self.exchange(query, REGISTER_STATE.time, false).await?;
        REGISTER_STATE.read(&reply).ok_or(match Status(reply.code) {
            Status::SUCCESS => MbimError::Malformed("registration"),
            status => MbimError::Modem(status),
        })
    }

    /// An interval of 0 would leave it to the modem, and some then report nothing.
    pub(super) async fn report_signal(&self, on: bool) -> Result<(), MbimError> {
        let (seconds, rssi_step) = if on { (5, 2) } else { (DISABLED, DISABLED) };
        let reporting = SignalReporting {
            seconds,
            rssi_step,
            error_step: DISABLED,
        };
        self.call(SIGNAL_STATE, SET, &reporting).await.map(drop)
    }
}

#[async_trait]
impl Network for MbimDriver {
    async fn refresh_registration(&self) -> Result<(), RilError> {
        self.with(|facts| facts.has_read_registration = true);
        self.0.chores.retry_failed();
        optional(self.read_register_state().await)?;
        self.0.chores.schedule([Chore::ReadPacketService]);
        Ok(())
    }

    async fn refresh_signal(&self) -> Result<(), RilError> {
        Ok(self.query(SIGNAL_STATE).await.map(drop)?)
    }

    async fn operator(&self) -> Result<Partial<Operator>, RilError> {
        let register = match self.with(|facts| facts.register.clone()) {
            Some(register) => register,
            None => self.read_register_state().await?,
        };
        Ok(operator(&register).into())
    }

    async fn select(&self, code: Option<&OperatorCode>) -> Result<(), RilError> {
        let request = SetRegisterState {
            provider_id: code.map(ToString::to_string).unwrap_or_default(),
            is_manual: code.is_some().into(),
            data_classes: 0,
        };
        let time = REGISTER_STATE.within(SELECTION_SECONDS).time;
        let reply = self
            .exchange(REGISTER_STATE.body(SET, &request), time, false)
            .await?;
        let is_there = |state: RegisterState| {
            (3..=5).contains(&state.state)
                && code.is_none_or(|code| code.as_str() == state.provider_id)
        };
        match Status(reply.code) {
            Status::SUCCESS => Ok(()),
            Status::FAILURE if REGISTER_STATE.read(&reply).is_some_and(is_there) => Ok(()),
            status => Err(MbimError::Modem(status).into()),
        }
    }

    async fn scan(&self) -> Result<Vec<FoundNetwork>, RilError> {
        let providers = self.call(VISIBLE_PROVIDERS, QUERY, &0).await?;
        Ok(distinct(providers.into_iter().filter_map(
            |Element(provider)| {
                let provider = provider?;
                Some(FoundNetwork {
                    availability: match provider.state {
                        state if state & 16 != 0 => Availability::Current,
                        state if state & 2 != 0 => Availability::Forbidden,
                        state if state & 8 != 0 => Availability::Available,
                        _ => Availability::Unknown,
                    },
                    name: printable(&provider.name),
                    short_name: String::new(),
                    code: provider.id.try_into().ok()?,
                    technology: Technology::None,
                })
            },
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn data_classes_name_the_technology() {
        for (classes, custom, expected) in [
            (0x03, "", Technology::Gsm),
            (0x1C | CUSTOM, "HSPA+", Technology::Umts),
            (0x3C, "5G/TDS", Technology::Lte),
            (LTE | CUSTOM, "5G/TDS", Technology::NrNsa),
            (CUSTOM, "5G/TDS", Technology::Nr),
            (NR_NSA, "", Technology::NrNsa),
            (NR_SA, "", Technology::Nr),
            (0x1_0000, "", Technology::None),
        ] {
            assert_eq!(technology(classes, custom), expected, "{classes:x}");
        }
    }
}
