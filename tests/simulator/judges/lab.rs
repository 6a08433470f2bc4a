//! A simulator as the only modem of a machine that is made of namespaces.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use crate::rig::Sim;

/// `scripts/test` unpacks oFono here.
const PATH: &str = concat!(
    env!("CARGO_TARGET_TMPDIR"),
    "/ofono/usr/sbin:/usr/sbin:/usr/bin:/sbin:/bin"
);

pub struct Lab {
    /// Every process of the lab ends with this one.
    holder: Child,
    pub sim: Sim,
}

impl Lab {
    pub fn new(protocol: &str) -> Self {
        let sim = Sim::start(&[
            "--protocol",
            protocol,
            "--do",
            "delay scan 0",
            "--do",
            "delay boot 0",
        ]);
        let mut holder = Command::new("unshare")
            .args(["--mount", "--net", "--pid", "--mount-proc", "--kill-child"])
            .args(["bash", "-c", include_str!("lab.sh"), "lab", protocol])
            .arg(sim.path("modem").canonicalize().unwrap())
            .env_clear()
            .env("PATH", PATH)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(holder.stdout.take().unwrap())
            .read_line(&mut line)
            .unwrap();
        assert_eq!(line, "ready\n", "the lab did not start; it needs root");
        Self { holder, sim }
    }

    /// Runs a shell line inside, and gives all that it printed.
    pub fn run(&self, line: &str) -> String {
        let namespaces = format!("/proc/{}/ns", self.holder.id());
        let output = Command::new("nsenter")
            .arg(format!("--mount={namespaces}/mnt"))
            .arg(format!("--net={namespaces}/net"))
            .arg(format!("--pid={namespaces}/pid_for_children"))
            .args([
                "bash",
                "-c",
                &format!("{}\n{line}", include_str!("commands.sh")),
            ])
            .env_clear()
            .envs([("PATH", PATH), ("LC_ALL", "C.UTF-8")])
            .stdin(Stdio::null())
            .output()
            .unwrap();
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into()
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        let _ = self.holder.kill();
        let _ = self.holder.wait();
    }
}
