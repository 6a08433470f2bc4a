//! The modem's message settings: where mail goes, how it is told of, and who acknowledges it.

use std::time::Duration;

use tokio::time::Instant;

use crate::ril::Refusal;
use crate::ril::at::AtDriver;
use crate::ril::at::commands::sms::entry::Listing;
use crate::ril::at::commands::sms::routing::{self, Acknowledger, Route, Setting};
use crate::ril::at::commands::sms::storage;
use crate::ril::at::error::AtError;
use crate::ril::sms::{Selection, Storage};

/// A modem whose SIM is still loading may refuse settings with no hint that it will take them later.
const SECOND_CHANCES: [u64; 3] = [3, 10, 30];
const LATER_CHANCES: u64 = 900;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Storing {
    WhereAsked,
    WhereItLikes,
    Nowhere,
}

pub struct MessageSettings {
    pub driver: AtDriver,
    epoch: u64,
    storing: Storing,
    /// The route that the modem took, and the setting if it needed one.
    route: Route,
    setting: Option<Setting>,
    /// `None` where the modem refused the choice.
    acknowledger: Option<Acknowledger>,
    /// The modem has refused every form of acknowledgement in this epoch.
    takes_no_acknowledgement: bool,
    /// While something is refused: the chances that it has had, and when the next is due.
    pub chance: Option<(usize, Instant)>,
    /// Nothing has happened since the settings were applied that could have undone them.
    fresh: bool,
}

/// `None` where the modem lacks the command.
pub fn optional<T>(result: Result<T, AtError>) -> Result<Option<T>, AtError> {
    match result {
        Err(error) if error.is_refused() => Ok(None),
        result => result.map(Some),
    }
}

/// The same for a command that the set-up can do without, and that some modems ignore.
fn dispensable<T>(result: Result<T, AtError>) -> Result<Option<T>, AtError> {
    match result {
        Err(AtError::Timeout(_)) => Ok(None),
        result => optional(result),
    }
}

/// The same for a command on a storage. A card that works may still have no file for messages.
pub fn if_storage_works<T>(result: Result<T, AtError>) -> Result<Option<T>, AtError> {
    match result {
        Err(error) if error.refusal() == Some(Refusal::SimFailure) => Ok(None),
        result => optional(result),
    }
}

impl MessageSettings {
    pub fn new(driver: AtDriver) -> Self {
        Self {
            driver,
            epoch: 0,
            storing: Storing::WhereAsked,
            route: Route::Silent,
            setting: None,
            acknowledger: Some(Acknowledger::Modem),
            takes_no_acknowledgement: false,
            chance: None,
            fresh: false,
        }
    }

    pub async fn usage(&self) -> Result<Selection, AtError> {
        Ok(if_storage_works(self.driver.call(storage::usage()).await)?.unwrap_or_default())
    }

    pub async fn listing(&self) -> Result<Listing, AtError> {
        match self.driver.call(storage::list()).await {
            Err(error) if storage::means_empty(&error) => Ok(Listing::default()),
            result => result,
        }
    }

    pub fn lacks_storage(&self) -> bool {
        self.storing == Storing::Nowhere
    }

    /// Whether the modem can be seen to have a slot anywhere.
    pub async fn shows_storage(&self) -> Result<bool, AtError> {
        let counted: Vec<_> = self.usage().await?.into_iter().flatten().collect();
        if counted.is_empty() {
            Ok(optional(self.listing().await)?.is_some())
        } else {
            Ok(counted.iter().any(|(_, usage)| usage.total > 0))
        }
    }

    /// Applies every setting, and returns the storages that can be read.
    pub async fn apply(&mut self, epoch: u64, prefer_sim: bool) -> Result<Vec<Storage>, AtError> {
        if std::mem::replace(&mut self.epoch, epoch) != epoch {
            (self.takes_no_acknowledgement, self.chance) = (false, None);
        }
        self.driver.call(routing::use_pdu_mode()).await?;
        let offer = dispensable(self.driver.call(storage::offer()).await)?.unwrap_or_default();
        self.storing = self.choose_storage(&offer, prefer_sim).await?;
        self.choose_acknowledger().await?;
        self.choose_route().await?;
        self.fresh = true;
        if self.storing == Storing::WhereAsked && self.route != Route::Silent {
            self.chance = None;
        } else if self.chance.is_none() {
            self.plan_chance(0);
            if self.lacks_storage() {
                tracing::info!(
                    "the modem shows no message storage, so it has to hand messages over"
                );
            } else if self.route == Route::Silent {
                tracing::warn!(
                    "the modem will not announce messages, so they are found at each health check"
                );
            }
        }
        Ok(offer.readable)
    }

    async fn choose_storage(
        &self,
        offer: &storage::Offer,
        prefer_sim: bool,
    ) -> Result<Storing, AtError> {
        for choice in offer.choices(prefer_sim, self.driver.charset()) {
            if if_storage_works(self.driver.call(choice).await)? == Some(true) {
                return Ok(Storing::WhereAsked);
            }
        }
        Ok(if self.shows_storage().await? {
            Storing::WhereItLikes
        } else {
            Storing::Nowhere
        })
    }

    /// Without storage only the network can keep a message while radiod is away.
    async fn choose_acknowledger(&mut self) -> Result<(), AtError> {
        let who = if self.lacks_storage() && !self.takes_no_acknowledgement {
            Acknowledger::Host
        } else {
            Acknowledger::Modem
        };
        let chosen = dispensable(self.driver.call(routing::choose_acknowledger(who)).await)?;
        self.acknowledger = chosen.map(|()| who);
        Ok(())
    }

    async fn choose_route(&mut self) -> Result<(), AtError> {
        let choices = if self.lacks_storage() {
            routing::choices_without_storage()
        } else {
            let offer = dispensable(self.driver.call(routing::offer()).await)?;
            offer.unwrap_or_default().choices()
        };
        for choice in choices {
            if optional(self.driver.call(choice.apply()).await)?.is_some() {
                (self.route, self.setting) = (choice.route, Some(choice));
                return Ok(());
            }
        }
        // One that takes no setting may have a route of its own.
        let route = self.current_route().await?;
        (self.route, self.setting) = (route.unwrap_or(Route::Silent), None);
        Ok(())
    }

    async fn current_route(&self) -> Result<Option<Route>, AtError> {
        Ok(dispensable(self.driver.call(routing::current()).await)?.flatten())
    }

    /// A modem drops its route by itself when it misses an acknowledgement, and another program may
    /// have set another.
    pub async fn check_route(&mut self) -> Result<(), AtError> {
        if std::mem::take(&mut self.fresh) || self.setting.is_none() {
            return Ok(());
        }
        match self.current_route().await? {
            Some(route) if route != self.route => self.restore_route().await,
            _ => Ok(()),
        }
    }

    async fn restore_route(&mut self) -> Result<(), AtError> {
        if self.acknowledger.is_some() {
            self.choose_acknowledger().await?;
        }
        if let Some(setting) = &self.setting {
            self.driver.call(routing::use_pdu_mode()).await?;
            self.driver.call(setting.apply()).await?;
        }
        Ok(())
    }

    fn plan_chance(&mut self, had: usize) {
        let pause = SECOND_CHANCES.get(had).unwrap_or(&LATER_CHANCES);
        self.chance = Some((had, Instant::now() + Duration::from_secs(*pause)));
    }

    /// Whether to try the refused settings again now. The early chances are passed over while even
    /// the queries are refused, as the modem may simply lack the commands.
    pub async fn takes_chance(&mut self) -> Result<bool, AtError> {
        let Some((had, _)) = self.chance.filter(|&(_, due)| due <= Instant::now()) else {
            return Ok(false);
        };
        self.plan_chance(had.saturating_add(1));
        Ok(had >= SECOND_CHANCES.len()
            || (self.storing != Storing::WhereAsked && self.usage().await?[0].is_some())
            || (self.route == Route::Silent && self.current_route().await?.is_some()))
    }

    /// Tells the modem that the message it handed over is on disk, if it may be waiting for that.
    pub async fn send_acknowledgement(&mut self) -> Result<(), AtError> {
        if self.acknowledger == Some(Acknowledger::Modem) || self.takes_no_acknowledgement {
            return Ok(());
        }
        for form in routing::acknowledgements() {
            match self.driver.call(form).await {
                Ok(()) => return Ok(()),
                // It may have come too late, and then the modem has dropped its route.
                Err(error) if routing::means_nothing_to_acknowledge(&error) => {
                    return self.restore_route().await;
                }
                Err(error) if error.is_refused() => {}
                Err(error) => return Err(error),
            }
        }
        self.takes_no_acknowledgement = true;
        self.restore_route().await
    }
}
