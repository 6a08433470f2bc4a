//! The simulated modem, with no I/O and no clock of its own.
//!
//! Bytes, control lines and the time go in; [`Output`]s and the next deadline come out. Time is
//! the [`Duration`] since the modem was made. Paths are relative (`super::`), so that a
//! simulation on a paused clock can include this folder with `#[path]`.

mod addresses;
mod attach;
mod basic;
mod calls;
mod command;
mod control;
mod data;
mod fcc;
mod function;
mod mbim;
mod network;
mod pdu;
mod port;
mod power;
mod qmi;
mod script;
mod sessions;
mod settings;
mod signal;
mod sim;
mod sms;
mod stored;
mod text;
mod ussd;
mod vendor;
mod wire;
pub mod words;

use std::collections::VecDeque;
use std::time::Duration;

pub use function::Protocol;
pub use vendor::Vendor;

/// How many entries each history (commands, sent messages, USSD requests) keeps.
const HISTORY_LIMIT: usize = 10_000;

/// What is fixed when the modem is made. Everything else is set by control lines.
pub struct Options {
    /// What port 0 speaks.
    pub protocol: Protocol,
    pub vendor: Vendor,
    pub ports: usize,
    pub imei: String,
    /// Unix time at the start, for the time stamps of messages.
    pub epoch: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            protocol: Protocol::At,
            vendor: Vendor::Generic,
            ports: 1,
            imei: "001010000004211".into(),
            epoch: 1_750_000_000,
        }
    }
}

/// Something that the owner of the ports has to do, in order.
#[derive(Debug, PartialEq)]
pub enum Output {
    Bytes {
        port: usize,
        bytes: Vec<u8>,
    },
    Unplugged,
    Plugged,
    /// Start the far end of a dialled data call; see [`Modem::relay_output`].
    StartRelay(Vec<String>),
    ToRelay(Vec<u8>),
    StopRelay,
}

#[derive(Clone, PartialEq)]
enum Timer {
    Booted {
        banner: bool,
    },
    LeaveBus,
    JoinBus,
    Attached,
    AttachAgain,
    Ring,
    Alerting(u8),
    Ussd(String),
    /// The answer to a request on the control port.
    UssdAnswer(ussd::Notice),
    DeliveryReport(Vec<u8>),
    AcknowledgementMissed,
}

#[derive(Default)]
struct Delays {
    reply: Duration,
    attach: Duration,
    scan: Duration,
    boot: Duration,
    guard: Duration,
    radio: Duration,
    activate: Duration,
    send: Duration,
    ussd: Duration,
    report: Duration,
}

/// Where unsolicited reports go.
#[derive(Clone, Copy, PartialEq)]
enum Route {
    Port(usize),
    All,
    Nowhere,
}

pub struct Modem {
    options: Options,
    now: Duration,
    timers: Vec<(Duration, Timer)>,
    delays: Delays,
    outputs: Vec<Output>,
    /// Information lines of the command being run.
    reply: Vec<String>,
    /// Reports wait here so that they follow the final code of the command that caused them.
    reports: Vec<String>,
    /// The same for the control port.
    events: Vec<function::Event>,
    route: Route,
    plugged: bool,
    boots: u32,
    cfun: u32,
    power: power::Power,
    ports: Vec<port::Port>,
    function: function::Function,
    mbim: mbim::Mbim,
    qmi: qmi::Qmi,
    faults: control::Faults,
    script: script::Script,
    settings: settings::Settings,
    flash: stored::Flash,
    sim: sim::Sim,
    network: network::Network,
    signal: signal::Signal,
    data: data::Data,
    sms: sms::Sms,
    ussd: ussd::Ussd,
    voice: calls::Voice,
}

impl Modem {
    /// A modem that has been on for a while: registered at home, with its power-up settings.
    pub fn new(options: Options) -> Self {
        let mut modem = Self {
            now: Duration::ZERO,
            timers: Vec::new(),
            delays: Delays {
                scan: Duration::from_secs(2),
                boot: Duration::from_millis(300),
                guard: Duration::from_secs(1),
                ..Delays::default()
            },
            outputs: Vec::new(),
            reply: Vec::new(),
            reports: Vec::new(),
            events: Vec::new(),
            route: Route::Port(0),
            plugged: true,
            boots: 1,
            cfun: 1,
            power: Default::default(),
            ports: (0..options.ports.max(1))
                .map(|_| Default::default())
                .collect(),
            function: Default::default(),
            mbim: Default::default(),
            qmi: Default::default(),
            faults: Default::default(),
            script: Default::default(),
            settings: Default::default(),
            flash: Default::default(),
            sim: Default::default(),
            network: Default::default(),
            signal: Default::default(),
            data: Default::default(),
            sms: Default::default(),
            ussd: Default::default(),
            voice: Default::default(),
            options,
        };
        modem.update_service();
        modem.lose_reports();
        modem
    }

    /// Runs everything that was due by `now`, in the order in which it was due.
    pub fn advance(&mut self, now: Duration) {
        while let Some(due) = self.next_deadline().filter(|due| *due <= now) {
            self.now = self.now.max(due);
            if let Some(index) = self.timers.iter().position(|(at, _)| *at == due) {
                let (_, timer) = self.timers.remove(index);
                self.fire(timer);
            } else if let Some(port) = self.ports.iter().position(|p| p.deadline() == Some(due)) {
                self.port_due(port);
            } else {
                self.request_due(due);
            }
            self.settle();
        }
        self.now = self.now.max(now);
    }

    /// When [`Modem::advance`] next has something to do.
    pub fn next_deadline(&self) -> Option<Duration> {
        let timers = self.timers.iter().map(|(at, _)| *at);
        timers
            .chain(self.ports.iter().filter_map(port::Port::deadline))
            .chain(self.function.deadline())
            .min()
    }

    pub fn take_outputs(&mut self) -> Vec<Output> {
        std::mem::take(&mut self.outputs)
    }

    /// The most bytes that one write to a port should carry, while the `split` fault is on.
    pub fn split(&self) -> Option<usize> {
        self.faults.split
    }

    fn fire(&mut self, timer: Timer) {
        match timer {
            Timer::Booted { banner } => self.finish_boot(banner),
            Timer::LeaveBus => self.leave_bus(),
            Timer::JoinBus => self.replug(),
            // The timer's absence is all that `update_service` looks at.
            Timer::Attached => {}
            Timer::AttachAgain => self.attach_again(),
            Timer::Ring => self.ring(),
            Timer::Alerting(id) => self.alert(id),
            Timer::Ussd(line) => self.report(line),
            Timer::UssdAnswer(notice) => self.events.push(function::Event::UssdAnswer(notice)),
            Timer::DeliveryReport(pdu) => self.sms.hold(pdu),
            Timer::AcknowledgementMissed => self.sms.miss_acknowledgement(),
        }
    }

    /// Draws the consequences of whatever has just changed, and sends the reports.
    fn settle(&mut self) {
        self.update_service();
        self.update_signal();
        self.update_data();
        self.update_calls();
        self.deliver_messages();
        self.indicate_changes(self.route != Route::Nowhere);
        for line in std::mem::take(&mut self.reports) {
            for port in self.report_ports() {
                self.send_report(port, framed(line.as_bytes()));
            }
        }
    }

    /// Nobody is told of what has changed so far.
    fn lose_reports(&mut self) {
        self.reports.clear();
        self.events.clear();
        self.indicate_changes(false);
    }

    /// The first AT port stands in for a control port.
    fn report_ports(&self) -> std::ops::Range<usize> {
        let routed = self.routed_ports();
        if routed.contains(&0) && self.is_control_port(0) {
            return 1..routed.end.max(2).min(self.ports.len());
        }
        routed
    }

    fn routed_ports(&self) -> std::ops::Range<usize> {
        match self.route {
            Route::Port(port) => port..port + 1,
            Route::All => 0..self.ports.len(),
            Route::Nowhere => 0..0,
        }
    }

    fn start_timer(&mut self, delay: Duration, timer: Timer) {
        self.timers.push((self.now + delay, timer));
    }

    fn stop_timer(&mut self, timer: &Timer) {
        self.timers.retain(|(_, running)| running != timer);
    }

    fn running(&self) -> bool {
        self.plugged
            && !self
                .timers
                .iter()
                .any(|(_, t)| matches!(t, Timer::Booted { .. }))
    }

    fn radio_on(&self) -> bool {
        self.cfun == 1 && self.running()
    }

    fn say(&mut self, line: impl Into<String>) {
        self.reply.push(line.into());
    }

    fn report(&mut self, line: impl Into<String>) {
        self.reports.push(line.into());
    }

    fn write(&mut self, port: usize, bytes: &[u8]) {
        if self.faults.mute || !self.plugged || bytes.is_empty() {
            return;
        }
        match self.outputs.last_mut() {
            Some(Output::Bytes {
                port: last,
                bytes: queued,
            }) if *last == port => {
                queued.extend_from_slice(bytes);
            }
            _ => self.outputs.push(Output::Bytes {
                port,
                bytes: bytes.to_vec(),
            }),
        }
    }
}

fn framed(line: &[u8]) -> Vec<u8> {
    [b"\r\n", line, b"\r\n"].concat()
}

fn remember<T>(history: &mut VecDeque<T>, entry: T) {
    if history.len() == HISTORY_LIMIT {
        history.pop_front();
    }
    history.push_back(entry);
}
