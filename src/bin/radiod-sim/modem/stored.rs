//! The settings that a modem keeps in flash, and a count of the writes that wear it.

use serde_json::{Value, json};

use super::Modem;
use super::command::{Command, Form, Outcome};

/// The commands whose settings outlive a reset.
pub const STORED: [&str; 8] = [
    "+CGDCONT",
    "+CGAUTH",
    "+QICSGP",
    "+QURCCFG",
    "+QSIMDET",
    "+QSIMSTAT",
    "+UIMHOTSWAPON",
    "+DIALMODE",
];

#[derive(Default)]
pub struct Flash {
    writes: u64,
    /// Those that changed nothing.
    needless_writes: u64,
}

impl Flash {
    pub fn state(&self) -> Value {
        json!({"writes": self.writes, "needless_writes": self.needless_writes})
    }
}

impl Modem {
    pub(super) fn run_counting_writes(&mut self, port: usize, command: &Command) -> Outcome {
        let only_asks = command.name == "+QURCCFG" && command.args.len() == 1;
        if command.form != Form::Set || only_asks || !STORED.contains(&command.name.as_str()) {
            return self.run(port, command);
        }
        self.write_flash(|modem| modem.run(port, command))
    }

    pub(super) fn write_flash<E>(
        &mut self,
        write: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        let before = self.stored_settings();
        write(self)?;
        self.flash.writes += 1;
        self.flash.needless_writes += u64::from(before == self.stored_settings());
        Ok(())
    }

    fn stored_settings(&self) -> Value {
        let settings = STORED.map(|name| self.setting(name, 0));
        json!([
            self.data.describe_contexts(),
            settings,
            self.power.boots_off,
            self.routed_ports().collect::<Vec<_>>()
        ])
    }
}
