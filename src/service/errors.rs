//! Errors as they go on the bus.

use zbus::message::{Header, Message};
use zbus::names::ErrorName;

use crate::base::error::{Error, ErrorKind};

impl zbus::DBusError for Error {
    fn create_reply(&self, call: &Header<'_>) -> zbus::Result<Message> {
        // A NUL, which a modem could have put in the text, would cost the whole connection.
        Message::error(call, self.name()).build(&self.message.replace('\0', " "))
    }

    fn name(&self) -> ErrorName<'_> {
        ErrorName::from_static_str_unchecked(match self.kind {
            ErrorKind::NotAuthorized => "org.example.Radio.Error.NotAuthorized",
            ErrorKind::InvalidArgument => "org.example.Radio.Error.InvalidArgument",
            ErrorKind::NotFound => "org.example.Radio.Error.NotFound",
            ErrorKind::Unavailable => "org.example.Radio.Error.Unavailable",
            ErrorKind::AirplaneMode => "org.example.Radio.Error.AirplaneMode",
            ErrorKind::HardBlocked => "org.example.Radio.Error.HardBlocked",
            ErrorKind::IncorrectPin => "org.example.Radio.Error.IncorrectPin",
            ErrorKind::Busy => "org.example.Radio.Error.Busy",
            ErrorKind::Timeout => "org.example.Radio.Error.Timeout",
            ErrorKind::Unsupported => "org.example.Radio.Error.Unsupported",
            ErrorKind::LimitExceeded => "org.example.Radio.Error.LimitExceeded",
            ErrorKind::Failed => "org.example.Radio.Error.Failed",
        })
    }

    fn description(&self) -> Option<&str> {
        Some(&self.message)
    }
}
