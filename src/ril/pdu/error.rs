//! Why a PDU cannot be decoded.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum DecodeError {
    #[error("the PDU is shorter than its length fields say")]
    Truncated,
    #[error("the user data header is longer than the user data")]
    Header,
    #[error("the text is compressed")]
    Compressed,
    #[error("the PDU is neither a received message nor a delivery report")]
    Kind,
}
