//! What a seed stands for: a kind of machine, and what befalls it.

use std::time::Duration;

use fastrand::Rng;

use super::modem::Vendor;
use super::request::Request;

const MAX_EVENTS: usize = 50;
/// Each is in a bar of its own, because the generic modem reports no finer change.
const SIGNAL_LEVELS: [u8; 5] = [3, 9, 15, 21, 28];
const UNANSWERED_USSD: &str = "*199#";
/// The commands that faults single out.
const TARGETS: [&str; 20] = [
    "AT+CFUN=",
    "AT+CFUN=1",
    "AT+CFUN?",
    "AT+CPIN",
    "AT+CEREG",
    "AT+CREG",
    "AT+COPS",
    "AT+CSQ",
    "AT+CMEE",
    "ATE0",
    "AT+CMGS",
    "AT+CMGD",
    "AT+CMGR",
    "AT+CMGL",
    "AT+CPMS",
    "AT+CNMI",
    "AT+CIMI",
    "AT+CLCC",
    "ATD",
    "AT+CGACT",
];

const ATTACH_TARGETS: [&str; 4] = ["AT+CGDCONT=", "AT+CGDCONT?", "AT+CGATT=0", "AT+CGATT=1"];

#[derive(Debug)]
pub struct Setting {
    pub vendor: Vendor,
    pub bytes_a_ms: usize,
    pub disk_ms: u64,
    /// Control lines for the modem, before the daemon first starts.
    pub modem: Vec<String>,
}

#[derive(Clone, Debug)]
pub enum Event {
    /// A line of radiod-sim's control language.
    Modem(String),
    /// A text of this many parts comes from the network.
    Message(usize),
    DiskFails(bool),
    Request(Request),
    Resume,
    /// As `kill -9`. A control line may run while the daemon is down.
    Crash(Duration, Option<&'static str>),
}

/// What comes before an event.
#[derive(Clone, Copy, Debug)]
pub struct Gap {
    /// Writes to wait for, which aims the event at the middle of some exchange.
    pub writes: u64,
    pub time: Duration,
}

pub struct Script {
    pub setting: Setting,
    pub events: Vec<(Gap, Event)>,
}

/// Control lines that end every fault, and leave the network and the SIM as they are.
pub fn cure() -> impl Iterator<Item = String> {
    let rules = TARGETS
        .iter()
        .chain(&ATTACH_TARGETS)
        .map(|target| format!("clear {target}"));
    rules.chain(["mute off", "late 0", "sim busy 0"].map(String::from))
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn modem(line: impl Into<String>) -> Event {
    Event::Modem(line.into())
}

fn ask(request: Request) -> Vec<Event> {
    vec![Event::Request(request)]
}

fn lateness(rng: &mut Rng) -> u32 {
    let around = pick(rng, &[400, 2_000, 5_000, 8_000, 12_000, 35_000]);
    rng.u32(around * 3 / 4..around * 5 / 4)
}

/// Each gives an event, and perhaps others to come some time after it, such as its undoing.
type Source = fn(&mut Rng) -> Vec<Event>;

const FAULTS: &[Source] = &[
    |_| vec![modem("mute"), modem("mute off")],
    |_| vec![modem("unplug"), modem("replug")],
    |_| vec![modem("reboot")],
    |_| vec![modem("reboot silent")],
    |_| vec![modem("data-mode")],
    |rng| vec![modem(format!("cfun {}", pick(rng, &[0, 1, 1, 4])))],
    |rng| vec![modem(format!("late {}", lateness(rng)))],
    |rng| vec![modem(format!("noise {}", rng.usize(1..600)))],
    |rng| vec![modem(format!("endless {}", rng.usize(1..12_000)))],
    |rng| {
        let line = pick(
            rng,
            &["", "+UNHEARD: 1", r#"+CMTI: "ME",1"#, "+CPIN: READY"],
        );
        vec![modem(format!("flood {} {line}", rng.usize(2..300)))]
    },
    |rng| {
        let late = format!("delay {}", lateness(rng));
        let busy = "reply '+CME ERROR: 14'";
        let how = pick(rng, &["silent", "lose", &late, busy, "reply ERROR"]);
        let (target, times) = (pick(rng, &TARGETS), pick(rng, &[1, 1, 2, 3, 12]));
        vec![modem(format!("on {target} times {times} {how}"))]
    },
    |rng| {
        let (target, how) = (
            pick(rng, &TARGETS[..3]),
            pick(rng, &["silent", "reply ERROR"]),
        );
        vec![
            modem(format!("on {target} {how}")),
            modem(format!("clear {target}")),
        ]
    },
    |_| vec![modem("sim remove"), modem("sim insert")],
    |rng| vec![modem(format!("sim busy {}", rng.u8(1..8)))],
    |_| vec![Event::DiskFails(true), Event::DiskFails(false)],
    |rng| {
        let down = Duration::from_millis(pick(rng, &[0, 100, 100, 3_000]));
        let left = [
            None,
            None,
            None,
            Some("prompt"),
            Some("data-mode"),
            Some("reboot"),
        ];
        vec![Event::Crash(down, pick(rng, &left))]
    },
];

const HAPPENINGS: &[Source] = &[
    |rng| {
        let states = [
            "home",
            "home",
            "roaming",
            "searching",
            "denied",
            "none",
            "denied creg",
        ];
        vec![modem(format!("coverage {}", pick(rng, &states)))]
    },
    |rng| {
        vec![modem(format!(
            "tech {}",
            pick(rng, &["gsm", "umts", "lte", "lte-nr", "nr"])
        ))]
    },
    |rng| vec![modem(format!("signal {}", pick(rng, &SIGNAL_LEVELS)))],
    |rng| {
        let (area, operator) = (
            rng.u16(1..),
            pick(rng, &["00101 Lark Mobile", "00102 Wren"]),
        );
        vec![
            modem(format!("operator {operator}")),
            modem(format!("cell {area:X} 1F")),
        ]
    },
    |rng| {
        let serial = rng.u16(1000..9999);
        vec![modem(format!(
            "sim swap 890010100000000{serial} 00101012345{serial}"
        ))]
    },
    |rng| {
        (0..rng.u8(1..5))
            .map(|_| Event::Message(pick(rng, &[1, 1, 1, 3])))
            .collect()
    },
    |rng| vec![Event::Message(pick(rng, &[1, 2]))],
    |_| vec![modem("ring +12025550147"), modem("hangup")],
    |_| vec![modem("answer")],
    |_| vec![modem("ussd notify Your credit is low")],
    |_| vec![modem("drop")],
    |_| vec![Event::Resume],
];

const REQUESTS: &[Source] = &[
    |rng| ask(Request::Airplane(rng.bool())),
    |_| {
        [true, false]
            .map(|on| Event::Request(Request::Airplane(on)))
            .into()
    },
    |rng| ask(Request::Cellular(rng.u8(..3) > 0)),
    |_| {
        [false, true]
            .map(|on| Event::Request(Request::Power(on)))
            .into()
    },
    |_| ask(Request::Data(true)),
    |rng| ask(Request::Data(rng.bool())),
    |_| ask(Request::Reset),
    |_| ask(Request::Scan),
    |rng| {
        ask(Request::Register(pick(
            rng,
            &["", "", "00101", "00102", "00103"],
        )))
    },
    |rng| {
        ask(Request::Unlock {
            right: rng.u8(..4) > 0,
        })
    },
    |rng| ask(Request::PinEnabled(rng.bool())),
    |rng| {
        ask(Request::Command(pick(
            rng,
            &["AT+CFUN=1", "AT+CFUN=4", "AT+CFUN=1,1", "ATZ"],
        )))
    },
    |rng| {
        let mut question = |_| Request::Question {
            refused: rng.bool(),
            raw: rng.bool(),
        };
        (0..4).map(|turn| Event::Request(question(turn))).collect()
    },
    |rng| {
        ask(Request::Send {
            parts: pick(rng, &[1, 1, 2]),
            report: rng.bool(),
        })
    },
    |rng| {
        ask(Request::Ussd(pick(
            rng,
            &["*147#", "*100#", "1", UNANSWERED_USSD],
        )))
    },
    |rng| {
        let number = pick(rng, &["112", "+12025550147"]);
        [Request::Dial(number), Request::HangUp]
            .map(Event::Request)
            .into()
    },
    |_| ask(Request::Answer),
];

/// For the seeds whose network checks the APN of an attach.
const ATTACH_EVENTS: &[Source] = &[
    |rng| ask(Request::AddApn(pick(rng, &["lark", "lrak"]), "ia")),
    |rng| {
        let apn = Request::AddApn(pick(rng, &["lark", "lrak"]), "default");
        [apn, Request::Data(true)].map(Event::Request).into()
    },
    |_| ask(Request::Data(true)),
    |_| ask(Request::RemoveApns),
    |rng| {
        let how = pick(
            rng,
            &["silent", "lose", "reply '+CME ERROR: 14'", "reply ERROR"],
        );
        let (target, times) = (pick(rng, &ATTACH_TARGETS), pick(rng, &[1, 1, 3]));
        vec![modem(format!("on {target} times {times} {how}"))]
    },
    |_| vec![Event::Crash(Duration::from_millis(100), None)],
];

fn attach_setting(rng: &mut Rng) -> [String; 3] {
    let apn = pick(rng, &["''", "home"]);
    [
        format!("apn accept lark {apn}"),
        format!("context 1 {} {apn}", pick(rng, &["IP", "IPV4V6"])),
        format!("attach {}", pick(rng, &["on", "back-off"])),
    ]
}

fn setting(rng: &mut Rng) -> Setting {
    let mut modem = vec![
        format!("delay reply {}", pick(rng, &[0, 5, 20, 20, 150])),
        format!("delay attach {}", pick(rng, &[0, 700, 6_000])),
        format!("delay boot {}", pick(rng, &[300, 4_000, 15_000])),
        format!("delay radio {}", pick(rng, &[0, 100, 3_000])),
        format!("delay scan {}", pick(rng, &[2_000, 60_000])),
        format!("delay send {}", pick(rng, &[0, 2_500])),
        format!("ussd ignore {UNANSWERED_USSD}"),
        format!("storage ME {}", pick(rng, &[2, 50])),
    ];
    let quirks = [
        "sim pin 1234",
        "cfun 4",
        "echo stuck",
        "echo never",
        "on AT+CMER reply ERROR",
    ];
    modem.extend(
        quirks
            .into_iter()
            .filter(|_| rng.u8(..6) == 0)
            .map(String::from),
    );
    Setting {
        vendor: pick(
            rng,
            &[
                Vendor::Generic,
                Vendor::Quectel,
                Vendor::Simcom,
                Vendor::Huawei,
            ],
        ),
        // USB, and a serial line at 115,200 baud.
        bytes_a_ms: pick(rng, &[1 << 20, 1 << 20, 12]),
        disk_ms: pick(rng, &[0, 10, 300]),
        modem,
    }
}

fn gap(rng: &mut Rng) -> Gap {
    let (writes, most_ms) = match rng.u8(..16) {
        0..3 => (0, 0),
        3..9 => (rng.u64(1..8), pick(rng, &[0, 30])),
        9..12 => (0, 1_500),
        12..15 => (0, 12_000),
        _ => (0, 100_000),
    };
    Gap {
        writes,
        time: Duration::from_millis(rng.u64(0..=most_ms)),
    }
}

impl Script {
    pub fn new(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        // A few kinds at a time meet each other far more often than all of them would.
        let mut sources = Vec::new();
        for all in [FAULTS, HAPPENINGS, REQUESTS] {
            sources.extend((0..rng.u8(2..7)).map(|_| pick(rng, all)));
        }
        let (mut events, length) = (Vec::new(), rng.usize(5..MAX_EVENTS));
        // It is built from the end, so that what follows an event lands among those after it.
        while events.len() < length {
            let mut position = 0;
            for event in pick(rng, &sources)(rng) {
                events.insert(position.min(events.len()), (gap(rng), event));
                position += rng.usize(1..5);
            }
        }
        let mut setting = setting(rng);
        if rng.u8(..3) == 0 {
            setting.modem.extend(attach_setting(rng));
            for _ in 0..rng.u8(2..8) {
                let position = rng.usize(..=events.len());
                let added: Vec<_> = pick(rng, ATTACH_EVENTS)(rng)
                    .into_iter()
                    .map(|event| (gap(rng), event))
                    .collect();
                events.splice(position..position, added);
            }
        }
        Self { setting, events }
    }
}
