//! Registration, operators and signal.

use serde_json::json;

use crate::support::Rig;

#[test]
fn a_modem_comes_up_with_its_whole_status() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    let all = |interface: &str| {
        rig.call(
            "/Modem/0",
            "org.freedesktop.DBus.Properties",
            "GetAll",
            &["s", &format!("org.example.Radio.{interface}")],
        )
        .unwrap()
    };
    assert_eq!(
        rig.get("", "", "Modems"),
        json!(["/org/example/Radio/Modem/0"])
    );
    let modem = all("Modem");
    assert_eq!(
        [
            &modem["RadioState"],
            &modem["Port"],
            &modem["Model"],
            &modem["Profile"],
            &modem["Error"]
        ],
        ["on", sim.port(), "SIM-1", "generic", ""]
    );
    let card = all("Sim");
    assert_eq!([&card["State"], &card["OperatorCode"]], ["ready", "00101"]);
    assert_eq!(card["Retries"], json!({"pin": 3, "puk": 10}));
    let network = all("Network");
    assert_eq!(
        [
            &network["Technology"],
            &network["OperatorName"],
            &network["OperatorCode"]
        ],
        ["lte", "Lark Mobile", "00101"]
    );
    assert_eq!(
        [
            &network["SignalDbm"],
            &network["SignalBars"],
            &network["SignalPercent"]
        ],
        [-77, 4, 58]
    );
    assert_eq!(network["SignalDetail"]["rssi"], -77.0);
    assert_eq!(
        rig.call("/Modem/0", "Modem", "GetIdentity", &[]).unwrap(),
        json!({"imei": "001010000004211", "imsi": "001010123456789", "iccid": "8900101000000004217", "number": "+12025550100"})
    );
    assert_eq!(
        rig.call("/Modem/0", "Network", "GetCell", &[]).unwrap(),
        json!({"area": 0x1A2B, "cell": 0xC4_D5E6})
    );
    let mut monitor = rig.monitor();
    sim.tell("coverage roaming");
    monitor.expect(
        "ServiceStateChanged",
        json!(["roaming", "lte", "Lark Mobile"]),
    );
    assert_eq!(
        rig.call("/Modem/0", "Network", "Register", &["s", "1"])
            .unwrap_err()
            .name,
        "InvalidArgument"
    );
}
