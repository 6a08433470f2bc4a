//! The IPv6 address that a modem gives, as the link needs it.

use std::net::Ipv6Addr;

use crate::base::ip::Prefix;

/// A mobile network always gives a whole /64, though some modems say 128 or 120. An interface id
/// alone is meant for the link-local address, and the prefix then comes from advertisements.
pub fn given_ipv6(address: Ipv6Addr) -> Prefix {
    let bits = match address.to_bits() {
        id @ 2..=0xFFFF_FFFF_FFFF_FFFF => 0xfe80 << 112 | id,
        bits => bits,
    };
    Prefix {
        address: Ipv6Addr::from_bits(bits).into(),
        length: 64,
    }
}
