//! The methods for power, the SIM's lock, networks and connections.
//!
//! ModemManager's methods return when their effect shows, so most make a wish and then wait.

use std::time::Duration;

use tokio::time::timeout;
use zbus::message::Header;

use super::bearer::Settings;
use super::exported::ExportedModem;
use super::failure::{Cause, Failure, Outcome};
use super::value::Setting;
use super::view::Prerequisite;
use crate::airplane::{self, Radio};
use crate::ril::network::{OperatorCode, Registration};
use crate::ril::sim::SimState;
use crate::service::authority::Action;
use crate::tracker::{ModemStatus, Permission, RadioState, SelectionState};

/// NetworkManager calls as soon as its own switch is on, a moment before airplane mode follows it.
const PERMISSION_TIME: Duration = Duration::from_secs(5);
/// With the above, within a D-Bus client's usual 25 s.
const SWITCH_TIME: Duration = Duration::from_secs(18);
const SIM_TIME: Duration = Duration::from_secs(30);
const REGISTRATION_TIME: Duration = Duration::from_secs(60);

/// What `Simple.Connect` is asked for.
pub struct Request<'a> {
    pin: &'a str,
    operator: &'a str,
    settings: Settings,
}

impl<'a> Request<'a> {
    pub fn parse(settings: Vec<Setting<'a>>) -> Outcome<Self> {
        let (mut pin, mut operator, mut rest) = ("", "", Vec::new());
        for setting in settings {
            match setting.key {
                "pin" => pin = setting.text()?,
                "operator-id" => operator = setting.text()?,
                _ => rest.push(setting),
            }
        }
        if !operator.is_empty() {
            OperatorCode::try_from(operator.to_owned()).map_err(Failure::invalid)?;
        }
        Ok(Self {
            pin,
            operator,
            settings: Settings::parse(&rest)?,
        })
    }
}

fn cellular_is_on(status: &airplane::Status) -> bool {
    status.switches[Radio::Cellular].enabled
}

impl ExportedModem {
    /// The status once `done` holds or the modem is lost, or as it is after `limit`.
    async fn wait(
        &self,
        limit: Duration,
        done: &(dyn Fn(&ModemStatus) -> bool + Sync),
    ) -> ModemStatus {
        let mut changes = self.device.modem.watch();
        let ended = changes.until(|status| done(status) || status.radio == RadioState::Unavailable);
        timeout(limit, ended)
            .await
            .unwrap_or_else(|_| self.device.modem.status())
    }

    /// Waits briefly for cellular to be allowed. Nothing here ends airplane mode or moves a switch.
    async fn permitted(&self) -> Outcome<()> {
        let _ = timeout(PERMISSION_TIME, async {
            self.airplane.watch().until(cellular_is_on).await;
            self.wait(PERMISSION_TIME, &|status| {
                status.permission == Permission::Allowed
            })
            .await;
        })
        .await;
        let wished = self.airplane.status();
        let permission = match self.device.modem.status_of(|status| status.permission) {
            Permission::Allowed if cellular_is_on(&wished) => return Ok(()),
            Permission::Allowed if wished.enabled => Permission::AirplaneMode,
            Permission::Allowed => Permission::SwitchedOff,
            forbidding => forbidding,
        };
        Err(Cause::WrongState.because(permission.refusal().message))
    }

    pub async fn enable(&self, on: bool) -> Outcome<()> {
        let modem = &self.device.modem;
        if on {
            self.permitted().await?;
        } else {
            self.hang_ups.update(|count| *count += 1);
        }
        // NetworkManager echoes airplane mode, and that must not outlast it as a wish of the modem's own.
        let is_echo = !cellular_is_on(&self.airplane.status());
        if !is_echo && modem.status_of(|status| status.desired_power) != on {
            modem.set_power(on).await?;
        }
        let goal = if on { RadioState::On } else { RadioState::Off };
        // In an echo, the modem may not have heard of airplane mode yet.
        let overruled = |status: &ModemStatus| {
            status.desired_power != on && (on || cellular_is_on(&self.airplane.status()))
        };
        let status = self
            .wait(SWITCH_TIME, &|status| {
                status.radio == goal || overruled(status)
            })
            .await;
        if status.radio == goal {
            return Ok(());
        }
        let cause = if status.desired_power == on {
            Cause::Failed
        } else {
            Cause::Cancelled
        };
        Err(cause.because(explain(
            &format!("the radio is {}", status.radio.as_str()),
            &status,
        )))
    }

    /// Fails with `SimPuk` where a wrong PIN was the last try.
    pub fn after_pin(&self, result: crate::base::error::Result<()>) -> Outcome<()> {
        result.map_err(|error| match Failure::from(error) {
            Failure {
                cause: Cause::IncorrectPassword,
                message,
            } if self.device.modem.status_of(|status| status.sim.state) == SimState::Puk => {
                Cause::SimPuk.because(message)
            }
            failure => failure,
        })
    }

    pub async fn register(&self, code: &str) -> Outcome<()> {
        let modem = &self.device.modem;
        modem.status().require_radio()?;
        modem.status().require_sim()?;
        modem.register_externally(code).await?;
        let arrived = |status: &ModemStatus| {
            status.service.selection != SelectionState::Selecting
                && status.error.is_empty()
                && status.service.registration.is_registered()
                && (code.is_empty() || status.service.operator_code == code)
        };
        let ended = |status: &ModemStatus| {
            arrived(status) || !status.error.is_empty() || !status.desired_power
        };
        let status = self.wait(REGISTRATION_TIME, &ended).await;
        if arrived(&status) {
            return Ok(());
        }
        status.require_radio()?;
        let cause = if status.error.is_empty() {
            Cause::NetworkTimeout
        } else {
            Cause::NoNetwork
        };
        Err(cause.because(explain(
            "the modem has not registered with that network",
            &status,
        )))
    }

    /// Enables, unlocks, registers and connects. Returns the bearer's path.
    pub async fn connect_simply(
        &self,
        header: &Header<'_>,
        request: Request<'_>,
    ) -> Outcome<String> {
        let mut hang_ups = self.hang_ups.register();
        hang_ups.current();
        self.view().turned_away = None;
        let result = tokio::select! {
            biased;
            _ = hang_ups.next() => return Err(Cause::Cancelled.because("the connection was cancelled")),
            result = self.prepare_and_connect(header, &request) => result,
        };
        let status = self.device.modem.status();
        let registration = status.service.registration;
        self.view().turned_away = match result.as_ref().map_err(|failure| failure.cause) {
            Err(Cause::WrongState | Cause::NoNetwork | Cause::NetworkTimeout)
                if !(status.desired_power && registration.is_registered()) =>
            {
                Some(Prerequisite::Service)
            }
            Err(Cause::Unauthorized)
                if registration == Registration::Roaming && !request.settings.allow_roaming =>
            {
                Some(Prerequisite::HomeNetwork)
            }
            _ => None,
        };
        result
    }

    async fn prepare_and_connect(
        &self,
        header: &Header<'_>,
        request: &Request<'_>,
    ) -> Outcome<String> {
        let modem = &self.device.modem;
        self.permitted().await?;
        if !modem.status_of(|status| status.desired_power) {
            drop(self.wire.check(header, Action::Power).await?);
        }
        self.enable(true).await?;
        let is_decided = |status: &ModemStatus| {
            (status.settled || status.stale)
                && !matches!(status.sim.state, SimState::Unknown | SimState::NotReady)
        };
        if self.wait(SIM_TIME, &is_decided).await.sim.state == SimState::Pin
            && !request.pin.is_empty()
        {
            drop(self.wire.check(header, Action::Sim).await?);
            self.unlock_once(request.pin).await?;
        }
        modem.status().require_sim()?;
        self.select_network(request.operator).await?;
        let path = self.view().bearers.find_or_create(&request.settings)?;
        self.connect(&path).await?;
        Ok(path)
    }

    /// Without a `code`, a network that was chosen on this API is given up.
    async fn select_network(&self, code: &str) -> Outcome<()> {
        let modem = &self.device.modem;
        let is_on_it = |status: &ModemStatus| {
            status.service.selection == SelectionState::Manual
                && status.service.operator_code == code
        };
        if !code.is_empty() && !modem.status_of(is_on_it) {
            self.register(code).await?;
        } else if code.is_empty() && modem.is_selected_externally() {
            modem.register_externally("").await?;
            self.wait(REGISTRATION_TIME, &|status| {
                status.service.selection != SelectionState::Selecting
            })
            .await;
        }
        Ok(())
    }

    /// NetworkManager repeats a failed `Connect` for each IP type, which would use up all three tries.
    async fn unlock_once(&self, pin: &str) -> Outcome<()> {
        if self.view().card.refused_pin == pin {
            return Err(Cause::IncorrectPassword.because("the SIM has already refused this PIN"));
        }
        let result = self.after_pin(self.device.modem.enter_pin(pin).await);
        if result
            .as_ref()
            .is_err_and(|failure| failure.cause == Cause::IncorrectPassword)
        {
            pin.clone_into(&mut self.view().card.refused_pin);
        }
        result
    }

    pub async fn connect(&self, path: &str) -> Outcome<()> {
        let data = &self.device.data;
        // A call with no types is on its way down.
        let in_use = data
            .status()
            .external()
            .is_some_and(|call| !call.types.is_empty());
        let settings = {
            let bearers = &mut self.view().bearers;
            let settings = bearers.settings(path)?;
            if in_use && bearers.calling != path {
                return Err(Cause::TooMany
                    .because("another bearer of this modem is connected or connecting"));
            }
            path.clone_into(&mut bearers.calling);
            bearers.note(path, None);
            settings
        };
        let result = data
            .connect_external(settings.dial, settings.allow_roaming)
            .await;
        let result = result
            .map(drop)
            .map_err(|error| Failure::from(error).refined(&self.device.modem.status()));
        let mut view = self.view();
        match &result {
            Ok(()) => (view.bearers.calling, view.turned_away) = (path.to_owned(), None),
            Err(failure) => view.bearers.note(path, Some(failure.clone())),
        }
        result
    }

    /// `/` means whichever bearer is connected. It is no error if none is.
    pub async fn disconnect(&self, path: &str) -> Outcome<()> {
        if path != "/" {
            let view = self.view();
            view.bearers.settings(path)?;
            if view.bearers.calling != path {
                return Ok(());
            }
        }
        self.hang_ups.update(|count| *count += 1);
        self.device.data.disconnect_external().await;
        Ok(())
    }
}

fn explain(what: &str, status: &ModemStatus) -> String {
    if status.error.is_empty() {
        what.to_owned()
    } else {
        format!("{what}: {}", status.error)
    }
}
