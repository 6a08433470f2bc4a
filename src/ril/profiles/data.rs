//! The `[data]` section of a vendor profile.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::CommandLine;
use crate::ril::UsbId;
use crate::ril::data::{Auth, Dial, IpType, Method};

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DataProfile {
    pub method: Method,
    /// The kernel drivers of the links that this section can start. Unset, it is any that AT commands can.
    pub drivers: Option<Vec<String>>,
    /// Settings in the modem's flash, without which the link carries nothing.
    pub stored: Vec<CommandLine>,
    /// The context that the modem ties to its first link, where that is fixed.
    pub cid: Option<u8>,
    /// Sets the credentials.
    pub auth: Template,
    /// Clears them, where the modem does not take `auth` with its last values left out.
    auth_none: Option<Template>,
    /// Sent before the context is activated. A refusal is ignored.
    pub before: Vec<Template>,
    /// False where `start` activates the context itself.
    pub activate: bool,
    /// These tie the context to the link, and untie it.
    pub start: Vec<Template>,
    pub stop: Vec<Template>,
    /// True where some of the family lack the `start` commands, and need none.
    pub start_is_optional: bool,
    /// True where `start` has no result until the host has asked for a lease.
    pub start_awaits_dhcp: bool,
    /// Beginnings of the vendor's reports that say the call has ended. One `*` stands for any text.
    pub drop_reports: Vec<String>,
    pub arp: bool,
    /// Whole sections that take the place of this one, by a part of the model's name.
    models: BTreeMap<String, DataProfile>,
    /// In a section of `models`: parts of other models' names, and USB products, that it is for.
    aliases: Vec<String>,
    usb_ids: Vec<[u16; 2]>,
    /// Whole sections to try after this one.
    fallbacks: Vec<DataProfile>,
}

impl Default for DataProfile {
    fn default() -> Self {
        Self {
            method: Method::Static,
            drivers: None,
            stored: Vec::new(),
            cid: None,
            auth: Template(r#"AT+CGAUTH={cid},{auth},"{user}","{password}""#.into()),
            auth_none: None,
            before: Vec::new(),
            activate: true,
            start: Vec::new(),
            stop: Vec::new(),
            start_is_optional: false,
            start_awaits_dhcp: false,
            drop_reports: Vec::new(),
            arp: true,
            models: BTreeMap::new(),
            aliases: Vec::new(),
            usb_ids: Vec::new(),
            fallbacks: Vec::new(),
        }
    }
}

impl DataProfile {
    pub fn is_drop_report(&self, line: &str) -> bool {
        let line = line.replace(' ', "");
        self.drop_reports
            .iter()
            .map(|pattern| pattern.replace(' ', ""))
            .any(|pattern| {
                let (start, later) = pattern.split_once('*').unwrap_or((&pattern, ""));
                line.strip_prefix(start)
                    .is_some_and(|rest| rest.contains(later))
            })
    }

    /// The section for one modem: by its USB product, which a reseller seldom renames, else by its model.
    pub fn for_modem(&self, model: &str, usb: Option<UsbId>) -> &Self {
        let model = model.to_lowercase();
        let by_product = |id: UsbId| {
            let mut sections = self.models.values();
            sections.find(|section| section.usb_ids.contains(&[id.vendor, id.product]))
        };
        let by_name = || {
            self.models.iter().find_map(|(name, section)| {
                let mut parts = section.aliases.iter().chain([name]);
                parts
                    .any(|part| model.contains(&part.to_lowercase()))
                    .then_some(section)
            })
        };
        usb.and_then(by_product).or_else(by_name).unwrap_or(self)
    }

    /// This section and its fallbacks, as far as they are for a network link.
    pub fn link_sections(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self)
            .chain(&self.fallbacks)
            .take_while(|section| section.method != Method::Ppp)
    }

    /// What is left for a link that the vendor's start commands do not address.
    pub fn for_extra_link(&self) -> Self {
        Self {
            auth: self.auth.clone(),
            auth_none: self.auth_none.clone(),
            arp: self.arp,
            ..Self::default()
        }
    }

    /// The command that sets the credentials of `dial`, or clears an earlier call's.
    pub fn auth_for(&self, dial: &Dial) -> &Template {
        match &self.auth_none {
            Some(clear) if !dial.authenticates() => clear,
            _ => &self.auth,
        }
    }

    /// Refuses keys in places where they would be passed over.
    pub fn check(&self) -> Result<(), &'static str> {
        let selects = |section: &Self| !section.aliases.is_empty() || !section.usb_ids.is_empty();
        let sections = || self.models.values().chain([self]);
        let fallbacks = || sections().flat_map(|section| &section.fallbacks);
        if selects(self) || fallbacks().any(selects) {
            Err("`aliases` and `usb_ids` belong in a [data.models.NAME] section")
        } else if fallbacks().any(|next| !next.fallbacks.is_empty() || !next.models.is_empty()) {
            Err("a section of `fallbacks` has no `fallbacks` or `models` of its own")
        } else if sections().any(|section| section.aliases.iter().any(String::is_empty)) {
            Err("an empty text in `aliases` would match every model")
        } else {
            Ok(())
        }
    }

    /// Whether a `start` command takes the credentials, so that `auth` is not needed.
    pub fn start_authenticates(&self) -> bool {
        self.start.iter().any(Template::is_secret)
    }
}

/// A command with placeholders: `{cid}`, `{apn}`, `{user}`, `{password}`, `{auth}` (0 none, 1 PAP, 2 CHAP)
/// and `{ip}` (1 IPv4, 2 IPv6, 3 both).
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Template(String);

impl TryFrom<String> for Template {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if !text.starts_with("AT") || !text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
            return Err("expected one AT command in printable ASCII".into());
        }
        if ["{user}", "{password}"]
            .iter()
            .any(|name| text.matches(name).count() != text.matches(&format!("\"{name}\"")).count())
        {
            return Err("{user} and {password} must stand in double quotes".into());
        }
        let template = Self(text);
        if template.fill(1, &Dial::default()).contains(['{', '}']) {
            return Err(
                "the placeholders are {cid}, {apn}, {user}, {password}, {auth} and {ip}".into(),
            );
        }
        Ok(template)
    }
}

impl Template {
    pub fn takes_cid(&self) -> bool {
        self.0.contains("{cid}")
    }

    pub fn is_secret(&self) -> bool {
        self.0.contains("{user}") || self.0.contains("{password}")
    }

    /// One pass, so that a value which looks like a placeholder stays as it is.
    pub fn fill(&self, cid: u8, dial: &Dial) -> String {
        let (auth, user, password) = match dial.auth {
            _ if !dial.authenticates() => ("0", "", ""),
            Auth::Pap => ("1", &*dial.user, &*dial.password),
            _ => ("2", &*dial.user, &*dial.password),
        };
        let ip = match dial.ip_type {
            IpType::V4 => "1",
            IpType::V6 => "2",
            IpType::Dual => "3",
        };
        let cid = cid.to_string();
        let values = [
            ("{cid}", &*cid),
            ("{apn}", &dial.apn),
            ("{auth}", auth),
            ("{ip}", ip),
            ("{user}", user),
            ("{password}", password),
        ];
        let (mut line, mut rest) = (String::new(), self.0.as_str());
        while let Some(start) = rest.find('{') {
            let (name, value) = values
                .into_iter()
                .find(|(name, _)| rest[start..].starts_with(name))
                .unwrap_or(("{", "{"));
            line.extend([&rest[..start], value]);
            rest = &rest[start + name.len()..];
        }
        line += rest;
        // Without authentication the credentials are left out, where they come last.
        match line
            .strip_suffix(",0")
            .unwrap_or(&line)
            .strip_suffix(r#","","""#)
        {
            Some(short) if auth == "0" && self.is_secret() => short.to_owned(),
            _ => line,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_not_read_as_placeholders() {
        let dial = Dial {
            user: "{password}".into(),
            password: "{cid}".into(),
            auth: Auth::Pap,
            ..Dial::default()
        };
        let auth = DataProfile::default().auth;
        assert_eq!(auth.fill(3, &dial), r#"AT+CGAUTH=3,1,"{password}","{cid}""#);
        assert_eq!(
            auth.fill(
                3,
                &Dial {
                    auth: Auth::None,
                    ..dial
                }
            ),
            "AT+CGAUTH=3,0"
        );
    }

    #[test]
    fn each_family_gets_the_credentials_in_its_own_order() {
        let profiles = crate::ril::Profiles::load("/nonexistent".as_ref()).unwrap();
        let dial = Dial {
            user: "me".into(),
            password: "pw".into(),
            auth: Auth::Pap,
            ..Dial::default()
        };
        for (family, model, set, clear) in [
            (
                "simcom",
                "A7670E",
                r#"+CGAUTH=2,1,"pw","me""#,
                "+CGAUTH=2,0",
            ),
            (
                "simcom",
                "SIMCOM_SIM7500A",
                r#"+CGAUTH=2,1,"pw","me""#,
                "+CGAUTH=2,0",
            ),
            (
                "ublox-r4",
                "LARA-R6001D",
                r#"+UAUTHREQ=2,1,"pw","me""#,
                "+UAUTHREQ=2,0",
            ),
            (
                "ublox",
                "SARA-R412M",
                r#"+UAUTHREQ=2,1,"pw","me""#,
                "+UAUTHREQ=2,0",
            ),
            (
                "ublox",
                "TOBY-L210",
                r#"+UAUTHREQ=2,1,"me","pw""#,
                r#"+UAUTHREQ=2,0,"","""#,
            ),
            (
                "cinterion",
                "PLS8-E",
                r#"^SGAUTH=2,1,"pw","me""#,
                "^SGAUTH=2,0",
            ),
            (
                "cinterion",
                "ELS61-E",
                r#"^SGAUTH=2,1,"me","pw""#,
                r#"^SGAUTH=2,0,"","""#,
            ),
        ] {
            let profile = profiles.named(family).unwrap();
            let section = profile.data.for_modem(model, None);
            let sent = [&dial, &Dial::default()].map(|dial| section.auth_for(dial).fill(2, dial));
            assert_eq!(
                sent,
                [set, clear].map(|line| format!("AT{line}")),
                "{model}"
            );
        }
    }

    #[test]
    fn a_usb_product_picks_the_section_whatever_the_model_is_called() {
        let profiles = crate::ril::Profiles::load("/nonexistent".as_ref()).unwrap();
        let data = &profiles.named("fibocom").unwrap().data;
        let intel = UsbId {
            vendor: 0x8087,
            product: 0x095a,
        };
        assert_eq!(data.for_modem("DW5820e", Some(intel)), &data.models["L850"]);
        assert_eq!(data.for_modem("DW5820e", None), data);
    }

    #[test]
    fn a_drop_report_may_have_a_gap() {
        let profile = DataProfile {
            drop_reports: vec!["^NDISSTAT: 0,*IPV4".into()],
            ..DataProfile::default()
        };
        let reports = [
            r#"^NDISSTAT:0,33,,"IPV4""#,
            r#"^NDISSTAT: 0,50,,"IPV6""#,
            r#"^NDISSTAT: 1,,,"IPV4""#,
        ];
        assert_eq!(
            reports.map(|report| profile.is_drop_report(report)),
            [true, false, false]
        );
    }

    #[test]
    fn a_mistake_in_a_command_is_named() {
        for (command, hint) in [
            ("AT+X={context}", "placeholders"),
            ("+X", "one AT command"),
            ("AT+X={user}", "quotes"),
        ] {
            assert!(
                Template::try_from(command.to_owned())
                    .unwrap_err()
                    .contains(hint),
                "{command}"
            );
        }
    }
}
