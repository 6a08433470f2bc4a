//! The calls in progress, kept in step with the modem's list. No I/O.

use std::time::Duration;

use crate::ril::pdu::same_subscriber;
use crate::ril::voice::{CallState, ListedCall};

/// A dialled call may take a moment to appear in the modem's list.
const LISTINGS_TO_APPEAR: u8 = 3;
/// No standard report tells of an answer or a hang-up, so calls are polled.
const POLL_WHILE_CONNECTING: Duration = Duration::from_millis(500);
const POLL_WHILE_CONNECTED: Duration = Duration::from_secs(2);

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Call {
    /// Never reused, unlike the modem's index: a late `Hangup` cannot end the next call.
    pub id: u32,
    /// Empty if it is withheld.
    pub number: String,
    pub incoming: bool,
    pub state: CallState,
    pub emergency: bool,
    /// The modem's name for it; `None` until it has been listed.
    pub(super) index: Option<u32>,
    /// Its dial command has had no result yet, and holds the port.
    pub(super) awaits_result: bool,
    unlisted: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CallEvent {
    pub id: u32,
    pub state: CallState,
}

#[derive(Default)]
pub(super) struct Table {
    pub calls: Vec<Call>,
    last_id: u32,
    events: Vec<CallEvent>,
}

impl Table {
    fn add(&mut self, mut call: Call) -> u32 {
        self.last_id = self.last_id.wrapping_add(1);
        call.id = self.last_id;
        self.events.push(CallEvent {
            id: call.id,
            state: call.state,
        });
        self.calls.push(call);
        self.last_id
    }

    pub(super) fn last_id(&self) -> u32 {
        self.last_id
    }

    /// Notes a call that the modem agreed to make, unless a listing since `earlier_id` has shown it.
    pub(super) fn dialled(&mut self, number: &str, emergency: bool, earlier_id: u32) -> u32 {
        if let Some(call) = self
            .calls
            .iter_mut()
            .find(|call| call.id > earlier_id && !call.incoming)
        {
            call.emergency |= emergency;
            return call.id;
        }
        self.add(Call {
            id: 0,
            number: number.to_owned(),
            incoming: false,
            state: CallState::Dialling,
            emergency,
            index: None,
            awaits_result: false,
            unlisted: 0,
        })
    }

    pub(super) fn await_result(&mut self, id: u32) {
        for call in &mut self.calls {
            call.awaits_result |= call.id == id;
        }
    }

    pub(super) fn stop_awaiting_result(&mut self, id: u32) {
        for call in &mut self.calls {
            call.awaits_result &= call.id != id;
        }
    }

    /// Takes the modem's list as the truth. A call that is missing from it has ended.
    pub(super) fn reconcile(
        &mut self,
        mut listed: Vec<ListedCall>,
        is_emergency: &dyn Fn(&str) -> bool,
    ) {
        for call in &mut self.calls {
            let before = call.state;
            match listed.iter().position(|entry| continues(call, entry)) {
                Some(position) => {
                    let entry = listed.remove(position);
                    (call.index, call.state) = (Some(entry.index), entry.state);
                    if call.number.is_empty() {
                        call.number = entry.number;
                    }
                }
                None => {
                    call.unlisted += u8::from(!call.awaits_result);
                    if call.index.is_some() || call.unlisted >= LISTINGS_TO_APPEAR {
                        call.state = CallState::Ended;
                    }
                }
            }
            if call.state != before {
                let (id, state) = (call.id, call.state);
                self.events.push(CallEvent { id, state });
            }
        }
        self.calls.retain(|call| call.state != CallState::Ended);
        listed.retain(|entry| entry.voice && entry.state != CallState::Ended);
        for entry in listed {
            self.add(Call {
                id: 0,
                emergency: !entry.incoming && is_emergency(&entry.number),
                number: entry.number,
                incoming: entry.incoming,
                state: entry.state,
                index: Some(entry.index),
                awaits_result: false,
                unlisted: 0,
            });
        }
    }

    /// Some modems give the caller only in a report, not in their list.
    pub(super) fn identify_caller(&mut self, number: &str) {
        for call in &mut self.calls {
            if call.state.is_ringing() && call.number.is_empty() {
                number.clone_into(&mut call.number);
            }
        }
    }

    pub(super) fn end(&mut self, which: &dyn Fn(&Call) -> bool) {
        for call in self.calls.extract_if(.., |call| which(call)) {
            let (id, state) = (call.id, CallState::Ended);
            self.events.push(CallEvent { id, state });
        }
    }

    pub(super) fn has(&self, state: CallState) -> bool {
        self.calls.iter().any(|call| call.state == state)
    }

    pub(super) fn take_events(&mut self) -> Vec<CallEvent> {
        std::mem::take(&mut self.events)
    }
}

/// `None` without a call: an idle modem is not polled.
pub(super) fn poll_interval(calls: &[Call]) -> Option<Duration> {
    let interval = |call: &Call| match call.state {
        CallState::Active | CallState::Held => POLL_WHILE_CONNECTED,
        _ => POLL_WHILE_CONNECTING,
    };
    calls.iter().map(interval).min()
}

/// Whether `entry` is still `call`, and not another that took its index between two listings.
fn continues(call: &Call, entry: &ListedCall) -> bool {
    let other_caller = call.incoming
        && !call.number.is_empty()
        && !entry.number.is_empty()
        && !same_subscriber(&call.number, &entry.number);
    let rings_anew = entry.state.is_ringing() && !call.state.is_ringing();
    // Some modems list the voice calls that they dial as data calls.
    let is_voice = entry.voice || (!call.number.is_empty() && call.number == entry.number);
    is_voice
        && call.index.is_none_or(|index| index == entry.index)
        && call.incoming == entry.incoming
        && !other_caller
        && !rings_anew
}

#[cfg(test)]
mod tests {
    use super::CallState::*;
    use super::*;

    fn listed(index: u32, state: CallState, number: &str) -> ListedCall {
        ListedCall {
            index,
            incoming: !number.starts_with('9'),
            voice: true,
            state,
            number: number.to_owned(),
        }
    }

    fn see(table: &mut Table, list: Vec<ListedCall>) -> Vec<(u32, CallState)> {
        table.reconcile(list, &|number| number == "911");
        let events = table.take_events();
        events.iter().map(|event| (event.id, event.state)).collect()
    }

    #[test]
    fn a_dialled_call_is_given_time_to_appear() {
        let mut table = Table::default();
        table.dialled("95", false, 0);
        assert_eq!(see(&mut table, vec![]), [(1, Dialling)]);
        assert_eq!(
            see(&mut table, vec![listed(4, Alerting, "95")]),
            [(1, Alerting)]
        );
        assert_eq!(see(&mut table, vec![]), [(1, Ended)]);
        assert_eq!(poll_interval(&table.calls), None);
    }

    #[test]
    fn a_dialled_call_that_never_appears_ends() {
        let mut table = Table::default();
        table.dialled("95", false, 0);
        let events: Vec<_> = (0..5).flat_map(|_| see(&mut table, vec![])).collect();
        assert_eq!(events, [(1, Dialling), (1, Ended)]);
    }

    #[test]
    fn a_reused_index_is_a_new_call() {
        let mut table = Table::default();
        see(&mut table, vec![listed(1, Active, "55")]);
        assert_eq!(
            see(&mut table, vec![listed(1, Incoming, "55")]),
            [(1, Ended), (2, Incoming)]
        );
        assert_eq!(
            see(&mut table, vec![listed(1, Incoming, "66")]),
            [(2, Ended), (3, Incoming)]
        );
        assert_eq!(see(&mut table, vec![listed(1, Incoming, "66")]), []);
    }

    #[test]
    fn an_emergency_call_found_in_progress_is_known_as_one() {
        let mut table = Table::default();
        see(&mut table, vec![listed(1, Active, "911")]);
        assert!(table.calls[0].emergency);
    }
}
