//! An AT port beside the port that controls the modem. Its troubles cost only what it is used for.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::future::BoxFuture;
use tokio::time::{Instant, sleep, timeout};

use super::driver::AtDriver;
use crate::base::back_off::{back_off, sleep_until_if};
use crate::notify::{Happenings, Listener};
use crate::ril::radio::Radio;
use crate::ril::{Channel, ChannelError, Driver, Event, Opening, PortError};

const FIRST_REOPEN: Duration = Duration::from_millis(250);
const LONGEST_REOPEN: Duration = Duration::from_secs(30);
const RESET_TIME: Duration = Duration::from_secs(2);

pub struct WithAtPort {
    control: Arc<dyn Driver>,
    at: AtDriver,
    /// Those of `control`.
    events: Happenings<Event>,
}

impl WithAtPort {
    pub fn new(control: Arc<dyn Driver>, at: &AtDriver, events: Happenings<Event>) -> Self {
        Self {
            control,
            at: at.clone(),
            events,
        }
    }
}

#[async_trait]
impl Driver for WithAtPort {
    async fn open(&self, opening: Opening) -> Result<Box<dyn Channel>, PortError> {
        Ok(Box::new(BothPorts {
            control: self.control.open(opening).await?,
            at: self.at.clone(),
            at_port: Box::pin(keep_open(self.at.clone(), self.events.clone())),
        }))
    }

    fn close(&self, reason: &str) {
        self.control.close(reason);
        self.at.close(reason);
    }

    fn events(&self) -> Listener<Event> {
        self.control.events()
    }

    fn set_up_due(&self) -> Option<Instant> {
        self.control.set_up_due()
    }

    async fn set_up(&self) {
        self.control.set_up().await;
    }
}

struct BothPorts {
    control: Box<dyn Channel>,
    at: AtDriver,
    at_port: BoxFuture<'static, Infallible>,
}

#[async_trait]
impl Channel for BothPorts {
    async fn run(&mut self) -> Result<(), ChannelError> {
        tokio::select! {
            biased;
            result = self.control.run() => result,
            never = &mut self.at_port => match never {},
        }
    }

    /// The AT port of a modem whose other port hangs often still works.
    async fn reset_blindly(&mut self) {
        self.control.reset_blindly().await;
        tokio::select! {
            biased;
            _ = timeout(RESET_TIME, self.at.reset()) => {}
            never = &mut self.at_port => match never {},
        }
    }
}

async fn keep_open(at: AtDriver, events: Happenings<Event>) -> Infallible {
    let mut failures = 0;
    loop {
        let cause = match at.open(Opening::Fresh).await {
            Ok(channel) => serve(&at, channel, &events).await.to_string(),
            Err(error) => error.to_string(),
        };
        let reason = format!("its AT port {} {cause}", at.spec.port.address);
        failures = if at.with(|state| state.is_up) {
            1
        } else {
            failures + 1
        };
        if failures == 1 {
            tracing::warn!("{reason}");
        }
        at.close(&reason);
        sleep(back_off(FIRST_REOPEN, failures, LONGEST_REOPEN)).await;
    }
}

/// Nobody reads the registration here, so of the driver's set-up only the error codes are ever due.
async fn serve(
    at: &AtDriver,
    mut channel: Box<dyn Channel>,
    events: &Happenings<Event>,
) -> ChannelError {
    let run = async {
        loop {
            if let Err(error) = channel.run().await {
                return error;
            }
        }
    };
    let mut own_events = at.events();
    let follow = async {
        loop {
            tokio::select! {
                biased;
                event = own_events.next() => match event {
                    Ok(Event::Restarted) => events.emit(Event::MayHaveRestarted),
                    Ok(event @ Event::AnythingMayHaveChanged) => events.emit(event),
                    _ => {}
                },
                () = sleep_until_if(at.set_up_due()) => at.set_up().await,
            }
        }
    };
    tokio::select! {
        biased;
        never = follow => never,
        error = run => error,
    }
}
