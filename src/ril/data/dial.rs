//! What the network is told when a data call starts, and how the host joins it.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Auth {
    /// CHAP, then PAP, when there are credentials.
    #[default]
    Auto,
    None,
    Pap,
    Chap,
}

impl Auth {
    pub fn parse(text: &str) -> Option<Self> {
        let known = [Self::Auto, Self::None, Self::Pap, Self::Chap];
        if text.is_empty() {
            Some(Self::Auto)
        } else {
            known
                .into_iter()
                .find(|auth| text.eq_ignore_ascii_case(auth.as_str()))
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::None => "none",
            Self::Pap => "pap",
            Self::Chap => "chap",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum IpType {
    V4,
    V6,
    #[default]
    Dual,
}

impl IpType {
    /// Takes the API's words and the modem's.
    pub fn parse(text: &str) -> Option<Self> {
        match text.to_ascii_lowercase().as_str() {
            "ipv4" | "ip" => Some(Self::V4),
            "ipv6" => Some(Self::V6),
            "ipv4v6" | "dual" => Some(Self::Dual),
            _ => None,
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::V4 => "ipv4",
            Self::V6 => "ipv6",
            Self::Dual => "ipv4v6",
        }
    }

    pub fn has_v4(self) -> bool {
        self != Self::V6
    }

    pub fn has_v6(self) -> bool {
        self != Self::V4
    }
}

/// Two calls with equal values are the same call: only a change here needs a reconnect.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Dial {
    /// Empty for the network's default.
    pub apn: String,
    pub user: String,
    pub password: String,
    pub auth: Auth,
    pub ip_type: IpType,
    /// Takes a bearer that the modem has made by itself, or else makes no call.
    pub live_only: bool,
}

impl Dial {
    /// The longest APN that 3GPP TS 23.003 allows.
    const APN_LIMIT: usize = 100;
    const CREDENTIAL_LIMIT: usize = 127;

    /// Refuses what could leave a quoted AT string or pppd option. Firmware does not agree on escapes, so none is used.
    pub fn validate(&self) -> Result<(), String> {
        let in_label = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
        if self.apn.len() > Self::APN_LIMIT || !self.apn.bytes().all(in_label) {
            return Err(format!(
                "apn takes up to {} letters, digits, dots, hyphens and underscores",
                Self::APN_LIMIT
            ));
        }
        let quotable = |byte: u8| matches!(byte, b' '..=b'~') && !b"\"\\".contains(&byte);
        for (key, value) in [("user", &self.user), ("password", &self.password)] {
            if value.len() > Self::CREDENTIAL_LIMIT || !value.bytes().all(quotable) {
                let limit = Self::CREDENTIAL_LIMIT;
                return Err(format!(
                    "{key} takes up to {limit} printable ASCII characters, but no double quote or backslash"
                ));
            }
        }
        Ok(())
    }

    pub fn in_words(&self) -> String {
        match self.apn.as_str() {
            "" => "the network's default APN".to_owned(),
            apn => format!("the APN {apn}"),
        }
    }

    pub fn authenticates(&self) -> bool {
        self.auth != Auth::None && !(self.user.is_empty() && self.password.is_empty())
    }
}

impl fmt::Debug for Dial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} ({})", self.apn, self.ip_type.as_str())
    }
}

/// How the host's end of a data call comes up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// A network link, with the settings that the modem reports.
    #[default]
    Static,
    /// A network link, with settings from the modem's DHCP server.
    #[serde(alias = "DHCP")]
    Dhcp,
    #[serde(alias = "PPP")]
    Ppp,
}

impl Method {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Static => "static",
            Self::Dhcp => "dhcp",
            Self::Ppp => "ppp",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_that_ends_a_string_or_a_line_passes() {
        for bad in [
            "a\"",
            "a\\22",
            "a\rAT",
            "a\n",
            "a\0",
            "a\x1a",
            "é",
            &"a".repeat(128),
        ] {
            let text = || bad.to_owned();
            assert!(
                Dial {
                    apn: text(),
                    ..Dial::default()
                }
                .validate()
                .unwrap_err()
                .starts_with("apn")
            );
            assert!(
                Dial {
                    user: text(),
                    ..Dial::default()
                }
                .validate()
                .unwrap_err()
                .starts_with("user")
            );
            assert!(
                Dial {
                    password: text(),
                    ..Dial::default()
                }
                .validate()
                .unwrap_err()
                .starts_with("password")
            );
        }
        let good = Dial {
            apn: "m2m.lark-1.example".into(),
            user: "a@b".into(),
            password: "p; #'$,".into(),
            ..Dial::default()
        };
        assert_eq!(good.validate(), Ok(()));
        assert!(!format!("{good:?}").contains("p; #"));
    }
}
