//! The SIM, on QMI: by the UIM service, or by DMS on firmware that has none.

use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;

use super::codec::{List, Rest, Tlv, Value};
use super::driver::{Chore, QmiDriver};
use super::error::{Code, QmiError};
use super::messages::dms;
use super::messages::uim::{self, Application, Card, Cards, File, PinState, Session, UIM};
use crate::ril::error::{Parts, optional};
use crate::ril::sim::{PinOperation, Retries, Sim, SimState, Subscriber, files};
use crate::ril::text::printable;
use crate::ril::{Partial, RilError};

const SIM: u8 = 1;
const USIM: u8 = 2;
const ILLEGAL: u8 = 6;
const NO_ANSWER_TO_RESET: u8 = 3;
const SESSION_IN_USE: Session = Tlv((0, 0));
const FIRST_SLOT_SESSION: u8 = 6;
const MASTER_FILE: u16 = 0x3F00;
/// An application passes through "illegal" as it starts, and again after its card is restarted.
const ILLEGAL_TIME: Duration = Duration::from_secs(10);
const CARD_RESTART_GAP: Duration = Duration::from_secs(600);
/// The slot whose card radiod may have left without power.
const UNPOWERED_SLOT: &str = "qmi/unpowered-slot";

/// The slot that is in use, or else the likeliest one, and its application.
fn in_use(cards: &Cards) -> Option<(u8, &Card, Option<&Application>)> {
    let (application, slot) = cards.in_use;
    if let Some(card) = cards.slots.0.get(usize::from(slot))
        && let Some(application) = card.applications.0.get(usize::from(application))
    {
        return Some((slot, card, Some(application)));
    }
    let slots = (0..=u8::MAX).zip(&cards.slots.0);
    let (slot, card) = slots.min_by_key(|(_, card)| (card.state != 1, card.state == 0))?;
    let of_kind = |kind| {
        card.applications
            .0
            .iter()
            .find(|application| application.kind == kind)
    };
    Some((slot, card, of_kind(USIM).or(of_kind(SIM))))
}

fn state_of(card: &Card, application: Option<&Application>) -> SimState {
    match (card.state, application.map(|application| application.state)) {
        (0, _) => SimState::Absent,
        // How an empty slot looks that has no switch.
        (2, _) if card.error == NO_ANSWER_TO_RESET => SimState::Absent,
        (2, _) | (_, Some(5 | ILLEGAL)) => SimState::Failed,
        (_, Some(2)) => SimState::Pin,
        (_, Some(3)) => SimState::Puk,
        // The check passes by itself, unless it wants a code.
        (_, Some(4))
            if application.is_some_and(|application| application.personalisation[0] >= 3) =>
        {
            SimState::NetworkLocked
        }
        (_, Some(7)) => SimState::Ready,
        _ => SimState::NotReady,
    }
}

impl QmiDriver {
    pub(super) async fn report_sim(&self) -> Result<(), QmiError> {
        self.call(uim::REPORT_EVENTS, Tlv(1)).await
    }

    /// The card's state, and its PIN's.
    async fn card(&self) -> Result<(SimState, Option<PinState>), QmiError> {
        if !self.offers(UIM) {
            return self.card_by_dms().await;
        }
        let Tlv(cards) = self.call(uim::CARD_STATUS, ()).await?;
        let Some((slot, card, application)) = in_use(&cards) else {
            return Ok((SimState::Absent, None));
        };
        let uses_universal_pin =
            application.is_some_and(|application| application.uses_universal_pin != 0);
        self.with(|facts| {
            facts.application = (
                application.map_or(USIM, |application| application.kind),
                slot,
            );
            facts.uses_universal_pin = uses_universal_pin;
        });
        if application.is_some_and(|application| application.state == ILLEGAL) {
            self.restart_stuck_card(slot);
        } else {
            self.with(|facts| facts.illegal_since = None);
        }
        let pin = application.map(|application| {
            if uses_universal_pin {
                &card.universal_pin
            } else {
                &application.pin
            }
        });
        Ok((state_of(card, application), pin.cloned()))
    }

    fn restart_stuck_card(&self, slot: u8) {
        let now = Instant::now();
        let is_due = self.with(|facts| {
            *facts.illegal_since.get_or_insert(now) + ILLEGAL_TIME <= now
                && facts
                    .card_restarted_at
                    .is_none_or(|last| last + CARD_RESTART_GAP <= now)
        });
        if !is_due {
            return;
        }
        tracing::warn!("restarting the SIM, whose application is stuck");
        self.with(|facts| facts.card_restarted_at = Some(now));
        let (modem, slot) = (self.clone(), slot.saturating_add(1));
        // In a task of its own, so that nothing can come between off and on.
        tokio::spawn(async move {
            if let Err(error) = modem.0.unit.settings.store.set(UNPOWERED_SLOT, &slot).await {
                return tracing::warn!("the SIM is left as it is: {error}");
            }
            let _ = modem.call(uim::POWER_OFF, Tlv(slot)).await;
            if modem.power_card_again().await.is_err() {
                modem.0.chores.schedule([Chore::PowerCardAgain]);
            }
        });
    }

    /// Ends a restart of the card, which may be an earlier radiod's.
    pub(super) async fn power_card_again(&self) -> Result<(), QmiError> {
        let store = &self.0.unit.settings.store;
        if let Some(slot) = store.get(UNPOWERED_SLOT) {
            optional(self.call(uim::POWER_ON, Tlv(slot)).await)?;
            if let Err(error) = store.forget(UNPOWERED_SLOT).await {
                tracing::warn!("cannot note that the SIM has power: {error}");
            }
        }
        Ok(())
    }

    async fn card_by_dms(&self) -> Result<(SimState, Option<PinState>), QmiError> {
        let (state, tries, puk_tries) = match self.call(dms::PIN_STATUS, ()).await {
            Err(QmiError::Modem(Code::INTERNAL | Code::SIM_NOT_INITIALISED)) => {
                return Ok((SimState::Absent, None));
            }
            status => status?.0,
        };
        let sim = match state {
            0 => SimState::NotReady,
            1 => SimState::Pin,
            4 => SimState::Puk,
            5 => SimState::Failed,
            _ => SimState::Ready,
        };
        Ok((
            sim,
            Some(PinState {
                state,
                tries,
                puk_tries,
            }),
        ))
    }

    /// A file of the application in use. An older SIM keeps its messages apart from the rest.
    pub(super) fn file(&self, id: u16) -> (Session, File) {
        let folder: u16 = match self.with(|facts| facts.application.0) {
            SIM if id == files::EF_SMS => 0x7F10,
            SIM => 0x7F20,
            _ => 0x7FFF,
        };
        let path = [MASTER_FILE, folder].map(u16::to_le_bytes).concat();
        (SESSION_IN_USE, Tlv((id, List(path))))
    }

    pub(super) async fn read_file<T>(
        &self,
        (session, file): (Session, File),
        parse: fn(&[u8]) -> Option<T>,
    ) -> Result<T, QmiError> {
        let Tlv(List(contents)) = self
            .call(uim::READ_FILE, (session, file, Tlv((0, 0))))
            .await?;
        parse(&contents).ok_or(QmiError::Malformed("SIM file"))
    }
}

#[async_trait]
impl Sim for QmiDriver {
    async fn state(&self) -> Result<SimState, RilError> {
        let state = match self.card().await {
            Err(QmiError::Modem(Code::SIM_NOT_INITIALISED)) => SimState::NotReady,
            card => card?.0,
        };
        if !state.is_readable() {
            self.with(|facts| facts.service.forget_cause());
        }
        Ok(self.0.unit.believe(state))
    }

    async fn iccid(&self) -> Result<String, RilError> {
        if !self.offers(UIM) {
            return files::tidy_iccid(&self.call(dms::ICCID, ()).await?.0.text())
                .ok_or(RilError::Malformed("ICCID"));
        }
        let file = Tlv((files::EF_ICCID, List(MASTER_FILE.to_le_bytes().into())));
        let of_slot = Tlv((
            FIRST_SLOT_SESSION + self.with(|facts| facts.application.1.min(1)),
            0,
        ));
        match self.read_file((of_slot, file.clone()), files::iccid).await {
            Err(error) if error.is_unsupported() => {
                Ok(self.read_file((SESSION_IN_USE, file), files::iccid).await?)
            }
            iccid => Ok(iccid?),
        }
    }

    async fn imsi(&self) -> Result<String, RilError> {
        if !self.offers(UIM) {
            return files::tidy_imsi(&self.call(dms::IMSI, ()).await?.0.text())
                .ok_or(RilError::Malformed("IMSI"));
        }
        Ok(self
            .read_file(self.file(files::EF_IMSI), files::imsi)
            .await?)
    }

    async fn subscriber(&self) -> Result<Partial<Subscriber>, RilError> {
        let (imsi, mut parts) = (self.imsi().await?, Parts::default());
        // Many cards lack these, which is no failure.
        let mnc_length =
            self.read_file(self.file(files::EF_ADMINISTRATIVE_DATA), files::mnc_length);
        let mnc_length = parts.keep(optional(mnc_length.await))?.flatten();
        let is_busy = parts.failure.as_ref().is_some_and(RilError::is_passing);
        let name = self.read_file(self.file(files::EF_PROVIDER_NAME), files::provider_name);
        let operator_name = parts.keep(optional(name.await))?.flatten();
        let number = parts
            .keep(optional(self.call(dms::OWN_NUMBER, ()).await))?
            .flatten();
        Ok(parts.make(Subscriber {
            operator_name,
            number: number.map(|Tlv(number)| printable(&number.text())),
            ..Subscriber::new(imsi, mnc_length, is_busy)
        }))
    }

    async fn retries(&self, _: SimState) -> Result<Retries, RilError> {
        // State 0 is a PIN that has not been read yet, whose counters say nothing.
        let pin = self
            .card()
            .await?
            .1
            .filter(|pin| pin.state != 0)
            .ok_or(QmiError::Malformed("retry counters"))?;
        let [pin, puk] =
            [pin.tries, pin.puk_tries].map(|tries| Some(tries).filter(|&tries| tries <= 0xF));
        Ok(Retries { pin, puk })
    }

    async fn is_pin_enabled(&self) -> Result<bool, RilError> {
        Ok(self
            .card()
            .await?
            .1
            .is_some_and(|pin| !matches!(pin.state, 0 | 3)))
    }

    async fn use_pin(&self, operation: PinOperation<'_>) -> Result<(), RilError> {
        let (by_uim, by_dms, flag, codes) = match operation {
            PinOperation::SetEnabled(enabled, pin) => {
                (0x25, 0x27, Some(u8::from(enabled)), vec![pin])
            }
            PinOperation::Enter(pin) => (0x26, 0x28, None, vec![pin]),
            PinOperation::Unblock { puk, new } => (0x27, 0x29, None, vec![puk, new]),
            PinOperation::Change { old, new } => (0x28, 0x2A, None, vec![old, new]),
        };
        let mut value = vec![if self.with(|facts| facts.uses_universal_pin) {
            3
        } else {
            1
        }];
        value.extend(flag);
        for code in codes {
            List::<u8>(code.digits().into()).write(&mut value);
        }
        Ok(match self.offers(UIM) {
            true => {
                self.call(uim::use_pin(by_uim), (SESSION_IN_USE, Tlv(Rest(value))))
                    .await
            }
            false => self.call(dms::use_pin(by_dms), Tlv(Rest(value))).await,
        }?)
    }
}
