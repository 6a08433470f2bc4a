//! A module's power key and reset line, where a board wires them to GPIOs.

use std::collections::BTreeMap;
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Duration;

use gpiocdev::Request;
use gpiocdev::line::Value;
use serde::Deserialize;

use crate::base::on_drop::OnDrop;
use crate::notify::lock;

/// Long enough to turn the common modules on or off.
const POWER_KEY_TIME: Duration = Duration::from_millis(1600);
const RESET_TIME: Duration = Duration::from_millis(300);

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a table such as { chip = \"/dev/gpiochip0\", line = 4 }"
)]
pub struct GpioSpec {
    pub chip: PathBuf,
    pub line: u32,
    /// Most boards invert the module's pin with a transistor, so high presses it.
    #[serde(default)]
    pub active_low: bool,
    pub pulse_ms: Option<NonZeroU16>,
}

/// By chip and line, of those in the settings. A line that is let go may float, and press the key by itself.
static HELD: Mutex<BTreeMap<(PathBuf, u32), Request>> = Mutex::new(BTreeMap::new());

struct Gpio {
    name: &'static str,
    spec: GpioSpec,
    pulse: Duration,
}

impl Gpio {
    fn new(name: &'static str, spec: &GpioSpec, usual_pulse: Duration) -> Self {
        let pulse = spec
            .pulse_ms
            .map_or(usual_pulse, |ms| Duration::from_millis(ms.get().into()));
        let gpio = Self {
            name,
            spec: spec.clone(),
            pulse,
        };
        if let Err(cause) = gpio.set(Value::Inactive) {
            tracing::warn!("{cause}");
        }
        gpio
    }

    fn set(&self, value: Value) -> Result<(), String> {
        #[cfg(test)]
        if let Some(world) = crate::base::test_environment::current() {
            world.set_gpio(self.spec.line, value == Value::Active);
            return Ok(());
        }
        let (
            GpioSpec {
                chip,
                line,
                active_low,
                ..
            },
            mut held,
        ) = (&self.spec, lock(&HELD));
        let take = || {
            let mut builder = Request::builder();
            builder
                .on_chip(chip)
                .with_consumer("radiod")
                .with_line(*line)
                .as_output(Value::Inactive);
            if *active_low {
                builder.as_active_low();
            }
            builder.request()
        };
        let request = held.remove(&(chip.clone(), *line)).map_or_else(take, Ok);
        let request = request.and_then(|request| request.set_value(*line, value).map(|_| request));
        let failure = |error| {
            format!(
                "its {}, line {line} of {}, cannot be used: {error}",
                self.name,
                chip.display()
            )
        };
        held.insert((chip.clone(), *line), request.map_err(failure)?);
        Ok(())
    }
}

#[derive(Default)]
pub struct ModuleLines {
    power_key: Option<Gpio>,
    reset: Option<Gpio>,
}

impl ModuleLines {
    pub fn new(power_key: Option<&GpioSpec>, reset: Option<&GpioSpec>) -> Self {
        Self {
            power_key: power_key.map(|spec| Gpio::new("power key", spec, POWER_KEY_TIME)),
            reset: reset.map(|spec| Gpio::new("reset line", spec, RESET_TIME)),
        }
    }

    /// The key turns a module off that was on, so it may take a second press.
    fn steps(&self, is_power_up: bool) -> impl Iterator<Item = &Gpio> {
        let (key, reset) = (self.power_key.as_ref(), self.reset.as_ref());
        if is_power_up {
            [key, key, reset]
        } else {
            [reset, key, key]
        }
        .into_iter()
        .flatten()
    }

    /// How many pulses one attempt to revive the module has at most.
    pub fn step_count(&self) -> u32 {
        self.steps(false).count() as u32
    }

    /// `is_power_up` for a module that has never answered, and is more likely off than hung.
    pub async fn pulse(&self, step: u32, is_power_up: bool) -> Result<(), String> {
        let Some(gpio) = self.steps(is_power_up).nth(step as usize) else {
            return Ok(());
        };
        tracing::warn!(
            "pulsing the modem's {}, because it does not answer",
            gpio.name
        );
        let _even_if_cancelled = OnDrop::new(|| drop(gpio.set(Value::Inactive)));
        gpio.set(Value::Active)?;
        tokio::time::sleep(gpio.pulse).await;
        Ok(())
    }
}
