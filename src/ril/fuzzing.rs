//! What the targets in `fuzz/` call. Each takes any bytes, and panics only on a bug.

pub use super::at::fuzzing::{channel, replies};
pub use super::cmux::fuzzing::cmux;
pub use super::mbim::fuzzing::mbim;
pub use super::pdu::fuzzing::pdu;
pub use super::qmi::fuzzing::qmi;

#[cfg(test)]
mod tests {
    #[test]
    fn no_target_panics_on_seeded_bytes() {
        let mut rng = fastrand::Rng::with_seed(1);
        for length in 0..200 {
            let input: Vec<u8> = (0..length).map(|_| rng.u8(..)).collect();
            for target in [
                super::channel,
                super::replies,
                super::pdu,
                super::mbim,
                super::qmi,
                super::cmux,
            ] {
                target(&input);
            }
        }
    }
}
