//! What a client can ask for.

#[derive(Clone, Copy, Debug)]
pub enum Request {
    Airplane(bool),
    Cellular(bool),
    Power(bool),
    Data(bool),
    /// An APN and its type.
    AddApn(&'static str, &'static str),
    RemoveApns,
    Reset,
    Scan,
    Register(&'static str),
    Unlock {
        right: bool,
    },
    PinEnabled(bool),
    Command(&'static str),
    /// A command with an answer that no other command has.
    Question {
        refused: bool,
        raw: bool,
    },
    Send {
        parts: usize,
        report: bool,
    },
    Ussd(&'static str),
    Dial(&'static str),
    Answer,
    HangUp,
}

impl Request {
    pub fn resets(self) -> bool {
        matches!(self, Self::Reset | Self::Command("AT+CFUN=1,1"))
    }
}
