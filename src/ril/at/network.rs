//! Registration, signal, the operator and selection, by AT commands.

use async_trait::async_trait;
use tokio::time::Instant;

use super::charset::Charset;
use super::commands::operator::{self, Format, OperatorReply};
use super::commands::signal;
use super::driver::{AtDriver, Task};
use super::error::AtError;
use crate::ril::error::Parts;
use crate::ril::network::{Domain, FoundNetwork, Network, Operator, OperatorCode};
use crate::ril::{Event, Partial, RilError, retry};

#[async_trait]
impl Network for AtDriver {
    async fn refresh_registration(&self) -> Result<(), RilError> {
        let tasks = Domain::ALL.map(Task::ReadDomain);
        self.with(|state| {
            state.awaits_registration = false;
            state.schedule(tasks);
        });
        for task in tasks {
            if self.with(|state| state.is_possible(task, Instant::now())) {
                self.take_if_due(task).await;
            }
        }
        Ok(())
    }

    /// Both queries make one reading, so that one change gives one event.
    async fn refresh_signal(&self) -> Result<(), RilError> {
        let mut parts = Parts::default();
        let basic = parts.keep(self.optional(signal::basic()).await)?;
        let extended = match self.with(|state| state.facts.signal.lacks_extended) {
            true => None,
            false => Some(self.call(signal::extended()).await),
        };
        self.with(|state| {
            let facts = &mut state.facts.signal;
            facts.failures = basic.map_or(facts.failures.saturating_add(1), |_| 0);
            if basic.is_some() || facts.failures >= retry::TRIES {
                facts.take_rssi(basic.flatten().and_then(|basic| basic.rssi));
            }
            if let Some(reply) = extended {
                facts.take_extended(reply);
            }
            state.tell_signal();
        });
        parts.failure.map_or(Ok(()), Err)
    }

    async fn check_signal(&self) -> Result<(), RilError> {
        let rssi = self.call(signal::basic()).await?.rssi;
        self.with(|state| {
            if rssi.is_some_and(|rssi| state.facts.signal.has_drifted_from(rssi)) {
                state.events.emit(Event::SignalMayHaveChanged);
            }
        });
        Ok(())
    }

    async fn operator(&self) -> Result<Partial<Operator>, RilError> {
        self.take_if_due(Task::SelectCharset).await;
        let registration = || self.with(|state| state.facts.domains.registration());
        let (before, mut parts) = (registration(), Parts::default());
        let coded = parts.keep(self.operator_as(Format::Code).await)?;
        let named = parts.keep(self.operator_as(Format::LongName).await)?;
        let code = coded
            .iter()
            .chain(&named)
            .find_map(|read| read.code.clone());
        let read = OperatorReply {
            code,
            ..named.or(coded).unwrap_or_default()
        };
        if read.code.is_none() && read.name.is_empty() && !read.name_is_garbled {
            return Err(parts.failure.unwrap_or(RilError::Malformed("operator")));
        }
        let mut read = read.or(self.with(|state| state.facts.domains.operator.clone()));
        let can_switch_back = matches!(self.charset(), Charset::Ira | Charset::Gsm);
        if read.name_is_garbled && read.name.is_empty() && can_switch_back {
            // The health check asks for a missing name again.
            read.name = self.name_in_ucs2().await.unwrap_or_default();
        }
        if registration() == before {
            self.with(|state| {
                state.facts.domains.operator = read.clone();
                state.tell_registration();
            });
        }
        parts.failure.take_if(|error| error.is_unsupported());
        Ok(parts.make(read.into()))
    }

    async fn selection(&self) -> Result<Operator, RilError> {
        Ok(self.operator_as(Format::Code).await?.into())
    }

    async fn select(&self, code: Option<&OperatorCode>) -> Result<(), RilError> {
        Ok(self.call(operator::select(code)).await?)
    }

    async fn scan(&self) -> Result<Vec<FoundNetwork>, RilError> {
        Ok(self.call(operator::scan(self.charset())).await?)
    }
}

impl AtDriver {
    async fn operator_as(&self, format: Format) -> Result<OperatorReply, AtError> {
        self.optional(operator::set_format(format)).await?;
        self.call(operator::current(self.charset())).await
    }

    async fn name_in_ucs2(&self) -> Result<String, AtError> {
        // However it ends, UCS2 must not stay in force.
        self.with(|state| state.schedule([Task::SelectCharset]));
        self.optional(operator::set_format(Format::LongName))
            .await?;
        self.call(operator::name_in_ucs2(self.charset())).await
    }
}
