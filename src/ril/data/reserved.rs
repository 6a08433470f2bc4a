//! The contexts that operators keep for themselves: voice, emergency calls and device management.

/// Services, which operators name alone (`ims`) or ahead of their domain (`ims.example.com`).
const SERVICES: &[&str] = &["ims", "volte", "sos", "emergency", "e911", "xcap"];

/// Whole names. Words such as `admin`, `ota` and `dm` also begin APNs that carry internet traffic.
const OPERATORS_OWN: &[&str] = &[
    // Verizon, and Visible on its network.
    "vzwims",
    "vzwadmin",
    "vzwapp",
    "vzw800",
    "vzwclass6",
    "vzwiotts",
    "vzwemergency",
    "vsblims",
    "vsbladmin",
    "vsblapp",
    // Device management: AT&T, Sprint, Cricket, C Spire and Inland Cellular.
    "attm2mglobal",
    "otasn",
    "apnota.4g.mycricket.com",
    "apndnsota.4g.mycricket.com",
    "admin.cs4glte.com",
    "ota.inland.com",
    // Call settings (XCAP).
    "hos",
    "shxcap",
    "stm-ut",
];

/// Whether an APN is for the modem's own use, and never leads to the internet.
pub fn is_reserved_apn(apn: &str) -> bool {
    let apn = apn.trim().to_ascii_lowercase();
    // A live bearer's name ends in the operator's code.
    let name = apn.split(".mnc").next().unwrap_or_default();
    let first_label = name.split('.').next().unwrap_or_default();
    SERVICES.contains(&first_label) || OPERATORS_OWN.contains(&name)
}

/// The rows of the context table that an operator prescribes, whatever they hold at the moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OperatorContexts {
    /// Never to be defined or activated by the host.
    pub reserved: &'static [u8],
    pub internet: Option<u8>,
}

/// `operator_code` is the SIM's MCC and MNC.
pub fn operator_contexts(operator_code: &str) -> OperatorContexts {
    let is_verizon = matches!(operator_code, "310004" | "310010" | "310012")
        || (operator_code.len() == 6 && operator_code.starts_with("31148"));
    if is_verizon {
        // Its APN classes: IMS and the attach, management, internet, applications, and two more.
        OperatorContexts {
            reserved: &[1, 2, 4, 5, 6],
            internet: Some(3),
        }
    } else {
        OperatorContexts::default()
    }
}

/// An APN without the operator's suffix (3GPP TS 23.003, section 9.1), which a network may add.
pub fn network_identifier(apn: &str) -> &str {
    let lower = apn.to_ascii_lowercase();
    let suffix = lower.find(".apn.epc.mnc").or_else(|| lower.find(".mnc"));
    &apn[..suffix
        .filter(|_| lower.contains(".mcc"))
        .unwrap_or(apn.len())]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_operators_own_apns_are_reserved_in_any_spelling() {
        for apn in [
            "IMS",
            "ims.mnc001.mcc001.gprs",
            "ims.lark.example",
            "xcap.ims",
            "e911.lark.example",
            "sos",
            "VZWADMIN",
            "vzwapp.MNC480.MCC311.GPRS",
            "attm2mglobal",
            "admin.cs4glte.com",
            " hos ",
        ] {
            assert!(is_reserved_apn(apn), "{apn}");
        }
    }

    #[test]
    fn an_apn_that_only_resembles_one_is_not() {
        for apn in [
            "",
            "vzwinternet",
            "lark.vzwentp",
            "we01.vzwstatic",
            "m2m.com.attz",
            "firstnet-broadband",
            "dm.lark.example",
            "admin.lark.example",
            "internet.yota",
            "imsi.lark.example",
            "hos.lark.example",
            "lark.ims",
        ] {
            assert!(!is_reserved_apn(apn), "{apn}");
        }
    }

    #[test]
    fn verizon_keeps_every_low_row_but_the_third() {
        let verizon = operator_contexts("311480");
        assert_eq!(verizon.internet, Some(3));
        assert!(verizon.reserved.contains(&1) && !verizon.reserved.contains(&3));
        for other in ["", "31148", "311490", "310410", "00101"] {
            assert_eq!(operator_contexts(other), OperatorContexts::default());
        }
    }
}
