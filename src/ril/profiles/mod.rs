//! Vendor profiles: what differs between modems, as data.

mod command_line;
mod data;
mod usb;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

pub use self::command_line::CommandLine;
pub use self::data::{DataProfile, Template};
pub use self::usb::{UsbId, UsbLayout};
use crate::base::toml_file::{self, FileError, Seconds};

const MAX_PROFILE_FILES: usize = 256;
const GENERIC: &str = "generic";

/// A narrower profile comes before the wider one of the same vendor.
const BUILT_IN: &[(&str, &str)] = &[
    ("quectel-ec200", include_str!("quectel-ec200.toml")),
    ("quectel", include_str!("quectel.toml")),
    ("simcom-sim800", include_str!("simcom-sim800.toml")),
    ("simcom", include_str!("simcom.toml")),
    ("ublox-r4", include_str!("ublox-r4.toml")),
    ("ublox", include_str!("ublox.toml")),
    ("telit", include_str!("telit.toml")),
    ("huawei", include_str!("huawei.toml")),
    ("sierra", include_str!("sierra.toml")),
    ("fibocom", include_str!("fibocom.toml")),
    ("zte", include_str!("zte.toml")),
    ("cinterion", include_str!("cinterion.toml")),
    ("ericsson", include_str!("ericsson.toml")),
    ("wavecom", include_str!("wavecom.toml")),
    (GENERIC, include_str!("generic.toml")),
];

/// `docs/reference/profiles.md` explains each key.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Profile {
    #[serde(skip)]
    pub name: String,
    manufacturers: Vec<String>,
    models: Vec<String>,
    model_prefixes: Vec<String>,
    usb: Vec<UsbLayout>,
    pub setup: Vec<CommandLine>,
    pub stored_setup: Vec<CommandLine>,
    pub before_sleep: Vec<CommandLine>,
    pub boot_banners: Vec<String>,
    pub ready_notices: Vec<String>,
    pub sim_notices: Vec<String>,
    pub radio_on: CommandLine,
    pub radio_on_levels: Vec<u8>,
    pub radio_off_levels: Vec<u8>,
    pub reset: CommandLine,
    pub iccid: Option<CommandLine>,
    pub retries: Option<RetryQuery>,
    pub packed_ussd: bool,
    pub data: DataProfile,
    pub control: ControlQuirks,
    command_gap_ms: u16,
    time_limits: BTreeMap<String, Seconds>,
}

impl Default for Profile {
    fn default() -> Self {
        Self {
            name: GENERIC.to_owned(),
            manufacturers: Vec::new(),
            models: Vec::new(),
            model_prefixes: Vec::new(),
            usb: Vec::new(),
            setup: Vec::new(),
            stored_setup: Vec::new(),
            before_sleep: Vec::new(),
            boot_banners: Vec::new(),
            ready_notices: Vec::new(),
            sim_notices: Vec::new(),
            radio_on: CommandLine::built_in("AT+CFUN=1"),
            radio_on_levels: vec![1],
            radio_off_levels: vec![4, 0],
            reset: CommandLine::built_in("AT+CFUN=1,1"),
            iccid: None,
            retries: None,
            packed_ussd: false,
            data: DataProfile::default(),
            control: ControlQuirks::default(),
            command_gap_ms: 0,
            time_limits: BTreeMap::new(),
        }
    }
}

/// Quirks on MBIM and QMI, each with parts of the names of the models that have it.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ControlQuirks {
    pub low_power_cuts_sim: Vec<String>,
    pub attach_needs_radio_cycle: Vec<String>,
}

/// Whether `text` holds one of `words`, in any case.
pub fn mentions(text: &str, words: &[String]) -> bool {
    let text = text.to_lowercase();
    words.iter().any(|word| text.contains(&word.to_lowercase()))
}

/// A vendor's command for the retry counters, and which field, from 0, holds which.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RetryQuery {
    pub command: CommandLine,
    pub first_field: Option<String>,
    pub pin: Option<usize>,
    pub puk: Option<usize>,
    pub current: Option<usize>,
}

impl Profile {
    pub fn command_gap(&self) -> Duration {
        Duration::from_millis(self.command_gap_ms.into())
    }

    /// The limit under the longest key that the line starts with.
    pub fn time_limit(&self, line: &str) -> Option<Duration> {
        self.time_limits
            .iter()
            .rev()
            .find(|(start, _)| line.starts_with(start.as_str()))
            .map(|(_, seconds)| seconds.0)
    }

    /// The mistakes that no single key shows.
    fn check(&self) -> Result<(), &'static str> {
        if self.radio_off_levels.is_empty() || self.radio_off_levels.contains(&1) {
            return Err("`radio_off_levels` needs a level, and 1 means on");
        }
        let is_contradictory = |layout: &UsbLayout| {
            let is_listed = |number| layout.interfaces.contains(number);
            layout.not_at.iter().any(is_listed)
        };
        if self.usb.iter().any(is_contradictory) {
            return Err("an interface is in both `interfaces` and `not_at`");
        }
        if self.model_prefixes.iter().any(String::is_empty) {
            return Err("an empty text in `model_prefixes` would match every modem");
        }
        let quirks = [
            &self.control.low_power_cuts_sim,
            &self.control.attach_needs_radio_cycle,
        ];
        if quirks.into_iter().flatten().any(String::is_empty) {
            return Err("an empty text under [control] would match every model");
        }
        self.data.check()
    }

    fn has_prefix_of(&self, model: &str) -> bool {
        let model = model.to_lowercase();
        self.model_prefixes
            .iter()
            .any(|prefix| model.starts_with(&prefix.to_lowercase()))
    }

    fn describes(&self, manufacturer: &str, model: &str) -> bool {
        let by_vendor = mentions(manufacturer, &self.manufacturers);
        match (self.manufacturers.is_empty(), self.models.is_empty()) {
            (_, true) => by_vendor,
            (any_vendor, false) => (any_vendor || by_vendor) && mentions(model, &self.models),
        }
    }
}

/// The profiles from files, then the built-in ones.
#[derive(Clone)]
pub struct Profiles(Arc<[Arc<Profile>]>);

impl Profiles {
    /// A file named as a built-in profile replaces it. A missing folder is no error.
    pub fn load(dir: &Path) -> Result<Self, FileError> {
        let mut paths: Vec<_> = match std::fs::read_dir(dir) {
            Ok(entries) => entries
                .flatten()
                .map(|entry| entry.path())
                .filter(|path| path.extension() == Some("toml".as_ref()))
                .collect(),
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Vec::new(),
            Err(error) => return Err(FileError(format!("{}: {error}", dir.display()))),
        };
        if paths.len() > MAX_PROFILE_FILES {
            return Err(FileError(format!(
                "{}: more than {MAX_PROFILE_FILES} profiles",
                dir.display()
            )));
        }
        paths.sort();
        let mut profiles = Vec::new();
        for path in paths {
            let name = path
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned();
            let profile = Profile {
                name,
                ..toml_file::load(&path)?
            };
            profile
                .check()
                .map_err(|mistake| FileError(format!("{}: {mistake}", path.display())))?;
            profiles.push(Arc::new(profile));
        }
        for &(name, text) in BUILT_IN {
            if profiles.iter().all(|profile| profile.name != name) {
                profiles.push(Arc::new(Profile {
                    name: name.to_owned(),
                    ..toml_file::parse(name, text)?
                }));
            }
        }
        Ok(Self(profiles.into()))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|profile| profile.name.as_str())
    }

    /// In any case, though the exact spelling wins.
    pub fn named(&self, name: &str) -> Option<Arc<Profile>> {
        let all = || self.0.iter();
        all()
            .find(|profile| profile.name == name)
            .or_else(|| all().find(|profile| profile.name.eq_ignore_ascii_case(name)))
            .cloned()
    }

    pub fn generic(&self) -> Arc<Profile> {
        self.named(GENERIC).unwrap_or_default()
    }

    /// An entry that names the product wins over one for the whole vendor.
    pub fn for_usb(&self, id: UsbId) -> Option<(&Arc<Profile>, &UsbLayout)> {
        let layouts = || {
            let all = self
                .0
                .iter()
                .flat_map(|profile| profile.usb.iter().map(move |layout| (profile, layout)));
            all.filter(|(_, layout)| layout.vendor == id.vendor)
        };
        let exact = layouts().find(|(_, layout)| layout.products.contains(&id.product));
        exact.or_else(|| layouts().find(|(_, layout)| layout.products.is_empty()))
    }

    /// The start of the model's name decides only where the maker's name does not.
    pub fn for_identity(&self, manufacturer: &str, model: &str) -> Option<Arc<Profile>> {
        let all = || self.0.iter();
        all()
            .find(|profile| profile.describes(manufacturer, model))
            .or_else(|| all().find(|profile| profile.has_prefix_of(model)))
            .cloned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn built_in() -> Profiles {
        Profiles::load("/nonexistent".as_ref()).unwrap()
    }

    #[test]
    fn the_built_in_profiles_pass_the_checks_and_share_no_product() {
        let mut ids = std::collections::BTreeSet::new();
        for profile in built_in().0.iter() {
            assert_eq!(profile.check(), Ok(()), "{}", profile.name);
            for layout in &profile.usb {
                for product in &layout.products {
                    assert!(ids.insert((layout.vendor, *product)), "{product:04x}");
                }
            }
        }
    }

    #[test]
    fn a_family_is_known_by_its_maker_or_else_by_its_model() {
        let profiles = built_in();
        for (maker, model, family) in [
            ("INCORPORATED", "A7682E", Some("simcom")),
            ("SIMCOM_Ltd", "SIMCOM_SIM800L", Some("simcom-sim800")),
            ("QUALCOMM INCORPORATED", "4094", None),
            ("ZTE INCORPORATED", "MF190", Some("zte")),
            ("Sierra Wireless, Incorporated", "EM7455", Some("sierra")),
            ("Intel", "L860 LTE Module", Some("fibocom")),
            ("u-blox", "SARA-R410M-02B", Some("ublox-r4")),
            ("u-blox", "SARA-R510M8S", Some("ublox")),
            ("Quectel", "RM500U-CN", Some("quectel-ec200")),
            ("Cinterion", "PLS8-E", Some("cinterion")),
            (" WAVECOM MODEM", "MULTIBAND 900E 1800", Some("wavecom")),
        ] {
            let found = profiles.for_identity(maker, model);
            assert_eq!(found.as_ref().map(|found| &*found.name), family, "{model}");
        }
    }

    #[test]
    fn a_name_is_found_in_any_case() {
        assert_eq!(built_in().named("Quectel").unwrap().name, "quectel");
    }

    #[test]
    fn a_key_that_would_do_nothing_or_too_much_is_named() {
        for (text, key) in [
            ("model_prefixes = ['']", "model_prefixes"),
            (
                "[[usb]]\nvendor = 1\ninterfaces = [2]\nnot_at = [2]",
                "not_at",
            ),
            ("[data]\naliases = ['X1']", "aliases"),
            ("[[data.fallbacks]]\nusb_ids = [[1, 2]]", "usb_ids"),
            ("[data.models.X1]\naliases = ['']", "aliases"),
            (
                "[[data.fallbacks]]\n[[data.fallbacks.fallbacks]]",
                "fallbacks",
            ),
        ] {
            let profile: Profile = toml_file::parse("test", text).unwrap();
            assert!(profile.check().unwrap_err().contains(key), "{text}");
        }
    }
}
