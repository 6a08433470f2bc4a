//! Handing one PDU to the network, and what a failure says about its fate.

use crate::ril::at::channel::command::{Command, Reply, Request};
use crate::ril::at::error::{AtError, ModemError};
use crate::ril::pdu::alphabet::to_hex;
use crate::ril::sms::{Fate, SendError};

const SEND_SECONDS: u64 = 180;

pub fn submit(pdu: &[u8]) -> Request<Option<u8>> {
    let reply = Reply::Prompt {
        body: to_hex(pdu),
        name: "+CMGS",
    };
    let command = Command {
        // The reference comes from the network's acceptance, whatever follows it.
        may_lack_final_code: true,
        ..Command::new(format!("AT+CMGS={}", pdu.len().saturating_sub(1)), reply)
    };
    command.within(SEND_SECONDS).parse(|response| {
        Ok(response
            .last("+CMGS")
            .ok()
            .and_then(|fields| fields.number(0)))
    })
}

pub fn failure(error: AtError) -> SendError {
    let fate = match error {
        // The network's answer did not come, which does not say that the message did not arrive.
        AtError::Modem(ModemError::Message(332) | ModemError::Equipment(31)) => Some(Fate::Unknown),
        AtError::Modem(ModemError::Message(cause)) => Fate::of_network_cause(cause),
        _ => None,
    };
    SendError::new(error.into(), fate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_tells_the_fate_of_a_message() {
        for (code, fate) in [
            (332, Fate::Unknown),
            (331, Fate::NoService),
            (314, Fate::NoService),
            (42, Fate::TryLater),
            (330, Fate::Refused),
        ] {
            let error = AtError::Modem(ModemError::Message(code));
            assert_eq!(failure(error).fate, fate, "{code}");
        }
    }
}
