//! Registration in the four domains, and the choice of operator.

mod control;

use std::collections::BTreeMap;

use super::attach::Attach;
use super::command::Form::{Read, Set, Test};
use super::command::{BAD_PARAMETER, Command, NO_SERVICE, NOT_ALLOWED, Outcome, Stop};
use super::settings::comma_separated;
use super::{Modem, Timer};

const DOMAINS: [&str; 4] = ["creg", "cgreg", "cereg", "c5greg"];
const CIRCUIT: usize = 0;

const IDLE: u8 = 0;
const HOME: u8 = 1;
const SEARCHING: u8 = 2;
const DENIED: u8 = 3;
const UNKNOWN: u8 = 4;
const ROAMING: u8 = 5;
const EMERGENCY_ONLY: u8 = 8;

/// The values are `<AcT>` of 3GPP TS 27.007.
#[derive(Clone, Copy, PartialEq)]
pub enum Technology {
    Gsm = 0,
    Umts = 2,
    Edge = 3,
    Hspa = 6,
    Lte = 7,
    Nr = 11,
    LteNr = 13,
}

#[derive(Clone)]
pub struct Operator {
    pub name: String,
    pub forbidden: bool,
}

/// The four domains as one.
#[derive(Clone, Copy, PartialEq)]
pub enum Registration {
    Idle,
    Home,
    Roaming,
    Searching,
    Denied,
    EmergencyOnly,
    Unknown,
}

#[derive(Default, PartialEq)]
enum Selection {
    #[default]
    Automatic,
    Manual(String),
    Deregistered,
}

pub struct Network {
    /// What the network would grant a modem that asked.
    coverage: u8,
    coverage_by_domain: [Option<u8>; 4],
    pub technology: Technology,
    pub area: u32,
    pub cell: u64,
    /// The code of the operator that automatic selection finds.
    serving: String,
    pub operators: BTreeMap<String, Operator>,
    selection: Selection,
    name_format: u32,
    pub detached: bool,
    pub attach: Attach,
    report_modes: [u32; 4],
    registration: [u8; 4],
    /// The place and operator that the last reports told of.
    reported: (u32, u64, Technology, String),
}

impl Default for Network {
    fn default() -> Self {
        let operators = [
            ("00101", "Lark Mobile", false),
            ("00102", "Wren", false),
            ("00103", "Finch", true),
        ];
        Self {
            coverage: HOME,
            coverage_by_domain: [None; 4],
            technology: Technology::Lte,
            area: 0x1A2B,
            cell: 0xC4_D5E6,
            serving: "00101".into(),
            operators: operators
                .map(|(code, name, forbidden)| {
                    (
                        code.into(),
                        Operator {
                            name: name.into(),
                            forbidden,
                        },
                    )
                })
                .into(),
            selection: Selection::Automatic,
            name_format: 0,
            detached: false,
            attach: Attach::default(),
            report_modes: [0; 4],
            registration: [IDLE; 4],
            reported: (0, 0, Technology::Lte, String::new()),
        }
    }
}

fn has_full_service(status: u8) -> bool {
    matches!(status, HOME | ROAMING | 9 | 10)
}

fn is_registered(status: u8) -> bool {
    has_full_service(status) || matches!(status, 6 | 7)
}

impl Network {
    pub fn forget_settings(&mut self) {
        self.selection = Selection::Automatic;
        (self.name_format, self.detached, self.report_modes) = (0, false, [0; 4]);
    }

    pub fn registered(&self) -> bool {
        self.registration.into_iter().any(is_registered)
    }

    pub fn can_call(&self) -> bool {
        self.registration.into_iter().any(has_full_service)
    }

    pub fn attached(&self) -> bool {
        self.registration[1..].iter().copied().any(has_full_service)
    }

    pub fn roaming(&self) -> bool {
        self.registration.contains(&ROAMING)
    }

    /// Whether any cell is in reach, even one that refuses this SIM.
    pub fn in_reach(&self) -> bool {
        self.coverage != IDLE || self.registered()
    }

    pub fn circuit_registered(&self) -> bool {
        is_registered(self.registration[CIRCUIT])
    }

    pub fn overall(&self) -> Registration {
        let has = |statuses: &[u8]| self.registration.iter().any(|one| statuses.contains(one));
        let best_first: [(&[u8], _); 6] = [
            (&[ROAMING, 7, 10], Registration::Roaming),
            (&[HOME, 6, 9], Registration::Home),
            (&[DENIED], Registration::Denied),
            (&[EMERGENCY_ONLY], Registration::EmergencyOnly),
            (&[SEARCHING], Registration::Searching),
            (&[UNKNOWN], Registration::Unknown),
        ];
        let found = best_first.into_iter().find(|(statuses, _)| has(statuses));
        found.map_or(Registration::Idle, |(_, overall)| overall)
    }

    /// The cause of 3GPP TS 24.301, while registration is denied and the network gave one.
    pub fn reject_cause(&self) -> Option<u8> {
        const PLMN_NOT_ALLOWED: u8 = 11;
        let operator = self.operators.get(self.operator_code());
        let forbidden = operator.is_some_and(|operator| operator.forbidden);
        let cause = self
            .attach
            .reject_cause()
            .or(forbidden.then_some(PLMN_NOT_ALLOWED));
        cause.filter(|_| self.overall() == Registration::Denied)
    }

    /// The code and name of the operator, while registered.
    pub fn current(&self) -> Option<(&str, &str)> {
        let code = self.operator_code();
        let operator = self.operators.get(code).filter(|_| self.registered())?;
        Some((code, &operator.name))
    }

    /// What a scan finds.
    pub fn visible(&self) -> impl Iterator<Item = (&String, &Operator)> {
        self.operators.iter().filter(|_| self.in_reach())
    }

    pub fn is_manual(&self) -> bool {
        matches!(self.selection, Selection::Manual(_))
    }

    /// `None` is automatic.
    pub fn select(&mut self, code: Option<String>) {
        self.selection = code.map_or(Selection::Automatic, Selection::Manual);
    }

    pub fn operator_code(&self) -> &str {
        match &self.selection {
            Selection::Manual(code) => code,
            _ => &self.serving,
        }
    }

    fn granted(&self, domain: usize) -> u8 {
        let offered = match DOMAINS[domain] {
            "cereg" => matches!(self.technology, Technology::Lte | Technology::LteNr),
            "c5greg" => self.technology == Technology::Nr,
            _ => true,
        };
        let status =
            self.coverage_by_domain[domain].unwrap_or(if offered { self.coverage } else { IDLE });
        if self.selection == Selection::Deregistered || (self.detached && domain != CIRCUIT) {
            return IDLE;
        }
        match self.operators.get(self.operator_code()) {
            _ if !is_registered(status) => status,
            None => SEARCHING,
            Some(operator) if operator.forbidden => DENIED,
            Some(_) if self.operator_code() != self.serving => ROAMING,
            Some(_) => status,
        }
    }

    /// The status, and the place where the report mode asks for it.
    fn fields(&self, domain: usize) -> String {
        let (status, technology) = (self.registration[domain], self.technology as u8);
        let Self { area, cell, .. } = self;
        let cause = self.attach.reject_cause();
        if let Some(cause) = cause.filter(|_| self.report_modes[domain] > 2 && status == DENIED) {
            // Between the technology and the cause stand the routing area, or the allowed slices.
            let gap = ["", ",", "", ",,"][domain];
            return format!("{status},,,,{gap}0,{cause}");
        }
        match DOMAINS[domain] {
            _ if self.report_modes[domain] < 2 || !is_registered(status) => status.to_string(),
            "c5greg" => format!(r#"{status},"{area:06X}","{cell:09X}",{technology}"#),
            _ => format!(r#"{status},"{area:04X}","{cell:08X}",{technology}"#),
        }
    }

    fn report(&self, domain: usize) -> String {
        format!(
            "+{}: {}",
            DOMAINS[domain].to_uppercase(),
            self.fields(domain)
        )
    }
}

impl Operator {
    pub fn short_name(&self) -> &str {
        self.name.split(' ').next().unwrap_or_default()
    }
}

impl Modem {
    pub(super) fn start_attach(&mut self) {
        self.stop_timer(&Timer::Attached);
        if !self.delays.attach.is_zero() {
            self.start_timer(self.delays.attach, Timer::Attached);
        }
    }

    pub(super) fn circuit_report(&self) -> String {
        self.network.report(CIRCUIT)
    }

    /// Works out each domain's status, and reports the changes.
    pub(super) fn update_service(&mut self) {
        let usable = self.radio_on() && self.sim_ready();
        let attaching = self
            .timers
            .iter()
            .any(|(_, timer)| *timer == Timer::Attached);
        let takes_context =
            (2..DOMAINS.len()).any(|domain| has_full_service(self.network.granted(domain)));
        self.update_attach(usable, takes_context && !attaching);
        let refused = self.network.attach.reject_cause().is_some();
        let network = &mut self.network;
        let place = (
            network.area,
            network.cell,
            network.technology,
            network.operator_code().into(),
        );
        let moved = place != network.reported;
        let technology_changed = place.2 != network.reported.2;
        network.reported = place;
        for domain in 0..DOMAINS.len() {
            let status = match network.granted(domain) {
                _ if !usable => IDLE,
                status if attaching && status != IDLE => SEARCHING,
                status if refused && is_registered(status) => DENIED,
                status => status,
            };
            let changed = std::mem::replace(&mut network.registration[domain], status) != status;
            let mode = network.report_modes[domain];
            if (changed && mode > 0) || (moved && mode > 1 && is_registered(status)) {
                self.reports.push(network.report(domain));
            }
        }
        if technology_changed && usable {
            self.announce_technology();
        }
    }

    pub(super) fn network_command(&mut self, _port: usize, command: &Command) -> Outcome {
        let name = &command.name;
        let bare_name = name.strip_prefix('+').unwrap_or_default();
        let domain = DOMAINS
            .iter()
            .position(|domain| domain.eq_ignore_ascii_case(bare_name));
        match (command.key(), domain) {
            ((_, Test), Some(_)) => self.say(format!("{name}: (0-3)")),
            ((_, Set), Some(domain)) => self.network.report_modes[domain] = command.up_to(0, 3)?,
            ((_, Read), Some(domain)) => {
                let mode = self.network.report_modes[domain];
                self.say(format!("{name}: {mode},{}", self.network.fields(domain)));
            }
            (("+COPS", Read), _) => self.say(self.operator_line()),
            (("+COPS", Test), _) => self.scan()?,
            (("+COPS", Set), _) => self.select_operator(command)?,
            _ => return Err(Stop::Unknown),
        }
        Ok(())
    }

    fn operator_line(&self) -> String {
        let network = &self.network;
        let mode = match network.selection {
            Selection::Automatic => 0,
            Selection::Manual(_) => 1,
            Selection::Deregistered => 2,
        };
        let code = network.operator_code();
        let Some(operator) = network.operators.get(code).filter(|_| network.registered()) else {
            return format!("+COPS: {mode}");
        };
        let name = match network.name_format {
            0 => self.settings.charset.encode(&operator.name),
            1 => self.settings.charset.encode(operator.short_name()),
            _ => code.into(),
        };
        format!(
            r#"+COPS: {mode},{},"{name}",{}"#,
            network.name_format, network.technology as u8
        )
    }

    fn scan(&mut self) -> Outcome {
        if !self.radio_on() {
            return Err(NOT_ALLOWED);
        }
        let (network, charset) = (&self.network, self.settings.charset);
        let found = network.visible().map(|(code, operator)| {
            let status = match operator.forbidden {
                true => 3,
                false if network.registered() && code == network.operator_code() => 2,
                false => 1,
            };
            let (long, short) = (
                charset.encode(&operator.name),
                charset.encode(operator.short_name()),
            );
            format!(
                r#"({status},"{long}","{short}","{code}",{})"#,
                network.technology as u8
            )
        });
        self.say(format!("+COPS: {},,(0-4),(0-2)", comma_separated(found)));
        Ok(())
    }

    /// A failed manual choice stays in force, as 27.007 asks: no other operator is selected.
    fn select_operator(&mut self, command: &Command) -> Outcome {
        let (mode, format) = (command.up_to(0, 4)?, command.up_to(1, 2)?);
        if mode == 3 {
            self.network.name_format = format;
            return Ok(());
        }
        self.need_sim()?;
        if !self.radio_on() {
            return Err(NOT_ALLOWED);
        }
        let wanted = self.settings.charset.decode_name(command.text(2));
        let network = &mut self.network;
        let found = network.operators.iter().find(|(code, operator)| {
            wanted == [&operator.name, operator.short_name(), code.as_str()][format as usize]
        });
        let (selection, outcome) = match (mode, found) {
            (1 | 4, _) if wanted.is_empty() => return Err(BAD_PARAMETER),
            (1 | 4, Some((code, operator))) if !operator.forbidden => {
                (Selection::Manual(code.clone()), Ok(()))
            }
            (1, Some((code, _))) => (Selection::Manual(code.clone()), Err(Stop::Cme(32))),
            (1, None) => (Selection::Manual(wanted), Err(NO_SERVICE)),
            (2, _) => (Selection::Deregistered, Ok(())),
            _ => (Selection::Automatic, Ok(())),
        };
        network.selection = selection;
        if !command.text(1).is_empty() {
            network.name_format = format;
        }
        outcome
    }
}
