//! The applet under Xvfb, against the daemon and the simulator.

#[path = "../support/mod.rs"]
mod support;

mod accessibility;
mod applet;

use applet::Applet;
use support::Rig;

#[test]
fn a_late_applet_unlocks_the_sim_with_its_pin_and_then_its_puk() {
    let (rig, sim, _radiod) = Rig::with_modem(&["--vendor", "quectel", "--pin", "4821"], "");
    rig.wait_for("/Modem/0", "Sim", "State", "pin");
    let applet = Applet::start(&rig);
    applet.wait_for("SIM locked");
    applet.wait_for("3 tries left");

    applet.type_keys("12\n");
    applet.wait_for("A PIN has 4 to 8 digits");
    applet.type_keys("34\n\n");
    applet.wait_for("That PIN was wrong");
    applet.wait_for("2 tries left");
    applet.type_keys("4821\n");
    applet.wait_for("Lark Mobile");
    applet.wait_until_gone("tries left");
    assert_eq!(sim.count("AT+CPIN="), 2);

    sim.tell("sim tries 1");
    sim.tell("reboot");
    applet.wait_for("1 try left");
    applet.type_keys("0000\n");
    applet.wait_for("Enter the PUK");
    applet.type_keys("12345678\n7777\n777\n");
    applet.wait_for("the same both times");
    applet.type_keys("7\n");
    applet.wait_for("Lark Mobile");
    assert_eq!(sim.state("/sim/pin"), "7777");
    applet.assert_no_complaints();
}

#[test]
fn the_switches_work_the_radios_and_follow_them() {
    let rig = Rig::new();
    let rfkill = rig.path_text("rfkill");
    let sim = rig.sim(
        "modem",
        &["--rfkill", &rfkill, "--switches", "wlan,bluetooth"],
    );
    let port = sim.port();
    rig.configure(&format!("[data]\nmanage_link = false\n[[modem]]\nport = '{port}'\ninterface = 'simulated0'\ndata_method = 'static'\n"));
    let _radiod = rig.radiod(&["--rfkill", &rfkill]);
    let applet = Applet::start(&rig);
    applet.wait_for("LTE · -77 dBm");

    applet.toggle("Mobile Data");
    applet.wait_for("Connected");
    assert_eq!(sim.state("/activations"), 1);
    applet.toggle("Bluetooth");
    rig.wait_for("/Switch/bluetooth", "Switch", "State", "off");

    sim.tell("on AT+CFUN=4 times 1 hold");
    applet.toggle("Airplane Mode");
    applet.wait_for("Turning on…");
    sim.wait_for("/held", 1);
    sim.tell("release");
    applet.wait_for("Radio off");
    applet.wait_until_gone("Turning");
    applet.wait_for_switch("Wi-Fi", false);

    // A refusal is shown, and the switch goes back.
    applet.toggle("Cellular");
    applet.wait_for("airplane mode");
    applet.wait_for_switch("Cellular", false);

    rig.set_airplane_mode(false);
    for (name, on) in [
        ("Airplane Mode", false),
        ("Cellular", true),
        ("Wi-Fi", true),
        ("Bluetooth", false),
    ] {
        applet.wait_for_switch(name, on);
    }
    applet.toggle("Wi-Fi");
    rig.wait_for("/Switch/wifi", "Switch", "State", "off");
    sim.tell("switch hard wlan on");
    applet.wait_for("hardware switch");
    applet.assert_no_complaints();
}

#[test]
fn it_waits_for_radiod_outlives_it_and_shows_names_as_text() {
    let rig = Rig::new();
    let applet = Applet::start(&rig);
    applet.wait_for("radiod is not running");
    let sim = rig.sim(
        "modem",
        &[
            "--do",
            "operator 00101 <b>A&B</b>",
            "--do",
            "on AT+CGMM reply <i>M&M OK",
        ],
    );
    let radiod = rig.radiod(&["--modem", sim.port()]);
    applet.wait_for("<b>A&B</b>");
    applet.wait_for("<i>M&M");

    radiod.kill();
    applet.wait_for("radiod is not running");
    sim.tell("signal 31");
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    applet.wait_for("4 of 4 bars");
    rig.set_airplane_mode(true);
    applet.wait_for_switch("Airplane Mode", true);
    applet.toggle("Airplane Mode");
    rig.wait_for("", "AirplaneMode", "State", "off");
    applet.assert_no_complaints();
}
