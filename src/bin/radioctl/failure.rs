//! Why a verb failed, and the exit status that follows.

use serde::{Deserialize, Serialize};

pub type Result<T = ()> = std::result::Result<T, Failure>;

/// Read from the last part of radiod's error names, written as `--json` prints it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all(serialize = "kebab-case"))]
pub enum Kind {
    NotAuthorized,
    InvalidArgument,
    NotFound,
    Unavailable,
    AirplaneMode,
    HardBlocked,
    IncorrectPin,
    Busy,
    Timeout,
    Unsupported,
    LimitExceeded,
    Failed,
    NotRunning,
    /// The verb's own output has already said what is wrong.
    Reported,
    Interrupted,
    OutputClosed,
}

impl Kind {
    pub fn exit_status(self) -> u8 {
        match self {
            Self::InvalidArgument => 2,
            Self::NotRunning => 3,
            Self::NotAuthorized => 4,
            Self::Timeout => 5,
            // What a shell shows for SIGINT and SIGPIPE.
            Self::Interrupted => 130,
            Self::OutputClosed => 141,
            _ => 1,
        }
    }

    pub fn is_silent(self) -> bool {
        matches!(
            self,
            Self::Reported | Self::Interrupted | Self::OutputClosed
        )
    }
}

#[derive(Debug, Serialize)]
pub struct Failure {
    pub kind: Kind,
    pub message: String,
    /// What to try next. For people, so not part of the JSON format.
    #[serde(skip)]
    pub hint: Option<String>,
}

impl Failure {
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            hint: None,
        }
    }

    pub fn failed(message: impl Into<String>) -> Self {
        Self::new(Kind::Failed, message)
    }

    pub fn silent(kind: Kind) -> Self {
        Self::new(kind, "")
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub fn not_running() -> Self {
        Self::new(Kind::NotRunning, "radiod is not running on this bus")
            .hint("start it with `sudo systemctl start radiod`, or name its bus with --bus")
    }

    /// Interprets an error reply from radiod or from the bus itself.
    pub fn from_reply(name: &str, message: String) -> Self {
        if let Some(kind) = name.strip_prefix("org.example.Radio.Error.") {
            let kind = serde_json::from_value(kind.into()).unwrap_or(Kind::Failed);
            let failure = Self::new(kind, message);
            return match kind {
                Kind::NotAuthorized => {
                    failure.hint("run it from an active local session, or as root")
                }
                Kind::AirplaneMode => {
                    failure.hint("leave airplane mode with `radioctl airplane off`")
                }
                _ => failure,
            };
        }
        match name.strip_prefix("org.freedesktop.DBus.Error.") {
            Some("ServiceUnknown" | "NameHasNoOwner") => Self::not_running(),
            Some("NoReply") => Self::new(Kind::NotRunning, "radiod stopped before it answered"),
            Some("AccessDenied") => Self::new(Kind::NotAuthorized, message),
            Some("UnknownObject" | "UnknownInterface" | "UnknownMethod") => Self::new(
                Kind::Unsupported,
                format!("this radiod does not offer that: {message}"),
            ),
            _ => Self::failed(format!("{message} ({name})")),
        }
    }
}

impl From<zbus::Error> for Failure {
    fn from(error: zbus::Error) -> Self {
        Self::failed(format!("D-Bus: {error}"))
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::failed(format!(
            "radiod's answer is not what this radioctl expects: {error}"
        ))
    }
}

/// `what`, followed by radiod's reason where it gives one.
pub fn because(what: impl Into<String>, reason: &str) -> String {
    let what = what.into();
    if reason.is_empty() {
        what
    } else {
        format!("{what}: {reason}")
    }
}
