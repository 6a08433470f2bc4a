//! The applet on an X server of its own. The rig's bus also serves as its accessibility bus.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::accessibility::{Accessibility, Widget};
use crate::support::{Process, Rig, until};

/// Where Debian and Fedora keep it, and where Arch does.
const REGISTRIES: [&str; 2] = [
    "/usr/libexec/at-spi2-registryd",
    "/usr/lib/at-spi2-registryd",
];

pub struct Applet {
    accessibility: Accessibility,
    display: String,
    log: PathBuf,
    _applet: Process,
    _registry: Process,
    server: Process,
}

impl Applet {
    pub fn start(rig: &Rig) -> Self {
        let mut xvfb = Command::new("Xvfb");
        xvfb.args([
            "-displayfd",
            "1",
            "-nolisten",
            "tcp",
            "-noreset",
            "-screen",
            "0",
            "800x1000x24",
        ]);
        let mut server = Process::spawn(xvfb.stdout(Stdio::piped()).stderr(Stdio::null()));
        let mut number = String::new();
        BufReader::new(server.0.stdout.as_mut().unwrap())
            .read_line(&mut number)
            .unwrap();
        assert!(!number.is_empty(), "Xvfb did not start");
        let display = format!(":{}", number.trim());

        let on_desktop = |program: &str| {
            let mut command = rig.command(program);
            command
                .env("DISPLAY", &display)
                .env_remove("WAYLAND_DISPLAY")
                .env_remove("GTK_A11Y");
            command
                .env("AT_SPI_BUS_ADDRESS", rig.address())
                .env("DBUS_SESSION_BUS_ADDRESS", rig.address());
            command
                .env("XDG_CACHE_HOME", rig.path("cache"))
                .env("GSETTINGS_BACKEND", "memory");
            command
                .env("GSK_RENDERER", "cairo")
                .env("LC_ALL", "C.UTF-8")
                .stdout(Stdio::null());
            command
        };
        let registry = REGISTRIES
            .iter()
            .find(|path| Path::new(path).exists())
            .expect("at-spi2-core is not installed");
        let registry = Process::spawn(on_desktop(registry).stderr(Stdio::null()));
        until(
            "the registry",
            || rig.has_owner("org.a11y.atspi.Registry"),
            |&owned| owned,
        );

        let log = rig.path("applet.log");
        let mut gjs = on_desktop("gjs");
        gjs.args(["-m", concat!(env!("CARGO_MANIFEST_DIR"), "/applet/main.js")]);
        let applet = Process::spawn(gjs.stderr(File::create(&log).unwrap()));
        Self {
            accessibility: Accessibility::connect(&rig.address()),
            display,
            log,
            _applet: applet,
            _registry: registry,
            server,
        }
    }

    /// `None` if the window changed while it was read.
    fn texts(&self) -> Option<Vec<String>> {
        let widgets = self.accessibility.widgets().ok()?;
        Some(
            widgets
                .into_iter()
                .map(|widget| widget.name)
                .filter(|name| !name.is_empty())
                .collect(),
        )
    }

    #[track_caller]
    fn wait_until_shown_is(&self, part: &str, wanted: bool) {
        let matches = |texts: &Vec<String>| texts.iter().any(|text| text.contains(part)) == wanted;
        until(
            &format!("{part:?} to be shown: {wanted}"),
            || self.texts(),
            |texts| texts.as_ref().is_some_and(matches),
        );
    }

    #[track_caller]
    pub fn wait_for(&self, part: &str) {
        self.wait_until_shown_is(part, true);
    }

    #[track_caller]
    pub fn wait_until_gone(&self, part: &str) {
        self.wait_until_shown_is(part, false);
    }

    fn switch(&self, name: &str) -> Option<Widget> {
        let is_switch = |widget: &Widget| matches!(widget.role.as_str(), "check box" | "switch");
        self.accessibility
            .widgets()
            .ok()?
            .into_iter()
            .find(|widget| is_switch(widget) && widget.name.contains(name))
    }

    #[track_caller]
    pub fn wait_for_switch(&self, name: &str, on: bool) {
        until(
            &format!("the switch {name} to be {on}"),
            || self.switch(name).map(|switch| switch.checked),
            |seen| *seen == Some(on),
        );
    }

    #[track_caller]
    pub fn toggle(&self, name: &str) {
        let activate = || {
            self.switch(name)
                .map(|switch| self.accessibility.activate(&switch))
        };
        until(&format!("the switch {name}"), activate, Option::is_some);
    }

    /// Types wherever the applet has put the cursor.
    pub fn type_keys(&self, keys: &str) {
        let mut xdotool = Command::new("xdotool");
        // There is no window manager to give it the focus.
        xdotool.args([
            "search",
            "--sync",
            "--onlyvisible",
            "--name",
            "^Radios$",
            "windowfocus",
            "--sync",
        ]);
        xdotool.args(["type", "--window", "0", &keys.replace('\n', "\r")]);
        assert!(
            Process::spawn(xdotool.env("DISPLAY", &self.display))
                .wait()
                .success()
        );
    }

    /// GJS and GTK log an exception or bad markup, and carry on.
    #[track_caller]
    pub fn assert_no_complaints(&self) {
        let log = fs::read_to_string(&self.log).unwrap();
        assert!(
            !["CRITICAL", "JS ERROR", "Gjs-WARNING", "markup"]
                .iter()
                .any(|word| log.contains(word)),
            "{log}"
        );
    }
}

impl Drop for Applet {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!(
                "--- the applet's log\n{}",
                fs::read_to_string(&self.log).unwrap_or_default()
            );
        }
        // Killed outright, it would leave its socket behind.
        self.server.signal(rustix::process::Signal::TERM);
        let _ = self.server.0.wait();
    }
}
