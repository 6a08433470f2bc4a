//! What a client may expect after the answers that it has had.

use super::request::Request;
use crate::tracker::Modem;

/// A wish is certain from its acknowledgement until another value is asked for.
pub struct Wish {
    pub certain: Option<bool>,
    last_asked: u16,
}

pub struct Outgoing {
    pub number: String,
    pub parts: usize,
    /// Once the daemon has acknowledged it.
    pub id: Option<u64>,
}

pub struct Expected {
    pub airplane: Wish,
    pub cellular: Wish,
    pub power: Wish,
    pub incoming: Vec<String>,
    pub outgoing: Vec<Outgoing>,
    pub requests_under_way: u32,
    pub resets_under_way: u32,
    /// The modem on which an emergency number was dialled in this life of the daemon.
    pub emergency: Option<Modem>,
    serial: u16,
}

impl Default for Expected {
    fn default() -> Self {
        let wish = |value| Wish {
            certain: Some(value),
            last_asked: 0,
        };
        Self {
            airplane: wish(false),
            cellular: wish(true),
            power: wish(true),
            incoming: Vec::new(),
            outgoing: Vec::new(),
            requests_under_way: 0,
            resets_under_way: 0,
            emergency: None,
            serial: 0,
        }
    }
}

impl Expected {
    pub fn forbid_the_radio(&self) -> bool {
        let in_emergency = |modem: &Modem| modem.status_of(|status| status.emergency);
        self.airplane.certain == Some(true) && !self.emergency.as_ref().is_some_and(in_emergency)
    }

    /// `None` where a lost answer leaves it open.
    pub fn radio_wanted(&self) -> Option<bool> {
        let allowed = self.airplane.certain.map(|on| !on);
        let votes = [allowed, self.cellular.certain, self.power.certain];
        if votes.contains(&Some(false)) {
            Some(false)
        } else {
            (!votes.contains(&None)).then_some(true)
        }
    }

    pub fn daemon_dies(&mut self) {
        (
            self.requests_under_way,
            self.resets_under_way,
            self.emergency,
        ) = (0, 0, None);
    }

    pub fn next_serial(&mut self) -> u16 {
        self.serial += 1;
        self.serial
    }

    fn wish(&mut self, request: Request) -> Option<(&mut Wish, bool)> {
        match request {
            Request::Airplane(on) => Some((&mut self.airplane, on)),
            Request::Cellular(on) => Some((&mut self.cellular, on)),
            Request::Power(on) => Some((&mut self.power, on)),
            _ => None,
        }
    }

    pub fn before(&mut self, request: Request, serial: u16) {
        self.requests_under_way += 1;
        self.resets_under_way += u32::from(request.resets());
        if let Some((wish, value)) = self.wish(request) {
            wish.certain.take_if(|certain| *certain != value);
            wish.last_asked = serial;
        }
    }

    pub fn after(&mut self, request: Request, serial: u16, succeeded: bool) {
        self.requests_under_way -= 1;
        self.resets_under_way -= u32::from(request.resets());
        if let Some((wish, value)) = self.wish(request)
            && succeeded
            && wish.last_asked == serial
        {
            wish.certain = Some(value);
        }
    }
}
