//! Replies and reports about packet data contexts (3GPP TS 27.007, section 10), in the shapes that modems give them.

use std::net::{IpAddr, Ipv6Addr};

use crate::base::ip::{IpSettings, Prefix, is_link_local};
use crate::ril::at::channel::command::Response;
use crate::ril::at::fields::Fields;
use crate::ril::data::{
    Auth, BearerEvent, Credentials, IpType, is_reserved_apn, network_identifier,
};
use crate::ril::text::printable;

/// The number of a context in the modem's table.
pub type Cid = u8;

/// A row of the modem's context table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Context {
    pub cid: Cid,
    /// `None` for a kind that carries no IP.
    pub ip_type: Option<IpType>,
    pub apn: String,
    /// The numbers behind the address, unless they are all 0.
    pub options: String,
    /// It is marked for emergency calls or for IMS signalling.
    pub dedicated: bool,
}

impl Context {
    pub fn empty(cid: Cid) -> Self {
        Self {
            cid,
            ip_type: Some(IpType::Dual),
            apn: String::new(),
            options: String::new(),
            dedicated: false,
        }
    }

    /// Whether it is for voice, emergency calls, the operator's device management, or no IP at all.
    pub fn is_reserved(&self) -> bool {
        self.dedicated || self.ip_type.is_none() || is_reserved_apn(&self.apn)
    }

    pub fn has_apn(&self, apn: &str) -> bool {
        network_identifier(&self.apn).eq_ignore_ascii_case(network_identifier(apn))
    }
}

fn rows<'a>(response: &'a Response, name: &'a str) -> impl Iterator<Item = (Cid, Fields<'a>)> {
    response
        .all(name)
        .filter_map(|row| Some((row.number(0)?, row)))
}

pub fn is_options(text: &str) -> bool {
    text.bytes()
        .all(|byte| byte.is_ascii_digit() || byte == b',')
        && text.contains(|digit| ('1'..='9').contains(&digit))
}

pub fn contexts(response: &Response) -> Vec<Context> {
    let context = |(cid, row): (Cid, Fields)| {
        let options: Vec<_> = row.iter().skip(4).map(|field| field.text).collect();
        Context {
            cid,
            // A row that was never written may list no type.
            ip_type: match row.text(1).trim() {
                "" => Some(IpType::default()),
                kind => IpType::parse(kind),
            },
            apn: printable(row.text(2).trim()),
            options: Some(options.join(","))
                .filter(|options| is_options(options))
                .unwrap_or_default(),
            // The request type, where 4 is the handover of an emergency; then the IMS signalling flag.
            dedicated: matches!(row.number::<u8>(7), Some(1 | 4)) || row.number(9) == Some(1u8),
        }
    };
    rows(response, "+CGDCONT").map(context).collect()
}

pub fn credentials(response: &Response, cid: Cid) -> Credentials {
    let Some((_, row)) = rows(response, "+CGAUTH").find(|(found, _)| *found == cid) else {
        return Credentials::None;
    };
    let auth = match row.number::<u8>(1) {
        None | Some(0) => return Credentials::None,
        Some(1) => Auth::Pap,
        Some(_) => Auth::Chap,
    };
    Credentials::new(auth, row.text(2), row.text(3))
}

pub fn bearer_apn(response: &Response, cid: Cid) -> Option<String> {
    let (_, row) =
        rows(response, "+CGCONTRDP").find(|(found, row)| *found == cid && row.len() > 2)?;
    Some(printable(network_identifier(row.text(2).trim())))
}

/// `None` when the modem lists nothing, as some do whatever is active.
pub fn active_contexts(response: &Response) -> Option<Vec<Cid>> {
    let mut rows = rows(response, "+CGACT").peekable();
    rows.peek()?;
    Some(
        rows.filter(|(_, row)| row.number(1) == Some(1u8))
            .map(|(cid, _)| cid)
            .collect(),
    )
}

/// What one field holds: some modems put both families in it, quoted together or apart.
fn words(field: &str) -> impl Iterator<Item = &str> {
    field.split([' ', ',', '"']).filter(|word| !word.is_empty())
}

/// The addresses in a field, where a mask may follow each as a word of its own.
fn own_addresses(field: &str) -> Vec<Prefix> {
    let mut found: Vec<Prefix> = Vec::new();
    for word in words(field) {
        match (address(word).filter(is_mask), found.last_mut()) {
            (Some(mask), Some(own)) => *own = Prefix::with_mask(own.address, mask).unwrap_or(*own),
            (Some(_), None) => {}
            (None, _) => found.extend(prefix(word)),
        }
    }
    found
}

/// `+CGCONTRDP`, with a line for each family or one for both.
pub fn settings(response: &Response, cid: Cid) -> IpSettings {
    let mut settings = IpSettings::default();
    for (_, row) in rows(response, "+CGCONTRDP").filter(|(found, _)| *found == cid) {
        // Two layouts have a further field where the gateway belongs: the mask, or the IPv6 address.
        let first = |index| {
            words(row.text(index))
                .next()
                .and_then(prefix)
                .map(|found| found.address)
        };
        let is_second_family = first(3).is_none_or(|own| own.is_ipv4())
            && first(4).is_some_and(|own| {
                own.is_ipv6() && (!is_link_local(own) || first(5).is_some_and(is_link_local))
            })
            && (first(3).is_some() || first(5).is_some_and(is_link_local));
        let shift = usize::from(is_second_family || first(4).as_ref().is_some_and(is_mask));
        let later = |index| words(row.text(index + shift)).filter_map(address);
        let own: Vec<_> = (3..=3 + shift).map(|index| row.text(index)).collect();
        for own in own_addresses(&own.join(" ")) {
            settings.add_address(own);
        }
        later(4).for_each(|gateway| settings.add_gateway(gateway));
        later(5)
            .chain(later(6))
            .for_each(|server| settings.add_dns(server));
        settings.offer_mtu(row.number(11 + shift).unwrap_or(0));
    }
    settings
}

/// `+CGPADDR`, which gives no masks.
pub fn addresses(response: &Response, cid: Cid) -> Vec<Prefix> {
    let mut settings = IpSettings::default();
    for (_, row) in rows(response, "+CGPADDR").filter(|(found, _)| *found == cid) {
        for own in row
            .iter()
            .skip(1)
            .flat_map(|field| own_addresses(field.text))
        {
            settings.add_address(own);
        }
    }
    settings.addresses
}

pub fn context_event(line: &str, cid: Cid) -> Option<BearerEvent> {
    let row = Fields::of(line, "+CGEV")?;
    let words: Vec<&str> = row.text(0).split_whitespace().collect();
    let about = |text: &str, event| match text.parse::<Cid>() {
        Ok(named) => (named == cid).then_some(event),
        Err(_) => Some(BearerEvent::Doubtful),
    };
    match words[..] {
        [_, "DETACH"] => Some(BearerEvent::Ended),
        [_, "PDN", "DEACT", named] => about(named, BearerEvent::Ended),
        // A leading number is the parent of a secondary context that ended, not the one that ended.
        [_, "DEACT", parent] if parent.parse::<Cid>().is_ok() => {
            about(parent, BearerEvent::Doubtful)
        }
        [_, "DEACT", ..] => about(row.text(2), BearerEvent::Ended),
        [_, "PDN", "ACT", named] | [_, "MODIFY", named] => about(named, BearerEvent::Doubtful),
        [_, "PDN", "DEACT"] | [_, "REACT", ..] => Some(BearerEvent::Doubtful),
        _ => None,
    }
}

fn is_mask(address: &IpAddr) -> bool {
    match address {
        IpAddr::V4(v4) => v4.octets()[0] == 255,
        IpAddr::V6(v6) => v6.segments()[0] == 0xffff,
    }
}

fn octets(text: &str) -> Option<Vec<u8>> {
    text.split('.').map(|number| number.parse().ok()).collect()
}

fn from_octets(octets: &[u8]) -> Option<IpAddr> {
    <[u8; 4]>::try_from(octets)
        .map(IpAddr::from)
        .or_else(|_| <[u8; 16]>::try_from(octets).map(IpAddr::from))
        .ok()
}

/// 4 or 16 dotted numbers, or the colon form.
fn address(text: &str) -> Option<IpAddr> {
    if text.contains(':') {
        text.parse().ok()
    } else {
        from_octets(&octets(text)?)
    }
}

/// An address, alone or with a mask that follows a dot or a slash.
fn prefix(text: &str) -> Option<Prefix> {
    let (own, mask) = match (text.split_once('/'), octets(text)) {
        (Some((own, mask)), _) => (address(own)?, address(mask).ok_or(mask.parse::<u8>().ok())),
        (None, Some(both)) if matches!(both.len(), 8 | 32) => {
            let (own, mask) = both.split_at(both.len() / 2);
            (from_octets(own)?, from_octets(mask).ok_or(None))
        }
        _ => (address(text)?, Err(None)),
    };
    if let IpAddr::V6(v6) = own
        && (2..=u64::MAX.into()).contains(&v6.to_bits())
    {
        // An interface id alone is meant for the link-local address; the prefix comes from advertisements.
        return Some(Prefix {
            address: Ipv6Addr::from_bits(0xfe80 << 112 | v6.to_bits()).into(),
            length: 64,
        });
    }
    let host = Prefix::host(own);
    let given = match mask {
        Ok(mask) => Prefix::with_mask(own, mask),
        Err(length) => length
            .filter(|length| (1..=host.length).contains(length))
            .map(|length| Prefix { length, ..host }),
    };
    // A mobile network always gives IPv6 a whole /64.
    Some(given.unwrap_or(Prefix {
        length: host.length.min(64),
        ..host
    }))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn lines(text: &str) -> Response {
        Response::of(&text.lines().map(str::trim).collect::<Vec<_>>())
    }

    fn show(prefixes: &[Prefix]) -> String {
        prefixes
            .iter()
            .map(Prefix::to_string)
            .collect::<Vec<_>>()
            .join(" ")
    }

    #[test]
    fn settings_in_every_layout() {
        let v6 = "32.1.13.184.0.7.0.0.0.0.0.0.0.0.0.42";
        let mask = "255.255.255.255.255.255.255.0.0.0.0.0.0.0.0.0";
        for (row, expected) in [
            (
                r#"1,5,"lark.mnc001.mcc001.gprs","192.0.2.10.255.255.255.252","192.0.2.9","198.51.100.53","0.0.0.0""#,
                "192.0.2.10/30 [192.0.2.9] [198.51.100.53] None",
            ),
            (
                r#"1,5,"lark","192.0.2.10","255.255.255.252","192.0.2.9","198.51.100.53""#,
                "192.0.2.10/30 [192.0.2.9] [198.51.100.53] None",
            ),
            (
                "1,5,lark,192.0.2.10,,198.51.100.53",
                "192.0.2.10/32 [] [198.51.100.53] None",
            ),
            (
                "001, 5, lark, 192.000.002.010, 192.0.2.10",
                "192.0.2.10/32 [] [] None",
            ),
            (
                r#"1,,"lark","","","198.51.100.53","","","",0,,1430"#,
                " [] [198.51.100.53] Some(1430)",
            ),
            (
                &format!(r#"1,5,"lark","{v6}""#),
                "2001:db8:7::2a/64 [] [] None",
            ),
            (
                &format!(r#"1,5,"lark","{v6}.{mask}","fe80::1""#),
                "2001:db8:7::2a/56 [fe80::1] [] None",
            ),
            (
                r#"1,5,"lark","2001:db8::2a ffff:ffff:ffff::","::""#,
                "2001:db8::2a/48 [] [] None",
            ),
            (
                r#"1,5,"lark","2001:db8::2a/60",,"192.0.2.53 2001:db8::35""#,
                "2001:db8::2a/60 [] [192.0.2.53, 2001:db8::35] None",
            ),
            (
                r#"1,5,"lark","192.0.2.10.0.0.0.0",,,,,,,,5"#,
                "192.0.2.10/32 [] [] None",
            ),
            (
                &format!(
                    r#"1,5,"lark","192.0.2.2","{v6}", "254.128.0.0.0.0.0.0.0.0.0.0.0.0.0.1","198.51.100.53" "32.1.13.184.0.0.0.0.0.0.0.0.0.0.0.53","198.51.100.54" "2001:db8::36""#
                ),
                "192.0.2.2/32 2001:db8:7::2a/64 [fe80::1] [198.51.100.53, 2001:db8::35, 198.51.100.54, 2001:db8::36] None",
            ),
            (
                r#"1,5,"lark","192.0.2.2.255.255.255.0 2001:db8::2a","192.0.2.1 fe80::1""#,
                "192.0.2.2/24 2001:db8::2a/64 [192.0.2.1, fe80::1] [] None",
            ),
            (
                r#"1,5,"lark","192.0.2.2","fe80::1","198.51.100.53""#,
                "192.0.2.2/32 [fe80::1] [198.51.100.53] None",
            ),
            (
                r#" 1 , 5 ," lark "," 192.0.2.2 "," 192.0.2.1 ",,,,,,," 1430 ""#,
                "192.0.2.2/32 [192.0.2.1] [] Some(1430)",
            ),
            ("1", " [] [] None"),
            (r#"2,6,"ims","192.0.2.77""#, " [] [] None"),
        ] {
            let found = settings(&lines(&format!("+CGCONTRDP: {row}")), 1);
            let shown = format!(
                "{} {:?} {:?} {:?}",
                show(&found.addresses),
                found.gateways,
                found.dns,
                found.mtu
            );
            assert_eq!(shown, expected, "{row}");
        }
    }

    #[test]
    fn dual_stack_comes_as_two_lines() {
        let reply = r#"+CGCONTRDP: 1,,"lark","","","198.51.100.53","198.51.100.54",,,,,1430
            +CGCONTRDP: 1,,"lark","","","2001:0DB8:0000:0000:0000:0000:0000:0035",,,,,,1430"#;
        assert_eq!(
            format!("{:?}", settings(&lines(reply), 1).dns),
            "[198.51.100.53, 198.51.100.54, 2001:db8::35]"
        );
    }

    #[test]
    fn addresses_without_masks() {
        for (row, expected) in [
            (
                r#"1,"192.0.2.10","32.1.13.184.0.7.0.0.0.0.0.0.0.0.0.42""#,
                "192.0.2.10/32 2001:db8:7::2a/64",
            ),
            (
                r#"1,"192.0.2.10,2001:db8:7::2a""#,
                "192.0.2.10/32 2001:db8:7::2a/64",
            ),
            (
                r#"1,"0.0.0.0.0.0.0.0.0.5.0.6.0.7.0.8","""#,
                "fe80::5:6:7:8/64",
            ),
            ("1", ""),
            (r#"1,"","""#, ""),
            (r#"1,"0.0.0.0""#, ""),
            (r#"1,"::0:0:0:0:0:0:0""#, ""),
        ] {
            assert_eq!(
                show(&addresses(&lines(&format!("+CGPADDR: {row}")), 1)),
                expected,
                "{row}"
            );
        }
    }

    #[test]
    fn the_context_table() {
        for (row, expected) in [
            (
                r#"1,"IPV4V6","ims","",0,0"#,
                r#"1 Some(Dual) "ims" "" true"#,
            ),
            ("2,Non-IP", r#"2 None "" "" true"#),
            ("03, ip , lark", r#"3 Some(V4) "lark" "" false"#),
            ("4", r#"4 Some(Dual) "" "" false"#),
            (
                r#"5,"IP"," lark ","0.0.0.0",0,0,1,,1"#,
                r#"5 Some(V4) "lark" "0,0,1,,1" false"#,
            ),
            (
                r#"6,"IP","","0.0.0.0",0,0,0,1"#,
                r#"6 Some(V4) "" "0,0,0,1" true"#,
            ),
            (
                r#"7,"IP","",,0,0,0,0,1,1"#,
                r#"7 Some(V4) "" "0,0,0,0,1,1" true"#,
            ),
            (r#"8,"IP","",,1,";+CFUN=0""#, r#"8 Some(V4) "" "" false"#),
        ] {
            let [found] = &contexts(&lines(&format!("+CGDCONT: {row}\nnoise")))[..] else {
                panic!("{row}");
            };
            let Context {
                cid,
                ip_type,
                apn,
                options,
                ..
            } = found;
            let shown = format!(
                "{cid} {ip_type:?} {apn:?} {options:?} {}",
                found.is_reserved()
            );
            assert_eq!(shown, expected);
        }
        for (name, expected) in [
            ("Lark.MNC001.MCC001.GPRS", "Lark"),
            ("lark.apn.epc.mnc001.mcc001.3gppnetwork.org", "lark"),
            ("lark.mnchen", "lark.mnchen"),
        ] {
            let reply = lines(&format!("+CGCONTRDP: 1,5,{name}"));
            assert_eq!(bearer_apn(&reply, 1).unwrap(), expected);
        }
        assert_eq!(
            active_contexts(&lines("+CGACT: 1,0\n+CGACT: 2, 1")),
            Some(vec![2])
        );
        assert_eq!(active_contexts(&lines("")), None);
    }

    #[test]
    fn reports_about_context_one() {
        use BearerEvent::{Doubtful, Ended};
        for (report, expected) in [
            ("NW PDN DEACT 1", Some(Ended)),
            ("ME PDN DEACT 2", None),
            ("NW DEACT IP, 192.0.2.10, 1", Some(Ended)),
            (r#"NW DEACT "IP","192.0.2.10",3"#, None),
            (r#"NW DEACT "IP","192.0.2.10""#, Some(Doubtful)),
            ("NW DEACT 1,9,0", Some(Doubtful)),
            ("NW PDN DEACT", Some(Doubtful)),
            ("NW DETACH", Some(Ended)),
            ("EPS PDN ACT 1", Some(Doubtful)),
            ("ME CLASS A", None),
        ] {
            assert_eq!(
                context_event(&format!("+CGEV: {report}"), 1),
                expected,
                "{report}"
            );
        }
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::default() })]

        #[test]
        fn any_reply_gives_settings_that_the_kernel_can_take(row in r#"(("?([0-9]{1,3}[.:/ ]){0,8}[0-9]{0,3}"?|\PC{0,4}),){0,14}"#) {
            let found = settings(&lines(&format!("+CGCONTRDP: 1,{row}")), 1);
            for own in found.addresses.iter().chain(&addresses(&lines(&format!("+CGPADDR: 1,{row}")), 1)) {
                prop_assert!((1..=Prefix::host(own.address).length).contains(&own.length) && !own.address.is_unspecified());
            }
        }

        #[test]
        fn dotted_addresses_and_masks_come_back(host in 1u8.., length in 1u8..=32) {
            let mask = std::net::Ipv4Addr::from_bits(u32::MAX << (32 - length));
            let expected = Prefix { address: [192, 0, 2, host].into(), length };
            prop_assert_eq!(prefix(&format!("192.0.2.{host}.{mask}")), Some(expected));
        }
    }
}
