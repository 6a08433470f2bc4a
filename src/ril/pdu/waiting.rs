//! The four ways in which a message says that mail waits at the operator.

/// That something waits, or no longer does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Indication {
    Voicemail {
        waiting: bool,
        /// Zero where the network does not say.
        count: u8,
    },
    /// A fax, an e-mail or the like.
    Other,
}

const KIND_MASK: u8 = 0x03;
const VOICEMAIL: u8 = 0;

impl Indication {
    fn flag(waiting: bool) -> Self {
        Self::Voicemail { waiting, count: 0 }
    }

    fn counted(count: u8) -> Self {
        let waiting = count > 0;
        Self::Voicemail { waiting, count }
    }

    /// TS 23.038, clause 4.
    pub(super) fn of_coding_scheme(scheme: u8) -> Option<Self> {
        const ACTIVE: u8 = 0x08;
        matches!(scheme >> 4, 0xC..=0xE).then(|| match scheme & KIND_MASK {
            VOICEMAIL => Self::flag(scheme & ACTIVE != 0),
            _ => Self::Other,
        })
    }

    /// The header element of TS 23.040, 9.2.3.24.2.
    pub(super) fn of_special_element(kind: u8, count: u8) -> Self {
        match kind & KIND_MASK {
            VOICEMAIL => Self::counted(count),
            _ => Self::Other,
        }
    }

    /// The header element of TS 23.040, 9.2.3.24.13, where the count follows the mailbox's address.
    pub(super) fn of_enhanced_element(value: &[u8]) -> Option<Self> {
        let [_flags, digits, _address_type, rest @ ..] = value else {
            return None;
        };
        let count = rest.get(usize::from(*digits).div_ceil(2))?;
        Some(Self::counted(*count))
    }

    /// CPHS, which is older than the standard's ways, puts it in place of the sender's name.
    pub(super) fn of_sender(field: &[u8]) -> Option<Self> {
        match field {
            [4, 0xD0, flags @ (0x10 | 0x11), _] => Some(Self::flag(flags & 1 != 0)),
            _ => None,
        }
    }

    /// The earlier one stands if it is about voicemail.
    pub(super) fn first_of(all: impl IntoIterator<Item = Option<Self>>) -> Option<Self> {
        let all = all.into_iter().flatten();
        all.min_by_key(|&indication| indication == Self::Other)
    }
}
