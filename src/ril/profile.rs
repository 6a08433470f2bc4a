//! Vendor profiles: what differs between modems, as data.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use super::data::DataProfile;
use super::setup::CommandLine;
use crate::toml_file::{self, FileError, Seconds};

const MAX_PROFILE_FILES: usize = 256;
const GENERIC: &str = "generic";

/// A narrower profile comes before the wider one of the same vendor.
const BUILT_IN: &[(&str, &str)] = &[
    ("quectel-ec200", include_str!("profiles/quectel-ec200.toml")),
    ("quectel", include_str!("profiles/quectel.toml")),
    ("simcom-sim800", include_str!("profiles/simcom-sim800.toml")),
    ("simcom", include_str!("profiles/simcom.toml")),
    ("ublox", include_str!("profiles/ublox.toml")),
    ("telit", include_str!("profiles/telit.toml")),
    ("huawei", include_str!("profiles/huawei.toml")),
    ("sierra", include_str!("profiles/sierra.toml")),
    ("fibocom", include_str!("profiles/fibocom.toml")),
    ("zte", include_str!("profiles/zte.toml")),
    (GENERIC, include_str!("profiles/generic.toml")),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UsbId {
    pub vendor: u16,
    pub product: u16,
}

/// `docs/profiles.md` explains each key.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Profile {
    #[serde(skip)]
    pub name: String,
    manufacturers: Vec<String>,
    models: Vec<String>,
    usb: Vec<UsbLayout>,
    pub setup: Vec<CommandLine>,
    pub stored_setup: Vec<CommandLine>,
    pub before_sleep: Vec<CommandLine>,
    pub(super) boot_banners: Vec<String>,
    pub(super) ready_notices: Vec<String>,
    pub(super) sim_notices: Vec<String>,
    pub(super) radio_on: CommandLine,
    pub(super) radio_on_levels: Vec<u8>,
    pub radio_off_levels: Vec<u8>,
    pub(super) reset: CommandLine,
    pub(super) iccid: Option<CommandLine>,
    pub retries: Option<RetryQuery>,
    pub packed_ussd: bool,
    pub data: DataProfile,
    command_gap_ms: u16,
    time_limits: BTreeMap<String, Seconds>,
}

impl Default for Profile {
    fn default() -> Self {
        Self {
            name: GENERIC.to_owned(),
            manufacturers: Vec::new(),
            models: Vec::new(),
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
            command_gap_ms: 0,
            time_limits: BTreeMap::new(),
        }
    }
}

/// Where the AT ports of some USB products are. With neither list, they have to be probed.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UsbLayout {
    pub vendor: u16,
    /// Empty stands for all the vendor's products.
    #[serde(default)]
    pub products: Vec<u16>,
    /// `bInterfaceNumber`s, the main port first.
    #[serde(default)]
    pub interfaces: Vec<u8>,
    /// Class, subclass and protocol of the main port, the likeliest first.
    #[serde(default)]
    pub classes: Vec<[u8; 3]>,
    /// The same for the port that carries PPP.
    #[serde(default)]
    pub data_classes: Vec<[u8; 3]>,
}

/// A vendor's command for the retry counters, and which field, from 0, holds which.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RetryQuery {
    pub(super) command: CommandLine,
    pub(super) first_field: Option<String>,
    pub(super) pin: Option<usize>,
    pub(super) puk: Option<usize>,
    pub(super) current: Option<usize>,
}

impl Profile {
    pub(super) fn command_gap(&self) -> Duration {
        Duration::from_millis(self.command_gap_ms.into())
    }

    /// The limit under the longest key that the line starts with.
    pub(super) fn time_limit(&self, line: &str) -> Option<Duration> {
        self.time_limits
            .iter()
            .rev()
            .find(|(start, _)| line.starts_with(start.as_str()))
            .map(|(_, seconds)| seconds.0)
    }

    fn describes(&self, manufacturer: &str, model: &str) -> bool {
        let mentions = |text: &str, words: &[String]| {
            words
                .iter()
                .any(|word| text.to_lowercase().contains(&word.to_lowercase()))
        };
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
            if profile.radio_off_levels.is_empty() || profile.radio_off_levels.contains(&1) {
                return Err(FileError(format!(
                    "{}: `radio_off_levels` needs a level, and 1 means on",
                    path.display()
                )));
            }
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

    pub fn named(&self, name: &str) -> Option<Arc<Profile>> {
        self.0.iter().find(|profile| profile.name == name).cloned()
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

    pub fn for_identity(&self, manufacturer: &str, model: &str) -> Option<Arc<Profile>> {
        self.0
            .iter()
            .find(|profile| profile.describes(manufacturer, model))
            .cloned()
    }
}
