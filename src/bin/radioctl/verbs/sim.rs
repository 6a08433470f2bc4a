//! `unlock` and `pin`.

use super::session::{ASK_DOCTOR, Progress, Session, Wait};
use super::status;
use crate::cli::PinAction;
use crate::failure::{Failure, Kind, Result, because};
use crate::model::{Modem, Power, Sim, SimState};
use crate::output::note;
use crate::page::{Page, Tone};
use crate::prompt;

const READING: Wait = Wait {
    activity: "Waiting for the SIM",
    seconds: 60,
};

pub async fn unlock(mut session: Session) -> Result {
    let sim = settled(&mut session).await?;
    let entered = match sim.state {
        SimState::Pin => {
            session
                .order("Sim.EnterPin", &prompt::secret("PIN", &tries_remark(&sim))?)
                .await
        }
        SimState::Puk => {
            if prompt::is_interactive() {
                note(
                    "The SIM is blocked. The operator has its PUK; too many wrong ones destroy the card.",
                );
            }
            let codes = (
                prompt::secret("PUK", &tries_remark(&sim))?,
                prompt::new_secret("new PIN")?,
            );
            session.order("Sim.EnterPuk", &codes).await
        }
        _ => Ok(()),
    };
    entered.map_err(|failure| with_puk_hint(&mut session, failure))?;
    let ready = |modem: &Modem, _: &_| {
        require_card(&modem.sim)?;
        Progress::done_if(
            modem.sim.state == SimState::Ready,
            format!("the SIM's state is still {}", modem.sim.state),
        )
    };
    session.wait_for_modem(READING, ready).await?;
    let sim = session.modem()?.sim;
    let mut page = Page::default();
    status::sim(&mut page, "SIM", &sim);
    session.output.show(&sim, &page)
}

pub async fn pin(mut session: Session, action: Option<PinAction>) -> Result {
    if let Some(action) = action {
        change(&mut session, action).await?;
    }
    let sim = session.modem()?.sim;
    let mut page = Page::default();
    let left = sim.tries_left().map(status::tries).unwrap_or_default();
    match action {
        _ if sim.state != SimState::Ready => status::sim(&mut page, "SIM", &sim),
        Some(PinAction::Change) => page.state("PIN", Tone::Good, "changed", &[]),
        _ => page.state(
            "PIN",
            Tone::Plain,
            if sim.pin_enabled {
                "enabled"
            } else {
                "disabled"
            },
            &[&left],
        ),
    }
    session.output.show(&sim, &page)
}

async fn change(session: &mut Session, action: PinAction) -> Result {
    let sim = settled(session).await?;
    if sim.state != SimState::Ready {
        return Err(Failure::new(Kind::Unavailable, "the SIM is locked")
            .hint("run `radioctl unlock` first"));
    }
    let pin = prompt::secret("PIN", &tries_remark(&sim))?;
    let outcome = match action {
        PinAction::Change => {
            session
                .order("Sim.ChangePin", &(pin, prompt::new_secret("new PIN")?))
                .await
        }
        PinAction::Enable => session.order("Sim.SetPinEnabled", &(true, pin)).await,
        PinAction::Disable => session.order("Sim.SetPinEnabled", &(false, pin)).await,
    };
    outcome.map_err(|failure| with_puk_hint(session, failure))
}

/// Waits until the SIM has said what it wants, so that nobody is asked for a code in vain.
async fn settled(session: &mut Session) -> Result<Sim> {
    session.modem()?;
    let known = |modem: &Modem, _: &_| {
        let device = &modem.device;
        if device.radio_state == Power::Unavailable && !device.is_starting() {
            return Err(Failure::new(
                Kind::Unavailable,
                because("the modem is unavailable", &device.error),
            )
            .hint(ASK_DOCTOR));
        }
        Progress::done_if(
            !matches!(modem.sim.state, SimState::Unknown | SimState::NotReady),
            "the SIM is not ready",
        )
    };
    // `--no-wait` is about the result, which comes later.
    let no_wait = std::mem::take(&mut session.no_wait);
    session.wait_for_modem(READING, known).await?;
    session.no_wait = no_wait;
    let sim = session.modem()?.sim;
    require_card(&sim)?;
    Ok(sim)
}

fn require_card(sim: &Sim) -> Result {
    let problem = match sim.state {
        SimState::Absent => "there is no SIM",
        SimState::Failed => "the SIM has failed or is blocked for good",
        SimState::NetworkLocked => "the modem is locked to another operator's SIMs",
        _ => return Ok(()),
    };
    Err(Failure::new(Kind::Unavailable, problem))
}

fn tries_remark(sim: &Sim) -> String {
    sim.tries_left()
        .map(|count| format!(" ({})", status::tries(count)))
        .unwrap_or_default()
}

fn with_puk_hint(session: &mut Session, failure: Failure) -> Failure {
    let blocked = session
        .modem()
        .is_ok_and(|modem| modem.sim.state == SimState::Puk);
    if blocked && failure.kind == Kind::IncorrectPin {
        return failure.hint(
            "the SIM is blocked; `radioctl unlock` asks for the PUK, which the operator has",
        );
    }
    failure
}
