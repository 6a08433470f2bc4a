//! What a modem's `+CFUN` level means, which is not always what the standard says.

use crate::ril::radio::Power;

#[derive(Default)]
pub struct PowerFacts {
    /// What was last read. Asking for a change makes it unknown.
    pub known: Option<Power>,
    /// What the last switch should lead to, until that is read.
    asked: Option<Power>,
    /// Radio-on was asked for, and has not been seen.
    awaits_on: bool,
    /// Refusals in a row of the query.
    pub refusals: u32,
    /// The modem refuses the query, so its `OK` is all there is to go by.
    unreadable: bool,
    /// A level that is off by the standard, but which this modem names while it is registered.
    misnamed_on: Option<Power>,
    /// The last switch that the modem accepted was radio-off.
    turned_off: bool,
    /// It has announced a registration with the radio known to be off.
    pub heard_registering: bool,
}

impl PowerFacts {
    pub fn is_on(&self) -> bool {
        self.known == Some(Power::On)
    }

    pub fn is_off(&self) -> bool {
        self.known.is_some_and(Power::is_off)
    }

    pub fn start_switch(&mut self, to: Power) {
        (self.known, self.asked) = (None, Some(to));
        (self.awaits_on, self.heard_registering) = (to == Power::On, false);
    }

    pub fn accepted(&mut self, to: Power) {
        self.turned_off = to != Power::On;
    }

    /// Whether a refusal is no failure: a modem with no power control at all is always on.
    pub fn excuses_refusal(&self) -> bool {
        self.unreadable && self.awaits_on
    }

    pub fn failed(&mut self) {
        self.asked = None;
    }

    /// Whether to check a level against the registration. Not every one: some modems go on saying
    /// that they are registered with the radio off.
    pub fn doubts(&self, named: Power) -> bool {
        let was_misnamed = self.turned_off && self.misnamed_on == Some(named);
        named != Power::On && (self.awaits_on || named == Power::Other || was_misnamed)
    }

    /// A registered radio is on, whatever level it names.
    pub fn interpret(&mut self, named: Power, registered: bool) -> Power {
        self.refusals = 0;
        let registered = std::mem::take(&mut self.heard_registering) || registered;
        if named == Power::On {
            self.misnamed_on = None;
        } else if registered && !self.turned_off {
            self.misnamed_on = Some(named);
        }
        if registered || (self.misnamed_on == Some(named) && !self.turned_off) {
            Power::On
        } else {
            named
        }
    }

    /// What to believe of a modem that refuses the query.
    pub fn assume(&mut self) -> Power {
        self.unreadable = true;
        self.asked.or(self.known).unwrap_or(Power::Other)
    }

    /// Returns whether it is news.
    pub fn record(&mut self, power: Power) -> bool {
        self.asked = None;
        self.awaits_on &= power != Power::On;
        self.known.replace(power) != Some(power)
    }
}
