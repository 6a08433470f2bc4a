//! Access points, the list that each SIM keeps of them, and the order in which they are tried.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::base::error::{Error, ErrorKind};
use crate::ril::data::{Auth, Dial, IpType, is_reserved_apn};

/// The type of the connection that carries the machine's ordinary traffic.
pub(crate) const DEFAULT_TYPE: &str = "default";
/// Ids from here on name entries of the provider database.
pub(super) const FIRST_DATABASE_ID: u32 = 9001;
/// Stands for the bearer that the modem has made by itself.
const LIVE_BEARER_ID: u32 = u32::MAX;
/// Android's name for the type of the APN that LTE attaches with.
const ATTACH_TYPE: &str = "ia";
const APN_LIMIT: usize = 32;
const TYPE_LIMIT: usize = 16;
const TEXT_LIMIT: usize = 255;
/// What an APN tells its users, as opposed to the network.
const DETAILS: [&str; 9] = [
    "name",
    "proxy",
    "port",
    "server",
    "mmsc",
    "mms-proxy",
    "mms-port",
    "mcc",
    "mnc",
];

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Apn {
    /// 0 for one that is in no list, such as the network's default.
    pub id: u32,
    pub types: Vec<String>,
    pub dial: Dial,
    details: BTreeMap<String, String>,
}

/// New values for some of an APN's keys.
#[derive(Default)]
pub(crate) struct ApnEdit {
    pub types: Option<Vec<String>>,
    pub texts: Vec<(String, String)>,
}

fn invalid(message: impl Into<String>) -> Error {
    ErrorKind::InvalidArgument.because(message)
}

pub(super) fn check_type(name: &str) -> Result<(), Error> {
    let allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
    if (1..=32).contains(&name.len()) && name.bytes().all(allowed) {
        return Ok(());
    }
    Err(invalid(
        "a type is a lower-case word of up to 32 characters, such as default, mms or supl",
    ))
}

impl Apn {
    pub(super) fn new(id: u32, dial: Dial) -> Self {
        Self {
            id,
            types: vec![DEFAULT_TYPE.into()],
            dial,
            details: BTreeMap::new(),
        }
    }

    pub(super) fn is_from_database(&self) -> bool {
        self.id >= FIRST_DATABASE_ID
    }

    pub fn is_own(&self) -> bool {
        (1..FIRST_DATABASE_ID).contains(&self.id)
    }

    pub(super) fn serves(&self, kind: &str) -> bool {
        self.types.iter().any(|own| own == kind || own == "*")
    }

    /// Every string that may be read back, which the password may not.
    pub fn texts(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let own = [
            ("apn", &*self.dial.apn),
            ("user", &self.dial.user),
            ("auth", self.dial.auth.as_str()),
            ("ip-type", self.dial.ip_type.as_str()),
            (
                "source",
                if self.is_from_database() {
                    "database"
                } else {
                    "user"
                },
            ),
        ];
        own.into_iter()
            .chain(DETAILS.map(|key| (key, self.detail(key))))
    }

    /// The proxies and servers that are given as addresses.
    pub(super) fn hosts(&self) -> impl Iterator<Item = IpAddr> {
        ["proxy", "mms-proxy", "mmsc"]
            .into_iter()
            .filter_map(|key| {
                let text = self.detail(key);
                let host = text
                    .split_once("://")
                    .map_or(text, |(_, rest)| rest)
                    .split('/')
                    .next()?;
                let bare = || host.trim_matches(['[', ']']).parse();
                host.parse::<std::net::SocketAddr>()
                    .map(|with_port| with_port.ip())
                    .or_else(|_| bare())
                    .ok()
            })
    }

    pub(super) fn edited(mut self, edit: ApnEdit) -> Result<Self, Error> {
        if let Some(types) = edit.types {
            if !(1..=TYPE_LIMIT).contains(&types.len()) {
                return Err(invalid(format!("types takes 1 to {TYPE_LIMIT} words")));
            }
            types
                .iter()
                .filter(|name| *name != "*")
                .try_for_each(|name| check_type(name))?;
            self.types = types;
        }
        for (key, value) in edit.texts {
            self.set(key, value)?;
        }
        self.dial.validate().map_err(invalid)?;
        Ok(self)
    }

    pub(super) fn detail(&self, key: &str) -> &str {
        self.details.get(key).map_or("", String::as_str)
    }

    fn set(&mut self, key: String, value: String) -> Result<(), Error> {
        match key.as_str() {
            "apn" => self.dial.apn = value,
            "user" => self.dial.user = value,
            "password" => self.dial.password = value,
            "auth" => {
                self.dial.auth =
                    Auth::parse(&value).ok_or_else(|| invalid("auth is auto, none, pap or chap"))?
            }
            "ip-type" if value.is_empty() => self.dial.ip_type = IpType::default(),
            "ip-type" => {
                self.dial.ip_type = IpType::parse(&value)
                    .ok_or_else(|| invalid("ip-type is ipv4, ipv6 or ipv4v6"))?
            }
            // So that a listed APN can be sent back as it came.
            "source" => {}
            _ => {
                check_detail(&key, &value)?;
                self.details.insert(key, value);
                self.details.retain(|_, value| !value.is_empty());
            }
        }
        Ok(())
    }
}

fn check_detail(key: &str, value: &str) -> Result<(), Error> {
    let is_digits = value.bytes().all(|byte| byte.is_ascii_digit());
    let (valid, rule) = match key {
        _ if !DETAILS.contains(&key) => {
            return Err(invalid(format!("an APN has no key {key:.32?}")));
        }
        "port" | "mms-port" => (
            is_digits && value.parse::<u16>().is_ok(),
            "a number up to 65535",
        ),
        "mcc" => (is_digits && value.len() == 3, "3 digits"),
        "mnc" => (is_digits && matches!(value.len(), 2 | 3), "2 or 3 digits"),
        _ => (
            value.len() <= TEXT_LIMIT && !value.contains(char::is_control),
            "up to 255 bytes without control characters",
        ),
    };
    if valid || value.is_empty() {
        Ok(())
    } else {
        Err(invalid(format!("{key} takes {rule}")))
    }
}

/// What is kept for one SIM.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct ApnList {
    pub own: Vec<Apn>,
    /// 0 is automatic.
    pub preferred: u32,
    /// A preferred database entry is copied, so that an update of the database cannot swap it for another.
    preferred_copy: Option<Apn>,
    /// The last one that carried the default connection.
    pub worked: Option<u32>,
    last_id: u32,
}

impl ApnList {
    pub fn add(&mut self, edit: ApnEdit) -> Result<u32, Error> {
        if !edit.texts.iter().any(|(key, _)| key == "apn") {
            return Err(invalid(
                "apn is missing; an empty one asks for the network's default",
            ));
        }
        if self.own.len() >= APN_LIMIT {
            return Err(
                ErrorKind::LimitExceeded.because(format!("a SIM keeps at most {APN_LIMIT} APNs"))
            );
        }
        let mut id = self.last_id;
        while id == self.last_id || self.own.iter().any(|apn| apn.id == id) {
            id = id % (FIRST_DATABASE_ID - 1) + 1;
        }
        self.own.push(Apn::new(id, Dial::default()).edited(edit)?);
        self.last_id = id;
        self.give_own_another_chance();
        Ok(id)
    }

    pub fn update(&mut self, id: u32, edit: ApnEdit) -> Result<(), Error> {
        let index = self.position(id)?;
        self.own[index] = self.own[index].clone().edited(edit)?;
        if self.preferred == id && !self.own[index].serves(DEFAULT_TYPE) {
            self.preferred = 0;
        }
        self.give_own_another_chance();
        Ok(())
    }

    pub fn remove(&mut self, id: u32) -> Result<(), Error> {
        self.own.remove(self.position(id)?);
        if self.preferred == id {
            self.preferred = 0;
        }
        Ok(())
    }

    pub fn prefer(&mut self, id: u32, database: &[Apn]) -> Result<(), Error> {
        match self.own.iter().chain(database).find(|apn| apn.id == id) {
            None if id != 0 => return Err(not_found(id)),
            Some(apn) if !apn.serves(DEFAULT_TYPE) => {
                return Err(invalid(format!("APN {id} lacks the type default")));
            }
            chosen => self.preferred_copy = chosen.filter(|apn| apn.is_from_database()).cloned(),
        }
        self.preferred = id;
        Ok(())
    }

    /// The APNs to try for a type, best first, no call twice.
    pub fn candidates(&self, kind: &str, database: &[Apn]) -> Vec<Apn> {
        let network_default = Apn::new(0, Dial::default());
        let live = Dial {
            live_only: true,
            ..Dial::default()
        };
        let live = Apn::new(LIVE_BEARER_ID, live);
        // A program that asks for the type `ims` or `fota` means the operator's own APN.
        let is_reserved = |apn: &&Apn| kind == DEFAULT_TYPE && is_reserved_apn(&apn.dial.apn);
        let mut all: Vec<&Apn> = self
            .own
            .iter()
            .chain([&live])
            .chain(database.iter().filter(|apn| !is_reserved(apn)))
            .chain([&network_default])
            .filter(|apn| apn.serves(kind))
            .collect();
        if kind == DEFAULT_TYPE {
            if let Some(preferred) = self
                .own
                .iter()
                .chain(&self.preferred_copy)
                .find(|apn| apn.id == self.preferred)
            {
                return vec![preferred.clone()];
            }
            if let Some(index) = all.iter().position(|apn| Some(apn.id) == self.worked) {
                all[..=index].rotate_right(1);
            }
        }
        let mut distinct: Vec<Apn> = Vec::new();
        for apn in all {
            if !distinct.iter().any(|earlier| earlier.dial == apn.dial) {
                distinct.push(apn.clone());
            }
        }
        distinct
    }

    /// Whether the user named this entry, by adding or preferring it.
    pub fn is_users_choice(&self, apn: &Apn) -> bool {
        apn.is_own() || (self.preferred != 0 && apn.id == self.preferred)
    }

    /// The type `*` does not make one, since a wrong one costs all service.
    pub fn attach_apn(&self) -> Option<&Apn> {
        let is_for_attach = |apn: &&Apn| apn.types.iter().any(|kind| kind == ATTACH_TYPE);
        self.own.iter().find(is_for_attach)
    }

    /// A fallback that once worked must not hide an APN that the user has entered or mended since.
    fn give_own_another_chance(&mut self) {
        self.worked = self.worked.filter(|id| (1..FIRST_DATABASE_ID).contains(id));
    }

    fn position(&self, id: u32) -> Result<usize, Error> {
        if id >= FIRST_DATABASE_ID {
            return Err(invalid(
                "an APN from the provider database cannot be changed; add one of your own",
            ));
        }
        self.own
            .iter()
            .position(|apn| apn.id == id)
            .ok_or_else(|| not_found(id))
    }
}

fn not_found(id: u32) -> Error {
    ErrorKind::NotFound.because(format!("this SIM has no APN {id}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edit(texts: &[(&str, &str)]) -> ApnEdit {
        ApnEdit {
            types: None,
            texts: texts
                .iter()
                .map(|&(key, value)| (key.into(), value.into()))
                .collect(),
        }
    }

    fn order(list: &ApnList, database: &[Apn]) -> Vec<u32> {
        list.candidates(DEFAULT_TYPE, database)
            .iter()
            .map(|apn| apn.id)
            .collect()
    }

    #[test]
    fn own_then_the_live_bearer_then_the_database_then_the_networks_default() {
        let listed = |id, apn: &str| {
            Apn::new(
                id,
                Dial {
                    apn: apn.into(),
                    ..Dial::default()
                },
            )
        };
        let database = [listed(9001, "web"), listed(9002, "mine")];
        let mut list = ApnList::default();
        list.add(edit(&[("apn", "mine")])).unwrap();
        assert_eq!(order(&list, &database), [1, LIVE_BEARER_ID, 9001, 0]);
        list.worked = Some(9001);
        assert_eq!(order(&list, &database), [9001, 1, LIVE_BEARER_ID, 0]);
        list.add(edit(&[("apn", "new")])).unwrap();
        assert_eq!(order(&list, &database), [1, 2, LIVE_BEARER_ID, 9001, 0]);
        list.prefer(9001, &database).unwrap();
        assert_eq!(order(&list, &[]), [9001]);
        list.prefer(2, &database).unwrap();
        list.remove(2).unwrap();
        assert_eq!(
            (list.preferred, order(&list, &[])),
            (0, vec![1, LIVE_BEARER_ID, 0])
        );
        assert!(list.candidates("mms", &database).is_empty());
    }

    #[test]
    fn a_bad_value_changes_nothing() {
        let mut list = ApnList::default();
        list.add(edit(&[("apn", "lark"), ("password", "secret")]))
            .unwrap();
        let before = list.clone();
        for bad in [
            ("auth", "md5"),
            ("ip-type", "ipx"),
            ("port", "65536"),
            ("mcc", "1"),
            ("name", "a\x1b"),
            ("colour", ""),
        ] {
            let error = list.update(1, edit(&[("user", "x"), bad])).unwrap_err();
            assert!(error.message.contains(bad.0), "{}", error.message);
        }
        assert_eq!(list, before);
        assert!(
            list.own[0]
                .texts()
                .all(|(key, value)| key != "password" && value != "secret")
        );
    }

    #[test]
    fn ids_are_not_reused_and_the_list_has_a_limit() {
        let mut list = ApnList::default();
        (0..APN_LIMIT).for_each(|_| _ = list.add(edit(&[("apn", "a")])).unwrap());
        assert_eq!(
            list.add(edit(&[("apn", "a")])).unwrap_err().kind,
            ErrorKind::LimitExceeded
        );
        list.remove(32).unwrap();
        assert_eq!(list.add(edit(&[("apn", "a")])).unwrap(), 33);
    }

    #[test]
    fn hosts_are_the_addresses_among_the_proxies() {
        let texts = [
            ("proxy", "proxy.example"),
            ("mms-proxy", "2001:db8::8"),
            ("mmsc", "http://192.0.2.80:8002/mms"),
        ];
        let apn = Apn::new(1, Dial::default()).edited(edit(&texts)).unwrap();
        assert_eq!(
            format!("{:?}", apn.hosts().collect::<Vec<_>>()),
            "[2001:db8::8, 192.0.2.80]"
        );
    }
}
