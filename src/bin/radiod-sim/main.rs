//! A simulated modem and kill switches, for the demo and the tests. See `docs/development/simulator.md`.

mod console;
mod modem;
mod ports;
mod relay;
mod rfkill;
mod server;
mod stream;
mod switches;

use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::SystemTime;

use clap::{ArgGroup, Parser};
use serde_json::{Value, json};

use modem::{Modem, Options, Protocol, Vendor};
use ports::Port;
use server::Server;
use stream::about;

/// A simulated modem and kill switches. Type `help` while it runs to see what you can change.
#[derive(Parser)]
#[command(name = "radiod-sim", version)]
#[command(group(ArgGroup::new("job").required(true).multiple(true).args(["pty", "tty", "unix", "tcp", "rfkill", "send"])))]
struct Flags {
    /// Make a pty and a symlink to it; repeat for more ports of the same modem
    #[arg(long, value_name = "LINK")]
    pty: Vec<PathBuf>,
    /// Serve an existing device, such as a USB gadget's /dev/ttyGS0; repeatable
    #[arg(long, value_name = "DEV")]
    tty: Vec<PathBuf>,
    /// Serve a port on a unix socket
    #[arg(long, value_name = "PATH")]
    unix: Option<PathBuf>,
    /// Serve a port over TCP, such as 127.0.0.1:0
    #[arg(long, value_name = "ADDR")]
    tcp: Option<String>,
    /// Take control commands on this socket as well as on standard input
    #[arg(long, value_name = "SOCKET")]
    control: Option<PathBuf>,
    /// What the first port speaks: at, mbim or qmi. The others speak AT
    #[arg(long, default_value = "at")]
    protocol: Protocol,
    /// generic, quectel, simcom or huawei
    #[arg(long, default_value = "generic")]
    vendor: Vendor,
    /// The time that each command takes
    #[arg(long, value_name = "N", default_value_t = 0)]
    delay_ms: u32,
    /// Start with the SIM locked by this PIN
    #[arg(long)]
    pin: Option<String>,
    /// Start with the radio off
    #[arg(long)]
    radio_off: bool,
    /// Start with no SIM
    #[arg(long)]
    no_sim: bool,
    /// The modem's serial number
    #[arg(long, value_name = "DIGITS")]
    imei: Option<String>,
    /// Serve kill switches on this socket, for radiod's --rfkill
    #[arg(long, value_name = "SOCKET")]
    rfkill: Option<PathBuf>,
    /// The switches at the start, or "none"
    #[arg(
        long,
        value_name = "TYPES",
        value_delimiter = ',',
        default_value = "wlan,bluetooth"
    )]
    switches: Vec<String>,
    /// Run a control command before any port opens; repeatable
    #[arg(long = "do", value_name = "LINE")]
    lines: Vec<String>,
    /// Send one control command to a running simulator and print its reply
    #[arg(long, value_names = ["SOCKET", "WORDS"], num_args = 2.., allow_hyphen_values = true, exclusive = true)]
    send: Vec<String>,
}

impl Flags {
    /// The start state, as control lines.
    fn start_lines(&self) -> Vec<String> {
        let mut lines = vec![format!("delay reply {}", self.delay_ms)];
        lines.extend(
            self.pin
                .iter()
                .map(|pin| format!("sim pin {}", quoted(pin))),
        );
        lines.extend(self.no_sim.then(|| "sim remove".into()));
        let off_level = if self.vendor == Vendor::Huawei { 0 } else { 4 };
        lines.extend(self.radio_off.then(|| format!("cfun {off_level}")));
        let switches = self
            .switches
            .iter()
            .filter(|kind| !matches!(kind.as_str(), "" | "none"));
        lines.extend(switches.map(|kind| format!("switch add {}", quoted(kind))));
        lines.extend(self.lines.iter().cloned());
        lines
    }
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    let outcome = match flags.send.split_first() {
        Some((socket, words)) => send(Path::new(socket), words),
        None => serve(flags).map(|()| ExitCode::SUCCESS),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("radiod-sim: {error}");
        ExitCode::FAILURE
    })
}

fn serve(flags: Flags) -> io::Result<()> {
    let mut ports: Vec<_> = flags.pty.iter().cloned().map(Port::pty).collect();
    ports.extend(flags.tty.iter().cloned().map(Port::tty));
    ports.extend(flags.unix.clone().map(Port::unix));
    ports.extend(flags.tcp.clone().map(Port::tcp));
    let mut options = Options {
        protocol: flags.protocol,
        vendor: flags.vendor,
        ports: ports.len(),
        ..Options::default()
    };
    options.imei = flags.imei.clone().unwrap_or(options.imei);
    options.epoch = SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(options.epoch, |time| time.as_secs());

    let mut server = Server::new(Modem::new(options), ports)?;
    for line in flags.start_lines() {
        server
            .execute(&line)
            .map_err(|error| io::Error::other(format!("{line}: {error}")))?;
    }
    let names = server.listen(flags.control.as_deref(), flags.rfkill.as_deref())?;
    console::print(&format!("ready {}", json!({"ports": names})));
    server.run()
}

/// Keeps a shell's word in one piece; its backslash escapes still apply.
fn quoted(word: &str) -> String {
    format!("'{}'", word.replace('\'', r"\'"))
}

/// A single word is taken as a whole control line.
fn send(socket: &Path, words: &[String]) -> io::Result<ExitCode> {
    let line = match words {
        [line] => line.clone(),
        _ => words
            .iter()
            .map(|word| quoted(word))
            .collect::<Vec<_>>()
            .join(" "),
    };
    let mut stream = UnixStream::connect(socket).map_err(about(socket.display()))?;
    writeln!(stream, "{}", line.replace('\n', r"\n"))?;
    let mut reply = String::new();
    BufReader::new(stream).read_line(&mut reply)?;
    let reply: Value = serde_json::from_str(&reply)
        .map_err(|_| io::Error::other("the simulator gave no reply"))?;
    console::show(&reply);
    Ok(if reply["ok"] == true {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
