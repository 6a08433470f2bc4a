//! Takes one step on the modem, and says what came of it.

use super::chore::Chore;
use super::plan::Step;
use super::power::Switch;
use super::selection::select_network;
use super::{Modem, stored_pin};
use crate::ril::network::{Operator, SelectionMode};
use crate::ril::radio::{Capabilities, Hardware, Power};
use crate::ril::sim::{Retries, SimState, Subscriber};
use crate::ril::{Partial, RilError};

pub enum Response {
    Done,
    ResetPutOff,
    Power(Power),
    HasRestarted(bool),
    Sim(SimState),
    Operator(Operator),
    Identity(Hardware, Capabilities),
    Imei(String),
    Iccid(String),
    Imsi(String),
    Retries(Retries),
    PinEnabled(bool),
    Subscriber(Subscriber),
    /// Why the stored PIN did not unlock the SIM, if it did not.
    StoredPin(Option<String>),
    NetworkSelected {
        mode: Option<SelectionMode>,
        sent: bool,
    },
}

pub type Outcome = Result<Partial<Response>, RilError>;

pub async fn take(modem: &Modem, step: Step) -> Outcome {
    let ril = modem.ril();
    match step {
        Step::Chore(chore) => return do_chore(modem, chore).await,
        Step::SetUp => ril.driver.set_up().await,
        Step::Switch(Switch::On) => ril.radio.turn_on().await?,
        Step::Switch(Switch::Off { method }) => ril.radio.turn_off(method).await?,
        Step::Reset if !modem.claim_reset().await => return Ok(Response::ResetPutOff.into()),
        Step::Reset => {
            tracing::warn!("resetting the modem, because its radio does not come on");
            ril.radio.reset().await?
        }
    }
    Ok(Response::Done.into())
}

async fn do_chore(modem: &Modem, chore: Chore) -> Outcome {
    let (radio, sim, network) = (&modem.ril().radio, &modem.ril().sim, &modem.ril().network);
    let done = |()| Response::Done;
    let response = match chore {
        Chore::Health => Response::Done,
        Chore::ReadPower => Response::Power(radio.power().await?),
        Chore::CheckForRestart => Response::HasRestarted(radio.has_restarted().await?),
        Chore::ReadSim => Response::Sim(sim.state().await?),
        Chore::ReadRegistration => done(network.refresh_registration().await?),
        Chore::ReadSignal => done(network.refresh_signal().await?),
        Chore::CheckSignal => done(network.check_signal().await?),
        Chore::ReadOperator => return Ok(network.operator().await?.map(Response::Operator)),
        Chore::Identify => {
            let read = radio
                .identify(modem.read(|state| state.hardware.clone()))
                .await?;
            return Ok(read.map(|hardware| Response::Identity(hardware, radio.capabilities())));
        }
        Chore::ReadImei => Response::Imei(radio.imei().await?),
        Chore::ReadIccid => Response::Iccid(sim.iccid().await?),
        Chore::ReadRetries => Response::Retries(
            sim.retries(modem.read(|state| state.facts.sim.state))
                .await?,
        ),
        Chore::ReadPinEnabled => Response::PinEnabled(sim.is_pin_enabled().await?),
        Chore::ReadSubscriber => return Ok(sim.subscriber().await?.map(Response::Subscriber)),
        Chore::CheckImsi => Response::Imsi(sim.imsi().await?),
        Chore::EnterStoredPin => Response::StoredPin(stored_pin::enter(modem).await?),
        Chore::SelectNetwork => {
            let selected = select_network(modem).await?;
            return Ok(selected.map(|(mode, sent)| Response::NetworkSelected { mode, sent }));
        }
    };
    Ok(response.into())
}
