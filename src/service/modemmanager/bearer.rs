//! Bearer objects: the settings that clients gave, and the connections that the data tracker has.

use std::net::{IpAddr, Ipv6Addr};
use std::sync::atomic::{AtomicU32, Ordering};

use super::failure::{Cause, Failure, Outcome};
use super::names::object_path;
use super::value::{Properties, Setting, Value, array, path, record, text, tuple};
use crate::base::ip::is_link_local;
use crate::ril::data::{Auth, Dial, IpType, Method};
use crate::tracker::data::{ConnectionStatus, DataStatus};

/// Of those made by clients, for each modem.
pub const MAX_BEARERS: usize = 8;

const IPV4: u32 = 1;
const IPV6: u32 = 2;
const IPV4V6: u32 = 4;
pub const IP_FAMILIES: u32 = IPV4 | IPV6 | IPV4V6;

const METHOD_NONE: u32 = 0;
const METHOD_PPP: u32 = 1;
const METHOD_STATIC: u32 = 2;
const METHOD_AUTOMATIC: u32 = 3;

#[derive(Clone, PartialEq)]
pub struct Settings {
    pub dial: Dial,
    pub allow_roaming: bool,
}

impl Settings {
    pub fn parse(settings: &[Setting<'_>]) -> Outcome<Self> {
        const MULTIPLEX_REQUIRED: i64 = 3;
        let (mut dial, mut allow_roaming) = (Dial::default(), true);
        for setting in settings {
            match setting.key {
                "apn" => dial.apn = setting.text()?.into(),
                "user" => dial.user = setting.text()?.into(),
                "password" => dial.password = setting.text()?.into(),
                "allowed-auth" => dial.auth = auth(setting)?,
                "ip-type" => dial.ip_type = ip_type(setting)?,
                "allow-roaming" => allow_roaming &= setting.flag()?,
                // 1 is the home network alone.
                "roaming-allowance" => allow_roaming &= setting.number()? != 1,
                "profile-id" if setting.number()? == -1 => {}
                "multiplex" if setting.number()? != MULTIPLEX_REQUIRED => {}
                // Labels and hints, which change nothing about the call.
                "apn-type"
                | "number"
                | "access-type-preference"
                | "profile-enabled"
                | "profile-name"
                | "profile-source"
                | "force" => {}
                _ => return Err(setting.unsupported()),
            }
        }
        dial.validate().map_err(Failure::invalid)?;
        Ok(Self {
            dial,
            allow_roaming,
        })
    }

    /// The credentials are never read back.
    fn properties(&self) -> Properties {
        let family = match self.dial.ip_type {
            IpType::V4 => IPV4,
            IpType::V6 => IPV6,
            IpType::Dual => IPV4V6,
        };
        vec![
            ("apn", text(&self.dial.apn)),
            ("ip-type", family.into()),
            ("allow-roaming", self.allow_roaming.into()),
        ]
    }
}

fn auth(setting: &Setting<'_>) -> Outcome<Auth> {
    let allowed = setting.number()?;
    let [none, pap, chap] = [1, 2, 4].map(|bit| allowed & bit != 0);
    match (pap, chap) {
        (true, true) => Ok(Auth::Auto),
        (true, false) => Ok(Auth::Pap),
        (false, true) => Ok(Auth::Chap),
        _ if none => Ok(Auth::None),
        _ if allowed == 0 => Ok(Auth::Auto),
        _ => Err(Failure::unsupported(
            "allowed-auth must allow none, PAP or CHAP",
        )),
    }
}

fn ip_type(setting: &Setting<'_>) -> Outcome<IpType> {
    match setting.number()? as u32 {
        IPV4 => Ok(IpType::V4),
        IPV6 => Ok(IpType::V6),
        family if family == 0 || family & IP_FAMILIES != 0 => Ok(IpType::Dual),
        _ => Err(Failure::unsupported("ip-type must be IPv4, IPv6 or both")),
    }
}

enum Origin {
    Client(Settings),
    /// The connection of this id, which radiod keeps up and configures itself.
    Radiod(u32),
}

pub struct Bearer {
    number: u32,
    origin: Origin,
    failure: Option<Failure>,
}

impl Bearer {
    fn new(origin: Origin) -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        Self {
            number: NEXT.fetch_add(1, Ordering::Relaxed),
            origin,
            failure: None,
        }
    }

    pub fn path(&self) -> String {
        object_path("Bearer", self.number.into())
    }

    fn settings(&self) -> Option<&Settings> {
        match &self.origin {
            Origin::Client(settings) => Some(settings),
            Origin::Radiod(_) => None,
        }
    }
}

#[derive(Default)]
pub struct Bearers {
    all: Vec<Bearer>,
    /// The path of the bearer that the tracker's one external call was last made for.
    pub calling: String,
}

impl Bearers {
    /// Gives each of radiod's own connections a bearer for as long as it is up.
    pub fn follow(&mut self, data: &DataStatus) {
        let is_up = |connection: &&ConnectionStatus| !connection.external && connection.is_up();
        let mut up: Vec<u32> = data
            .connections
            .iter()
            .filter(is_up)
            .map(|connection| connection.id)
            .collect();
        self.all.retain(|bearer| match bearer.origin {
            Origin::Client(_) => true,
            Origin::Radiod(id) => up
                .iter()
                .position(|&up| up == id)
                .map(|index| up.remove(index))
                .is_some(),
        });
        self.all
            .extend(up.into_iter().map(|id| Bearer::new(Origin::Radiod(id))));
    }

    pub fn iter(&self) -> impl Iterator<Item = &Bearer> {
        self.all.iter()
    }

    pub fn paths(&self) -> Value {
        array("o", self.iter().map(|bearer| path(bearer.path())).collect())
    }

    fn is_full(&self) -> bool {
        self.iter().filter_map(Bearer::settings).count() >= MAX_BEARERS
    }

    pub fn create(&mut self, settings: Settings) -> Outcome<String> {
        if self.is_full() {
            return Err(
                Cause::TooMany.because(format!("a modem has at most {MAX_BEARERS} bearers"))
            );
        }
        let bearer = Bearer::new(Origin::Client(settings));
        let path = bearer.path();
        self.all.push(bearer);
        Ok(path)
    }

    /// `Simple.Connect`'s callers never delete a bearer, so the oldest idle one makes room.
    pub fn find_or_create(&mut self, settings: &Settings) -> Outcome<String> {
        let same = self
            .iter()
            .filter(|bearer| bearer.settings() == Some(settings));
        if let Some(path) = same
            .map(Bearer::path)
            .max_by_key(|path| *path == self.calling)
        {
            return Ok(path);
        }
        let is_idle =
            |bearer: &Bearer| bearer.settings().is_some() && bearer.path() != self.calling;
        if let Some(oldest) = self.all.iter().position(is_idle).filter(|_| self.is_full()) {
            self.all.remove(oldest);
        }
        self.create(settings.clone())
    }

    /// Fails unless a client made this bearer.
    pub fn settings(&self, path: &str) -> Outcome<Settings> {
        let bearer = self.iter().find(|bearer| bearer.path() == path);
        let bearer =
            bearer.ok_or_else(|| Cause::NotFound.because("the modem has no such bearer"))?;
        let own =
            || Cause::WrongState.because("this is radiod's own connection: see `radioctl data`");
        bearer.settings().cloned().ok_or_else(own)
    }

    pub fn remove(&mut self, path: &str) {
        self.all.retain(|bearer| bearer.path() != path);
    }

    pub fn note(&mut self, path: &str, failure: Option<Failure>) {
        if let Some(bearer) = self.all.iter_mut().find(|bearer| bearer.path() == path) {
            bearer.failure = failure;
        }
    }

    pub fn properties(&self, bearer: &Bearer, data: &DataStatus) -> Properties {
        const DEFAULT_BEARER: u32 = 1;
        let connection = match bearer.origin {
            Origin::Client(_) => data.external().filter(|_| bearer.path() == self.calling),
            Origin::Radiod(id) => data.connection(id),
        };
        let up = connection.filter(|connection| connection.is_up());
        let ip_type = bearer.settings().map(|settings| settings.dial.ip_type);
        let config = |v6| {
            record(
                up.and_then(|up| ip_config(up, ip_type, v6))
                    .unwrap_or_else(|| vec![("method", METHOD_NONE.into())]),
            )
        };
        let settings = match bearer.settings() {
            Some(settings) => settings.properties(),
            None => vec![("apn", text(up.map_or("", |up| &up.apn)))],
        };
        let (error, cause) = match &bearer.failure {
            Some(failure) => (failure.cause.name(), failure.message.as_str()),
            None => Default::default(),
        };
        vec![
            ("Interface", text(up.map_or("", |up| &up.interface))),
            ("Connected", up.is_some().into()),
            ("ConnectionError", tuple(vec![text(&error), text(cause)])),
            ("Suspended", false.into()),
            ("Multiplexed", false.into()),
            ("Ip4Config", config(false)),
            ("Ip6Config", config(true)),
            ("Stats", record(Vec::new())),
            ("ReloadStatsSupported", false.into()),
            ("IpTimeout", 30_u32.into()),
            ("BearerType", DEFAULT_BEARER.into()),
            ("ProfileId", (-1_i32).into()),
            ("Properties", record(settings)),
        ]
    }
}

/// `asked` is the type that a client asked for. radiod's own links are configured already.
fn ip_config(connection: &ConnectionStatus, asked: Option<IpType>, v6: bool) -> Option<Properties> {
    let settings = &connection.settings;
    let of_family = |address: &IpAddr| address.is_ipv6() == v6;
    // With DHCP the modem may be a router, and what it reports its own. Given a global address,
    // NetworkManager would not listen for router advertisements either.
    let by_dhcp = connection.method == Method::Dhcp && asked.is_some();
    let addresses = settings
        .addresses
        .iter()
        .filter(|prefix| of_family(&prefix.address))
        .filter(|prefix| !by_dhcp || (v6 && is_link_local(prefix.address)));
    let address = addresses.min_by_key(|prefix| is_link_local(prefix.address));
    let wanted = asked.map(|asked| if v6 { asked.has_v6() } else { asked.has_v4() });
    let method = match (connection.method, wanted) {
        (_, Some(false)) => return None,
        (Method::Ppp, Some(true)) => return Some(vec![("method", METHOD_PPP.into())]),
        (Method::Dhcp, Some(true)) => METHOD_AUTOMATIC,
        _ if v6 && is_link_local(address?.address) => METHOD_AUTOMATIC,
        _ => address.map(|_| METHOD_STATIC)?,
    };
    let mut config = vec![("method", method.into())];
    let written = |address: IpAddr| text(&address.to_string());
    if let Some(prefix) = address {
        config.extend([
            ("address", written(prefix.address)),
            ("prefix", u32::from(prefix.length).into()),
        ]);
    }
    // NetworkManager insists on a gateway for static IPv6, and takes `::` to mean the link itself.
    let on_link = (v6 && method == METHOD_STATIC).then_some(Ipv6Addr::UNSPECIFIED.into());
    let gateway = settings
        .gateways
        .iter()
        .copied()
        .find(|gateway| !by_dhcp && of_family(gateway))
        .or(on_link);
    config.extend(gateway.map(|gateway| ("gateway", written(gateway))));
    let servers = settings.dns.iter().copied().filter(of_family).map(written);
    config.extend(["dns1", "dns2", "dns3"].into_iter().zip(servers));
    config.extend(settings.mtu.map(|mtu| ("mtu", mtu.into())));
    Some(config)
}
