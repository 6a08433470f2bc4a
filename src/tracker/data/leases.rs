//! Who wants a connection of which type, and until when.

use std::time::Duration;

use tokio::time::Instant;

use crate::base::error::{Error, ErrorKind};

const LEASE_LIMIT: usize = 64;

/// A program that asks for a connection.
#[derive(Clone, Debug)]
pub(crate) struct Holder {
    /// Names the program for as long as it runs.
    pub client: String,
    pub uid: u32,
}

struct Lease {
    kind: String,
    holder: Holder,
    /// With an end the lease belongs to the user, without one to the program.
    end: Option<Instant>,
}

#[derive(Default)]
pub(super) struct Leases(Vec<Lease>);

impl Leases {
    pub fn take(
        &mut self,
        kind: &str,
        holder: Holder,
        term: Option<Duration>,
        now: Instant,
    ) -> Result<(), Error> {
        if self.0.len() >= LEASE_LIMIT {
            return Err(ErrorKind::LimitExceeded
                .because(format!("a modem has at most {LEASE_LIMIT} leases")));
        }
        self.0.push(Lease {
            kind: kind.to_owned(),
            holder,
            end: term.map(|term| now + term),
        });
        Ok(())
    }

    /// Ends one lease: the program's own if it has one, or else the user's oldest.
    pub fn release(&mut self, kind: &str, holder: &Holder) -> Result<(), Error> {
        let own = |lease: &Lease| lease.kind == kind && lease.holder.client == holder.client;
        let users = |lease: &Lease| {
            lease.kind == kind && lease.end.is_some() && lease.holder.uid == holder.uid
        };
        let index = self
            .0
            .iter()
            .position(own)
            .or_else(|| self.0.iter().position(users));
        self.0.remove(index.ok_or_else(|| {
            ErrorKind::NotFound.because(format!("the caller holds no lease on {kind}"))
        })?);
        Ok(())
    }

    pub fn client_left(&mut self, client: &str) {
        self.0
            .retain(|lease| lease.end.is_some() || lease.holder.client != client);
    }

    pub fn expire(&mut self, now: Instant) {
        self.0.retain(|lease| lease.end.is_none_or(|end| end > now));
    }

    pub fn next_end(&self) -> Option<Instant> {
        self.0.iter().filter_map(|lease| lease.end).min()
    }

    /// Oldest first, with repeats.
    pub fn kinds(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|lease| lease.kind.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holder(client: &str, uid: u32) -> Holder {
        Holder {
            client: client.into(),
            uid,
        }
    }

    #[test]
    fn a_timed_lease_is_the_users_and_an_open_one_the_programs() {
        let (mut leases, now, minute) =
            (Leases::default(), Instant::now(), Duration::from_secs(60));
        leases.take("mms", holder("a", 1), None, now).unwrap();
        leases
            .take("mms", holder("b", 1), Some(minute), now)
            .unwrap();
        leases
            .take("supl", holder("b", 1), Some(minute), now)
            .unwrap();
        leases.client_left("b");
        assert!(leases.release("mms", &holder("c", 2)).is_err());
        leases.release("mms", &holder("c", 1)).unwrap();
        assert!(leases.release("mms", &holder("c", 1)).is_err());
        assert_eq!(leases.next_end(), Some(now + minute));
        leases.expire(now + minute);
        assert_eq!(leases.kinds().collect::<Vec<_>>(), ["mms"]);
        leases.client_left("a");
        assert_eq!(leases.kinds().count(), 0);
    }

    #[test]
    fn leases_have_a_limit() {
        let mut leases = Leases::default();
        let taken = (0..100)
            .filter(|_| {
                leases
                    .take("mms", holder("a", 1), None, Instant::now())
                    .is_ok()
            })
            .count();
        assert_eq!(taken, LEASE_LIMIT);
    }
}
