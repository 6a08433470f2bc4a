//! The control language's entry point, its faults, and `state`.

use std::time::Duration;

use serde_json::{Value, json};

use super::port::Mode;
use super::words::{Done, HELP, Mistake, Words, milliseconds, number, on_or_off};
use super::{Modem, Route, framed};

/// The most bytes that one `noise`, `endless` or `flood` makes.
const BURST_LIMIT: usize = 64 << 20;

#[derive(Default)]
pub struct Faults {
    pub mute: bool,
    pub late: Duration,
    pub split: Option<usize>,
    pub echo: Echo,
    pub sleep_after: Option<Duration>,
    pub strict_lines: bool,
    noise_made: u32,
}

#[derive(Default)]
pub enum Echo {
    #[default]
    Normal,
    Stuck,
    Never,
}

fn burst(count: &str, bytes_each: usize) -> Result<usize, Mistake> {
    let count: usize = number(count)?;
    if count.saturating_mul(bytes_each) > BURST_LIMIT {
        return Err(format!("that is more than {} MiB at once", BURST_LIMIT >> 20).into());
    }
    Ok(count)
}

impl Modem {
    /// Runs one control line. The answer is a JSON object, empty for most commands.
    pub fn control(&mut self, line: &str, now: Duration) -> Result<Value, String> {
        self.advance(now);
        let words = Words::parse(line)?;
        let text = words.text();
        let done = match text[..] {
            [] => Ok(()),
            ["state"] => return Ok(self.state()),
            ["log"] => return Ok(self.script.log(false)),
            ["log", "arguments"] => return Ok(self.script.log(true)),
            ["messages"] => return Ok(self.message_names()),
            ["help"] => return Ok(json!({"help": HELP})),
            ["signal", level] => self.signal.set(level),
            ["coverage" | "tech" | "operator" | "cell" | "network", ..] => {
                self.control_network(&text)
            }
            ["attach", ..] => self.control_attach(&text[1..]),
            ["power", ..] => self.control_power(&text[1..]),
            ["mbim", ..] => self.mbim.firmware.control(&text[1..]),
            ["qmi", ..] => self.control_qmi(&text[1..]),
            ["sim", ..] => self.control_sim(&text[1..]),
            [
                "apn" | "address" | "layout" | "context" | "drop" | "renumber" | "ppp",
                ..,
            ] => self.control_data(&text),
            ["sms" | "sms-pdu" | "storage" | "reports", ..] => self.control_sms(&text),
            ["ussd", ..] => self.control_ussd(&text[1..]),
            [
                "dial" | "emergency" | "ring" | "answer" | "busy" | "hangup",
                ..,
            ] => self.control_calls(&text),
            ["on", prefix, ..] => self.script.add_rule(prefix, &text[2..], &words),
            ["delay", what, delay] => self.set_delay(what, delay),
            _ => self.control_faults(&text, &words),
        };
        done.map_err(|mistake| mistake.explain(text[0]))?;
        self.settle();
        self.advance(now);
        Ok(json!({}))
    }

    fn set_delay(&mut self, what: &str, delay: &str) -> Done {
        let delays = &mut self.delays;
        *match what {
            "reply" => &mut delays.reply,
            "attach" => &mut delays.attach,
            "scan" => &mut delays.scan,
            "boot" => &mut delays.boot,
            "guard" => &mut delays.guard,
            "radio" => &mut delays.radio,
            "activate" => &mut delays.activate,
            "send" => &mut delays.send,
            "ussd" => &mut delays.ussd,
            "report" => &mut delays.report,
            _ => return Err(format!("there is no delay named '{what}': try 'help'").into()),
        } = milliseconds(delay)?;
        Ok(())
    }

    fn control_faults(&mut self, text: &[&str], words: &Words) -> Done {
        match *text {
            ["clear"] => self.script.clear_rules(None),
            ["clear", prefix] => self.script.clear_rules(Some(prefix)),
            ["clear-log"] => self.script.clear_log(),
            ["release"] => {
                self.function.release(self.now);
                for port in &mut self.ports {
                    if let Mode::Busy(job) = &mut port.mode {
                        job.due.get_or_insert(self.now);
                    }
                }
            }
            ["cfun", level @ ("0" | "1" | "4")] => self.set_functionality(number(level)?),
            ["cfun", _] => return Err("the level must be 0, 1 or 4".into()),
            ["mute"] => self.faults.mute = true,
            ["mute", state] => self.faults.mute = on_or_off(state)?,
            ["reboot"] => self.reboot(true),
            ["reboot", "silent"] => self.reboot(false),
            ["unplug"] => self.unplug(),
            ["replug"] => self.replug(),
            ["late", delay] => self.faults.late = milliseconds(delay)?,
            [verb @ ("prompt" | "data-mode"), ref port @ ..] if port.len() < 2 => {
                let port = self.port_number(port.first().unwrap_or(&"0"))?;
                if self.is_control_port(port) {
                    // It has no modes to be left in.
                    return Ok(());
                }
                self.ports[port].mode = match verb {
                    "prompt" => Mode::Prompt {
                        length: 20,
                        lose_answer: false,
                    },
                    _ => Mode::data(self.now),
                };
            }
            ["sleep", "off"] => self.faults.sleep_after = None,
            ["sleep", quiet] => self.faults.sleep_after = Some(milliseconds(quiet)?),
            ["strict-lines", state] => self.faults.strict_lines = on_or_off(state)?,
            ["split", "off"] => self.faults.split = None,
            ["split", size] => {
                self.faults.split = Some(number::<std::num::NonZeroUsize>(size)?.get())
            }
            ["echo", "normal"] => self.faults.echo = Echo::Normal,
            ["echo", "stuck"] => self.faults.echo = Echo::Stuck,
            ["echo", "never"] => self.faults.echo = Echo::Never,
            ["urc-port", "all"] => self.route = Route::All,
            ["urc-port", "none"] => self.route = Route::Nowhere,
            ["urc-port", port] => self.route = Route::Port(self.port_number(port)?),
            ["flood", count, ..] if self.is_control_port(0) && self.route == Route::Port(0) => {
                const LONGEST_REGISTRATION: usize = 1024;
                for _ in 0..burst(count, LONGEST_REGISTRATION)? {
                    self.repeat_registration();
                }
            }
            _ => {
                let bytes = self.injected_bytes(text, words)?;
                let ports = match (text[0], self.route) {
                    ("urc", Route::Nowhere) if self.is_control_port(0) => 0..0,
                    (_, Route::Nowhere) => 0..1,
                    ("urc", _) => self.report_ports(),
                    _ => self.routed_ports(),
                };
                ports.for_each(|port| self.write(port, &bytes));
            }
        }
        Ok(())
    }

    fn injected_bytes(&mut self, text: &[&str], words: &Words) -> Result<Vec<u8>, Mistake> {
        Ok(match *text {
            ["urc", _, ..] => words.bytes[1..]
                .iter()
                .flat_map(|line| framed(line))
                .collect(),
            ["raw", _, ..] => words.bytes[1..].join(&b' '),
            ["endless", count] => vec![b'x'; burst(count, 1)?],
            ["noise", count] => (0..burst(count, 1)?).map(|_| self.noise_byte()).collect(),
            ["flood", count, ref line @ ..] => {
                let report = match line {
                    [] => framed(self.circuit_report().as_bytes()),
                    _ => framed(&words.tail_bytes(line).join(&b' ')),
                };
                report.repeat(burst(count, report.len())?)
            }
            _ => return Err(Mistake::Usage),
        })
    }

    /// A linear congruential generator: every run makes the same noise.
    fn noise_byte(&mut self) -> u8 {
        let state = &mut self.faults.noise_made;
        *state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (*state >> 24) as u8
    }

    fn port_number(&self, word: &str) -> Result<usize, Mistake> {
        Some(number(word)?)
            .filter(|port| *port < self.ports.len())
            .ok_or_else(|| format!("there is no port {word}").into())
    }

    /// Everything that a test may want to compare with what radiod publishes.
    pub fn state(&self) -> Value {
        let held = |mode: &Mode| matches!(mode, Mode::Busy(job) if job.due.is_none());
        let mut state = json!({
            "plugged": self.plugged,
            "booting": self.plugged && !self.running(),
            "mute": self.faults.mute,
            "asleep": self.asleep(0),
            "cfun": self.cfun,
            "fcc_locked": self.power.fcc.is_locked(),
            "boots": self.boots,
            "echo": self.echoes(0),
            "cmee": self.setting("+CMEE", 0),
            "charset": self.settings.charset.name(),
            "settings": self.settings.changed(),
            "signal": self.csq(),
            "held": self.ports.iter().filter(|port| held(&port.mode)).count() + self.function.held(),
            "ports": self.ports.iter().map(|port| port.mode.name()).collect::<Vec<_>>(),
            "flash": self.flash.state(),
            "sim": self.sim.state(),
            "sms": self.sms.state(),
            "ussd": self.ussd.state(),
        });
        self.describe_network(&mut state);
        self.describe_attach(&mut state);
        self.describe_data(&mut state);
        self.describe_calls(&mut state);
        self.describe_function(&mut state);
        state
    }
}
