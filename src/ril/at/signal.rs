//! One signal from what is polled and what is pushed, each of which may have only part of it.

use super::commands::signal::SignalReport;
use super::error::AtError;
use crate::ril::network::Signal;

/// In tenths of a dB. Less than this may be rounding, or too little for the modem to report.
const DRIFT: u16 = 40;

#[derive(Default)]
pub struct SignalFacts {
    pub current: Signal,
    pub lacks_extended: bool,
    /// Of the basic query, in a row.
    pub failures: u32,
    /// The extended query has worked, so a refusal of it will pass.
    has_extended: bool,
    pushes_rssi: bool,
    /// It pushes its own bars, which follow whatever figure matters.
    pub pushes_level: bool,
    /// It pushes the RSRP and its kin.
    pushes_figures: bool,
}

impl SignalFacts {
    pub fn is_pushed(&self) -> bool {
        self.pushes_rssi || self.pushes_level || self.pushes_figures
    }

    /// Whether it pushes a part of the signal, and the rest has to be read.
    pub fn needs_extended_poll(&self) -> bool {
        let unpushed = self.current.cell_power().is_some() && !self.pushes_level;
        // A modem with no RSSI, as on 5G standalone, has nothing to push when its signal moves.
        let needs_extended = !self.pushes_figures && (unpushed || self.current.rssi.is_none());
        self.is_pushed() && needs_extended && !self.lacks_extended
    }

    /// Returns whether the extended query is now worth asking.
    pub fn take_report(&mut self, SignalReport { signal, rssi_only }: SignalReport) -> bool {
        // "Not known" does not show that the modem will push what it comes to know.
        self.pushes_rssi |= signal.rssi.is_some();
        if !rssi_only {
            self.pushes_figures |= signal.cell_power().is_some();
            self.current = signal;
            return false;
        }
        let moved = signal.rssi != self.current.rssi;
        self.take_rssi(signal.rssi);
        moved && !self.lacks_extended && (!self.pushes_figures || signal.rssi.is_none())
    }

    pub fn has_drifted_from(&self, rssi: i16) -> bool {
        self.current
            .rssi
            .is_none_or(|known| known.abs_diff(rssi) > DRIFT)
    }

    pub fn take_rssi(&mut self, rssi: Option<i16>) {
        let old = self.current;
        // One cell cannot be stronger than the whole band, so those figures are out of date.
        let outdated =
            rssi.is_some() && old.rssi.is_some() && rssi != old.rssi && old.cell_power() > rssi;
        let lost = rssi.is_none() && old.rssi.is_some() && self.lacks_extended;
        let kept = if outdated || lost {
            Signal::default()
        } else {
            old
        };
        self.current = Signal { rssi, ..kept };
    }

    pub fn take_extended(&mut self, reply: Result<Signal, AtError>) {
        match reply {
            Ok(read) => {
                self.has_extended = true;
                let rssi = self.current.rssi.or(read.rssi);
                let says_less =
                    self.pushes_figures && read.cell_power().is_none() && rssi.is_some();
                self.current = Signal {
                    rssi,
                    ..if says_less { self.current } else { read }
                };
            }
            Err(error) if error.is_passing() => {}
            Err(_) => {
                self.lacks_extended = !self.has_extended;
                if !self.pushes_figures {
                    self.forget_figures();
                }
            }
        }
    }

    pub fn forget_figures(&mut self) {
        self.current = Signal {
            rssi: self.current.rssi,
            ..Signal::default()
        };
    }
}
