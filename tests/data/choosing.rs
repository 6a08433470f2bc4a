//! Which of the provider database's APNs is dialled first.

use crate::support::drivers::*;
use crate::world::*;

on_every_driver!(the_sims_provider_comes_first_then_the_networks_owner_and_never_ims);

const PROVIDERS: &str = r#"<serviceproviders><country code="zz">
    <provider><name>Cheap</name><gsm><network-id mcc="001" mnc="01"/><apn value="cheap"/></gsm></provider>
    <provider><name>Swift Talk</name><gsm><network-id mcc="001" mnc="01"/><apn value="swift"/></gsm></provider>
    <provider><name>Lark</name><gsm><network-id mcc="001" mnc="01"/><apn value="ims"/><apn value="web"/></gsm></provider>
    </country></serviceproviders>"#;

fn the_sims_provider_comes_first_then_the_networks_owner_and_never_ims() {
    isolated(|| {
        std::fs::write("/run/providers.xml", PROVIDERS).unwrap();
        let world = World::with(
            &["--do", "sim spn SwiftTalk", "--do", "apn accept cheap"],
            LINK,
            "",
        );
        world.connect();
        assert_eq!(world.apns_written(), ["swift", "web", "cheap"]);
    });
}

/// Debian's own database, which marks few owners and lists operators' own APNs as if for the internet.
#[test]
fn real_operators_get_their_internet_apn_first() {
    isolated(|| {
        let database = "/usr/share/mobile-broadband-provider-info/serviceproviders.xml";
        std::fs::copy(database, "/run/providers.xml").expect("the provider database");
        for (code, name, apn) in [
            ("311480", "Verizon", "vzwinternet"),
            ("20810", "SFR", "sl2sfr"),
            ("23420", "3 UK", "three.co.uk"),
            ("26202", "Vodafone.de", "web.vodafone.de"),
        ] {
            let card = format!(
                "sim swap 8900101000000009999 {code:9<15} {}",
                code.len() - 3
            );
            let network = format!("operator {code} {name}");
            let world = World::with(
                &["--do", &card, "--do", &network, "--do", "sim spn ''"],
                LINK,
                "",
            );
            world.connect();
            assert_eq!(world.get(FIRST, "Apn"), apn, "{code}");
            world.disconnect();
        }
    });
}
