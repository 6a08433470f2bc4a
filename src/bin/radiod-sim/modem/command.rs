//! The grammar of a V.250 command line, and the ways in which a command ends.

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Run,
    Read,
    Test,
    Set,
}

pub struct Command {
    /// In upper case, with its sign: `E`, `&F`, `S0`, `+CSQ`.
    pub name: String,
    pub form: Form,
    /// Without their quotes.
    pub args: Vec<String>,
}

/// Any end of a command other than `OK`.
pub enum Stop {
    /// Not a command of the handler that was asked.
    Unknown,
    Error,
    Cme(u16),
    Cms(u16),
    Code(&'static str),
    /// Ask for a PDU of this length.
    Prompt(usize),
    Connect,
}

pub type Outcome = Result<(), Stop>;

pub const NOT_ALLOWED: Stop = Stop::Cme(3);
pub const NOT_SUPPORTED: Stop = Stop::Cme(4);
pub const NO_SERVICE: Stop = Stop::Cme(30);
pub const BAD_PARAMETER: Stop = Stop::Cme(50);

impl Command {
    pub fn key(&self) -> (&str, Form) {
        (&self.name, self.form)
    }

    /// An argument, empty when it was left out.
    pub fn text(&self, index: usize) -> &str {
        self.args.get(index).map_or("", String::as_str)
    }

    pub fn number(&self, index: usize) -> Result<u32, Stop> {
        self.text(index).parse().map_err(|_| BAD_PARAMETER)
    }

    pub fn optional(&self, index: usize) -> Result<Option<u32>, Stop> {
        match self.text(index) {
            "" => Ok(None),
            _ => self.number(index).map(Some),
        }
    }

    /// A number from 0 to `max`, which is 0 when left out.
    pub fn up_to(&self, index: usize, max: u32) -> Result<u32, Stop> {
        Some(self.optional(index)?.unwrap_or(0))
            .filter(|n| *n <= max)
            .ok_or(BAD_PARAMETER)
    }
}

/// Splits a line that starts with `AT` into its commands. `None` is a syntax error.
pub fn parse(line: &str) -> Option<Vec<Command>> {
    let mut rest = line.get(2..)?;
    let mut commands = Vec::new();
    loop {
        rest = rest.trim_start_matches([' ', ';']);
        let command = match rest.chars().next() {
            None => return Some(commands),
            Some('D' | 'd') => {
                let args = vec![std::mem::take(&mut rest)[1..].trim().into()];
                Command {
                    name: "D".into(),
                    form: Form::Run,
                    args,
                }
            }
            Some('+' | '^' | '$' | '#' | '!' | '*' | '%') => extended(&mut rest)?,
            Some(_) => basic(&mut rest)?,
        };
        commands.push(command);
    }
}

fn take_while<'a>(rest: &mut &'a str, skip: usize, wanted: fn(&u8) -> bool) -> &'a str {
    let (taken, left) = rest.split_at(skip + rest.bytes().skip(skip).take_while(wanted).count());
    *rest = left;
    taken
}

fn take_form(rest: &mut &str) -> Form {
    for (sign, form) in [("=?", Form::Test), ("?", Form::Read), ("=", Form::Set)] {
        if let Some(left) = rest.strip_prefix(sign) {
            *rest = left;
            return form;
        }
    }
    Form::Run
}

fn basic(rest: &mut &str) -> Option<Command> {
    let length = 1 + usize::from(rest.starts_with('&'));
    let letter = rest
        .as_bytes()
        .get(length - 1)
        .filter(|b| b.is_ascii_alphabetic())?;
    let register = letter.eq_ignore_ascii_case(&b'S');
    let name = take_while(
        rest,
        length,
        if register {
            u8::is_ascii_digit
        } else {
            |_| false
        },
    );
    let form = take_form(rest);
    let args = vec![take_while(rest, 0, u8::is_ascii_digit).into()];
    Some(Command {
        name: name.to_ascii_uppercase(),
        form,
        args,
    })
}

fn extended(rest: &mut &str) -> Option<Command> {
    let name = take_while(rest, 1, u8::is_ascii_alphanumeric).to_ascii_uppercase();
    let form = take_form(rest);
    let mut args = Vec::new();
    if form == Form::Set {
        let (mut arg, mut quoted) = (String::new(), false);
        let mut input = rest.chars();
        for c in input.by_ref() {
            match c {
                '"' => quoted = !quoted,
                _ if quoted => arg.push(c),
                ';' => break,
                ',' => args.push(std::mem::take(&mut arg)),
                ' ' => {}
                _ => arg.push(c),
            }
        }
        if quoted {
            return None;
        }
        args.push(arg);
        *rest = input.as_str();
    } else if !rest.trim_start().is_empty() && !rest.trim_start().starts_with(';') {
        return None;
    }
    Some(Command { name, form, args })
}

/// The wording of `AT+CMEE=2`.
pub fn error_text(code: u16) -> Option<&'static str> {
    Some(match code {
        3 | 302 => "operation not allowed",
        4 | 303 => "operation not supported",
        10 | 310 => "SIM not inserted",
        11 | 311 => "SIM PIN required",
        12 | 316 => "SIM PUK required",
        13 | 313 => "SIM failure",
        14 | 314 => "SIM busy",
        16 => "incorrect password",
        30 | 331 => "no network service",
        32 => "network not allowed - emergency calls only",
        50 => "incorrect parameters",
        127 => "missing or unknown APN",
        132 => "service option not supported",
        133 => "requested service option not subscribed",
        148 => "unspecified GPRS error",
        149 => "PDP authentication failure",
        304 => "invalid PDU mode parameter",
        321 => "invalid memory index",
        340 => "no +CNMA acknowledgement expected",
        _ => return None,
    })
}
