//! `make install` and `make uninstall` into a folder, and the packages made from them.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

fn make(arguments: &[&str], root: &Path) -> Output {
    let built = Path::new(env!("CARGO_BIN_EXE_radiod")).parent().unwrap();
    let mut make = Command::new("make");
    make.current_dir(env!("CARGO_MANIFEST_DIR"))
        .env_remove("MAKEFLAGS");
    make.arg(format!("BUILT={}", built.display()))
        .arg(format!("DESTDIR={}", root.display()));
    make.args(arguments)
        .output()
        .expect("make is not installed")
}

fn succeed(output: Output) -> String {
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    entries
        .flat_map(|path| {
            if path.is_dir() {
                files(&path)
            } else {
                vec![path]
            }
        })
        .collect()
}

#[test]
fn install_puts_everything_in_place_and_uninstall_takes_it_away() {
    let dir = TempDir::with_prefix("with space").unwrap();
    let root = dir.path();
    succeed(make(
        &[
            "install",
            "install-modemmanager",
            "PREFIX=/opt/radio",
            "SERIAL_GROUP=uucp",
        ],
        root,
    ));

    let expected = "opt/radio/bin/radiod-applet
        opt/radio/lib/systemd/system/radiod-ppp.socket
        opt/radio/lib/systemd/system/radiod-relay.socket
        opt/radio/lib/sysusers.d/radiod.conf
        opt/radio/lib/udev/rules.d/78-radiod.rules
        opt/radio/share/bash-completion/completions/radioctl
        opt/radio/share/dbus-1/interfaces/org.example.Radio.xml
        opt/radio/share/dbus-1/system-services/org.example.Radio.service
        opt/radio/share/dbus-1/system-services/org.freedesktop.ModemManager1.service
        opt/radio/share/man/man1/radioctl.1
        opt/radio/share/man/man1/radiod-applet.1
        opt/radio/share/man/man1/radiod-sim.1
        opt/radio/share/man/man5/radiod.toml.5
        opt/radio/share/man/man8/radiod.8
        opt/radio/share/radiod/applet/main.js
        usr/share/dbus-1/system.d/org.example.Radio.conf
        usr/share/polkit-1/actions/org.example.Radio.policy
        etc/radiod/radiod.toml";
    for path in expected.lines().map(str::trim) {
        assert!(
            root.join(path).metadata().is_ok_and(|file| file.len() > 0),
            "{path} is missing"
        );
    }
    for file in files(root) {
        let is_program = file.parent().unwrap().ends_with("bin");
        assert_eq!(
            file.metadata().unwrap().permissions().mode() & 0o7777,
            if is_program { 0o755 } else { 0o644 },
            "{file:?}"
        );
        if file.starts_with(root.join("opt/radio/lib/systemd")) {
            let unit = fs::read_to_string(&file).unwrap();
            assert!(!unit.contains("/usr/local"), "{unit}");
            let mut commands = unit
                .lines()
                .filter_map(|line| line.strip_prefix("ExecStart="))
                .filter(|command| !command.is_empty());
            assert!(
                commands.all(|command| command.starts_with("/opt/radio/bin/radiod")),
                "{unit}"
            );
        }
    }
    let unit =
        fs::read_to_string(root.join("opt/radio/lib/systemd/system/radiod.service")).unwrap();
    assert!(unit.contains("\nSupplementaryGroups=uucp\n"));

    succeed(make(&["uninstall", "PREFIX=/opt/radio"], root));
    assert_eq!(files(root), [] as [PathBuf; 0]);
}

#[test]
fn the_units_are_installed_as_they_stand_under_the_default_paths() {
    let dir = TempDir::new().unwrap();
    succeed(make(&["install"], dir.path()));
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("systemd");
    let installed = dir.path().join("usr/local/lib/systemd/system");
    for unit in [
        "radiod",
        "radiod-clean-up",
        "radiod-ppp@",
        "radiod-relay@",
        "radiod-resolvconf@",
    ] {
        let read = |dir: &Path| fs::read_to_string(dir.join(format!("{unit}.service"))).unwrap();
        assert_eq!(read(&installed), read(&source));
    }
    let mut verify = Command::new("systemd-analyze");
    verify.args(["verify", "--man=no", "--recursive-errors=no", "--root"]);
    let output = verify
        .arg(dir.path())
        .args([
            "radiod.service",
            "radiod-clean-up.service",
            "radiod-relay.socket",
        ])
        .output()
        .unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    succeed(output);
}

#[test]
fn settings_state_and_a_real_modemmanager_outlive_reinstall_and_uninstall() {
    let dir = TempDir::new().unwrap();
    let kept = [
        "etc/radiod/radiod.toml",
        "usr/share/dbus-1/system-services/org.freedesktop.ModemManager1.service",
        "var/lib/radiod/wishes.db",
    ];
    let kept = kept.map(|path| dir.path().join(path));
    for path in &kept {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "mine").unwrap();
    }
    succeed(make(&["install", "PREFIX=/usr"], dir.path()));
    succeed(make(&["uninstall", "PREFIX=/usr"], dir.path()));
    assert_eq!(files(dir.path()).len(), kept.len());
    assert!(kept.iter().all(|path| fs::read(path).unwrap() == b"mine"));
}

#[test]
fn install_before_make_says_so_and_installs_nothing() {
    let dir = TempDir::new().unwrap();
    let output = make(
        &["install", &format!("BUILT={}", dir.path().display())],
        dir.path(),
    );
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("run make first"));
    assert_eq!(files(dir.path()), [] as [PathBuf; 0]);
}

#[test]
fn the_example_settings_are_valid_as_they_are_and_with_every_key_turned_on() {
    let example = include_str!("../../packaging/radiod.toml");
    let is_setting = |line: &&str| !line.is_empty() && !line.starts_with(' ');
    let turned_on: Vec<_> = example
        .lines()
        .filter_map(|line| line.strip_prefix('#'))
        .filter(is_setting)
        .collect();
    let manual = include_str!("../../man/radiod.toml.5");
    for key in turned_on
        .iter()
        .filter_map(|line| Some(line.split_once(" = ")?.0))
    {
        assert!(
            manual.contains(&format!("\n.B {key}\n")),
            "the manual lacks {key}"
        );
    }
    let dir = TempDir::new().unwrap();
    let path = dir.path().join("radiod.toml");
    for text in [example, &turned_on.join("\n")] {
        fs::write(&path, text).unwrap();
        succeed(
            Command::new(env!("CARGO_BIN_EXE_radiod"))
                .arg("--check-config")
                .arg("--config")
                .arg(&path)
                .output()
                .unwrap(),
        );
    }
}
