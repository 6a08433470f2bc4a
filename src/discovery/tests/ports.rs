//! From a fake sysfs tree to the ports that radiod would open.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tempfile::TempDir;

use super::tree::{ACM_CLASS, Tree, VENDOR_CLASS};
use crate::discovery::device::{Device, Tags};
use crate::discovery::plan::{AtPlan, plan};
use crate::discovery::sysfs::Machine;
use crate::ril::Profiles;

fn tree() -> (TempDir, Tree) {
    let dir = TempDir::new().unwrap();
    let tree = Tree::new(dir.path());
    (dir, tree)
}

fn devices(tree: &Tree) -> Vec<Device> {
    Machine::at(&tree.root).devices()
}

/// One line for each modem: its ports, then its link.
fn modems(tree: &Tree) -> Vec<String> {
    let profiles = Profiles::load(&tree.root.join("profiles")).unwrap();
    let name = |node: &PathBuf| {
        node.strip_prefix(tree.root.join("dev"))
            .unwrap()
            .display()
            .to_string()
    };
    let describe = |device: &Device| {
        let layout = device
            .usb
            .as_ref()
            .and_then(|usb| profiles.for_usb(usb.id))
            .map(|(_, layout)| layout);
        let plan = plan(device, layout)?;
        let mut words: Vec<String> = match plan.at {
            Some(AtPlan::Known(ports)) => [&ports.at]
                .into_iter()
                .chain(&ports.data)
                .map(name)
                .collect(),
            Some(AtPlan::Probe(ports)) => ["probe".to_owned()]
                .into_iter()
                .chain(ports.iter().map(name))
                .collect(),
            None => Vec::new(),
        };
        match plan.control {
            Some(control) => {
                words.insert(
                    0,
                    format!("{}:{}", control.protocol.as_str(), name(&control.node)),
                );
                words.extend(control.link);
            }
            None => words.extend(device.links.iter().map(|link| link.name.clone())),
        }
        Some(words.join(" "))
    };
    devices(tree).iter().filter_map(describe).collect()
}

fn serial_ports(
    tree: &Tree,
    usb: &Path,
    driver: &str,
    interfaces: std::ops::Range<u8>,
    first_tty: u8,
) -> Vec<PathBuf> {
    let port =
        |(number, tty)| tree.usb_port(usb, number, VENDOR_CLASS, driver, &format!("ttyUSB{tty}"));
    interfaces.zip(first_tty..).map(port).collect()
}

fn ec25(tree: &Tree, socket: &str, first_tty: u8) -> (PathBuf, Vec<PathBuf>) {
    let usb = tree.usb(socket, 0x2C7C, 0x0125);
    let ports = serial_ports(tree, &usb, "option", 0..4, first_tty);
    (usb, ports)
}

#[test]
fn two_modems_keep_their_own_ports_and_links_whatever_the_tty_numbers() {
    let (_dir, tree) = tree();
    for (socket, first_tty, link) in [("1-1", 8, "usb1"), ("1-10", 0, "usb0")] {
        let (usb, _) = ec25(&tree, socket, first_tty);
        tree.link(&tree.interface(&usb, 4, [2, 6, 0], "cdc_ether"), link, "");
    }
    tree.link(
        &tree.device("pci0000:00/0000:00:1f.6", "pci", &[]),
        "eth0",
        "",
    );
    assert_eq!(
        modems(&tree),
        ["ttyUSB10 ttyUSB11 usb1", "ttyUSB2 ttyUSB3 usb0"]
    );
}

#[test]
fn rndis_mode_moves_the_ports_up() {
    let (_dir, tree) = tree();
    let usb = tree.usb("1-1", 0x2C7C, 0x0125);
    tree.link(
        &tree.interface(&usb, 0, [0xE0, 1, 3], "rndis_host"),
        "usb0",
        "",
    );
    serial_ports(&tree, &usb, "option", 2..6, 0);
    assert_eq!(modems(&tree), ["ttyUSB2 ttyUSB3 usb0"]);
}

#[test]
fn a_huawei_port_is_chosen_by_its_class() {
    let (_dir, tree) = tree();
    let usb = tree.usb("1-1", 0x12D1, 0x1506);
    for (number, class) in (0..).zip([[0xFF, 2, 1], [0xFF, 2, 3], [0xFF, 2, 2]]) {
        tree.usb_port(&usb, number, class, "option", &format!("ttyUSB{number}"));
    }
    assert_eq!(modems(&tree), ["ttyUSB2 ttyUSB0"]);
}

#[test]
fn serial_devices_that_are_not_modems_are_left_alone() {
    let (_dir, tree) = tree();
    tree.usb_port(
        &tree.usb("1-1", 0x2341, 0x0043),
        0,
        ACM_CLASS,
        "cdc_acm",
        "ttyACM0",
    );
    tree.usb_port(
        &tree.usb("1-2", 0x1546, 0x01A8),
        0,
        ACM_CLASS,
        "cdc_acm",
        "ttyACM1",
    );
    tree.usb_port(
        &tree.usb("1-3", 0x0403, 0x6001),
        0,
        [0xFF; 3],
        "ftdi_sio",
        "ttyUSB0",
    );
    tree.usb_port(
        &tree.usb("1-4", 0x05C6, 0x9008),
        0,
        [0xFF; 3],
        "qcserial",
        "ttyUSB1",
    );
    let board = tree.usb("1-5", 0x1D6B, 0x0104);
    tree.usb_port(&board, 0, ACM_CLASS, "cdc_acm", "ttyACM2");
    tree.link(
        &tree.interface(&board, 2, [2, 6, 0], "cdc_ether"),
        "usb0",
        "",
    );
    tree.tty(
        &tree.device("platform/serial8250", "platform", &[]),
        "ttyS0",
    );
    tree.tty(&tree.root.join("sys/devices/virtual"), "tty1");
    assert_eq!(devices(&tree).len(), 6);
    assert_eq!(modems(&tree), [""; 0]);
}

#[test]
fn a_modem_that_only_the_kernel_knows_is_probed_in_the_order_of_its_hints() {
    let (_dir, tree) = tree();
    let ports = serial_ports(&tree, &tree.usb("1-1", 0x1410, 0x7001), "option", 0..5, 0);
    tree.tag(&ports[0], &["ID_MM_PORT_TYPE_QCDM=1"]);
    tree.tag(&ports[1], &["ID_MM_PORT_TYPE_GPS=1"]);
    tree.tag(&ports[4], &["ID_MM_PORT_TYPE_AT_PRIMARY=1"]);
    let mbim = tree.usb("1-2", 0x413C, 0x81B1);
    tree.usb_port(&mbim, 2, ACM_CLASS, "cdc_acm", "ttyACM0");
    tree.link(
        &tree.interface(&mbim, 0, [2, 0x0E, 0], "cdc_mbim"),
        "wwan0",
        "INTERFACE=wwan0\nDEVTYPE=wwan",
    );
    assert_eq!(
        modems(&tree),
        ["probe ttyUSB4 ttyUSB2 ttyUSB3", "ttyACM0 wwan0"]
    );
}

#[test]
fn a_known_modem_without_the_listed_interfaces_is_probed() {
    let (_dir, tree) = tree();
    serial_ports(&tree, &tree.usb("1-1", 0x2C7C, 0x0125), "option", 6..8, 0);
    assert_eq!(modems(&tree), ["probe ttyUSB0 ttyUSB1"]);
}

#[test]
fn diagnostic_and_gps_ports_are_not_opened_while_the_at_ports_have_yet_to_appear() {
    let (_dir, tree) = tree();
    let quectel = tree.usb("1-1", 0x2C7C, 0x0125);
    serial_ports(&tree, &quectel, "option", 0..2, 0);
    let huawei = tree.usb("1-2", 0x12D1, 0x1506);
    tree.usb_port(&huawei, 0, [0xFF, 2, 3], "option", "ttyUSB8");
    assert_eq!(modems(&tree), [""; 0]);
    serial_ports(&tree, &quectel, "option", 2..4, 2);
    assert_eq!(modems(&tree), ["ttyUSB2 ttyUSB3"]);
}

#[test]
fn a_second_at_port_is_kept_for_ppp() {
    for (vendor, product, ports) in [
        (0x1E0E, 0x9205, "ttyUSB2 ttyUSB3"),
        (0x1E0E, 0x9206, "ttyUSB2 ttyUSB5"),
        (0x1199, 0xC001, "ttyUSB0 ttyUSB2"),
        (0x1782, 0x4D10, "ttyUSB0 ttyUSB5"),
        (0x1782, 0x4D11, "ttyUSB2 ttyUSB7"),
        (0x19D2, 0x0016, "ttyUSB1 ttyUSB2"),
        (0x19D2, 0x0031, "ttyUSB1 ttyUSB3"),
        (0x19D2, 0x0124, "ttyUSB1 ttyUSB4"),
        (0x1E2D, 0x0053, "ttyUSB2 ttyUSB3"),
    ] {
        let (_dir, tree) = tree();
        serial_ports(&tree, &tree.usb("1-1", vendor, product), "option", 0..9, 0);
        assert_eq!(modems(&tree), [ports], "{vendor:04x}:{product:04x}");
    }
}

#[test]
fn modems_with_only_acm_ports_are_found() {
    for (vendor, product, interfaces, ports) in [
        (0x1BC7, 0x0021, &[0, 2, 4, 6, 8, 10][..], "ttyACM6 ttyACM0"),
        (0x1546, 0x1141, &[0, 2, 4], "ttyACM2 ttyACM0"),
        (0x1546, 0x1146, &[2], "ttyACM2"),
        (0x1546, 0x1010, &[2, 4, 6, 8], "ttyACM6"),
        (0x1E2D, 0x0061, &[0, 2, 4, 6, 8], "ttyACM2 ttyACM0"),
        (0x0BDB, 0x1911, &[1, 3], "probe ttyACM1 ttyACM3"),
    ] {
        let (_dir, tree) = tree();
        let usb = tree.usb("1-1", vendor, product);
        for &number in interfaces {
            tree.usb_port(
                &usb,
                number,
                ACM_CLASS,
                "cdc_acm",
                &format!("ttyACM{number}"),
            );
        }
        assert_eq!(modems(&tree), [ports], "{vendor:04x}:{product:04x}");
    }
}

#[test]
fn a_product_that_its_profile_ignores_is_left_alone_until_udev_claims_it() {
    let (_dir, tree) = tree();
    let usb = tree.usb("1-1", 0x1BC7, 0x1075);
    serial_ports(&tree, &usb, "option", 0..2, 0);
    assert_eq!(modems(&tree), [""; 0]);
    tree.tag(&usb, &["RADIOD_MODEM=1"]);
    assert_eq!(modems(&tree), ["probe ttyUSB0 ttyUSB1"]);
}

#[test]
fn the_first_link_is_the_one_on_the_lowest_interface() {
    let (_dir, tree) = tree();
    let usb = tree.usb("1-1", 0x8087, 0x095A);
    tree.usb_port(&usb, 0, ACM_CLASS, "cdc_acm", "ttyACM0");
    for (number, name) in [(6, "usb0"), (8, "usb1"), (10, "usb2")] {
        tree.link(
            &tree.interface(&usb, number, [2, 0x0D, 0], "cdc_ncm"),
            name,
            "",
        );
    }
    assert_eq!(modems(&tree), ["ttyACM0 usb0 usb1 usb2"]);
}

#[test]
fn the_ignore_tags_are_honoured_on_the_device_and_on_its_ports() {
    let (_dir, tree) = tree();
    let (usb, ports) = ec25(&tree, "1-1", 0);
    for ignore in ["ID_MM_DEVICE_IGNORE=1", "RADIOD_MODEM=0"] {
        tree.tag(&usb, &[ignore]);
        assert_eq!(modems(&tree), [""; 0]);
    }
    tree.tag(&usb, &["ID_MM_DEVICE_IGNORE=0"]);
    assert_eq!(modems(&tree), ["ttyUSB2 ttyUSB3"]);
    tree.tag(&ports[0], &["ID_MM_DEVICE_IGNORE=1"]);
    assert_eq!(modems(&tree), [""; 0]);
    tree.tag(&usb, &["RADIOD_MODEM=1"]);
    tree.tag(&ports[2], &["ID_MM_PORT_IGNORE=1"]);
    assert_eq!(modems(&tree), ["ttyUSB3"]);
}

#[test]
fn declaring_one_port_of_an_adapter_or_one_uart_exposes_no_other() {
    let (_dir, tree) = tree();
    let ports = serial_ports(&tree, &tree.usb("1-1", 0x0403, 0x6011), "ftdi_sio", 0..4, 0);
    tree.tag(&ports[1], &["RADIOD_MODEM=1"]);
    let controller = tree.device("platform/serial8250", "platform", &[]);
    tree.tty(&controller, "ttyS0");
    tree.tag(&tree.tty(&controller, "ttyS1"), &["ID_MM_DEVICE_PROCESS=1"]);
    assert_eq!(modems(&tree), ["ttyUSB1", "ttyS1"]);
}

#[test]
fn port_roles_override_the_profile() {
    let (_dir, tree) = tree();
    let (_, ports) = ec25(&tree, "1-1", 0);
    tree.tag(&ports[2], &["RADIOD_PORT=data"]);
    assert_eq!(modems(&tree), ["ttyUSB3 ttyUSB2"]);
    tree.tag(&ports[0], &["RADIOD_PORT=at"]);
    assert_eq!(modems(&tree), ["ttyUSB0 ttyUSB2"]);
}

#[test]
fn a_profile_file_declares_a_modem() {
    let (_dir, tree) = tree();
    let usb = tree.usb("1-1", 0x1209, 0x0001);
    tree.usb_port(&usb, 0, ACM_CLASS, "cdc_acm", "ttyACM0");
    tree.usb_port(&usb, 2, ACM_CLASS, "cdc_acm", "ttyACM1");
    assert_eq!(modems(&tree), [""; 0]);
    fs::create_dir(tree.root.join("profiles")).unwrap();
    fs::write(
        tree.root.join("profiles/mine.toml"),
        "[[usb]]\nvendor = 0x1209\nproducts = [1]\ninterfaces = [2, 0]\n",
    )
    .unwrap();
    assert_eq!(modems(&tree), ["ttyACM1 ttyACM0"]);
}

#[test]
fn wwan_at_ports_are_grouped_with_the_link_of_their_pci_device() {
    let (_dir, tree) = tree();
    let bridge = tree.device("pci0000:00/0000:00:1c.0", "pci", &[]);
    let mhi = tree
        .device(bridge.join("0000:01:00.0"), "pci", &[])
        .join("mhi0");
    for (name, kind) in [
        ("wwan0at1", "AT"),
        ("wwan0at0", "AT"),
        ("wwan0mbim0", "MBIM"),
        ("wwan0firehose0", "FIREHOSE"),
    ] {
        tree.wwan_port(&mhi.join("wwan/wwan0"), name, Some(kind));
    }
    tree.link(
        &tree.device(mhi.join("mhi0_IP_HW0"), "mhi", &[]),
        "mhi_hwip0",
        "",
    );
    let old_kernel = tree
        .device(bridge.join("0000:02:00.0"), "pci", &[])
        .join("wwan/wwan1");
    tree.wwan_port(&old_kernel, "wwan1p1QCDM", None);
    tree.wwan_port(&old_kernel, "wwan1p2AT", None);
    let no_at = tree
        .device(bridge.join("0000:03:00.0"), "pci", &[])
        .join("wwan/wwan2");
    tree.wwan_port(&no_at, "wwan2qmi0", Some("QMI"));
    tree.wwan_port(
        &tree
            .root
            .join("sys/devices/virtual/wwan_hwsim/hwsim0/wwan3"),
        "wwan3at0",
        Some("AT"),
    );
    assert_eq!(
        modems(&tree),
        [
            "mbim:wwan0mbim0 wwan0at0 mhi_hwip0",
            "wwan1p2AT",
            "qmi:wwan2qmi0",
            "wwan3at0"
        ]
    );

    fs::write(
        tree.root.join("run/udev/data/+pci:0000:01:00.0"),
        "E:ID_MM_DEVICE_IGNORE=1\n",
    )
    .unwrap();
    assert_eq!(modems(&tree), ["wwan1p2AT", "qmi:wwan2qmi0", "wwan3at0"]);
}

#[test]
fn a_control_port_is_preferred_where_it_has_a_link() {
    let (_dir, tree) = tree();
    let (with_link, _) = ec25(&tree, "1-1", 0);
    let node = tree.control_port(&with_link, 4, "qmi_wwan", "cdc-wdm0", Some("wwan0"));
    let (without, _) = ec25(&tree, "1-2", 4);
    tree.control_port(&without, 4, "qmi_wwan", "cdc-wdm1", None);
    assert_eq!(
        modems(&tree),
        ["qmi:cdc-wdm0 ttyUSB2 ttyUSB3 wwan0", "ttyUSB6 ttyUSB7"]
    );

    tree.tag(&node, &["RADIOD_MODEM=0"]);
    assert_eq!(modems(&tree)[0], "ttyUSB2 ttyUSB3 wwan0");
}

#[test]
fn a_modem_needs_no_at_port_and_gets_the_link_of_its_own_interface() {
    let (_dir, tree) = tree();
    let laptop = tree.usb("1-1", 0x1234, 1);
    let node = tree.control_port(&laptop, 12, "cdc_mbim", "cdc-wdm0", Some("wwan0"));
    tree.wwan_port(&node.join("../../wwan/wwan0"), "wwan0mbim0", Some("MBIM"));
    let two_functions = tree.usb("1-2", 0x1234, 2);
    tree.link(
        &tree.interface(&two_functions, 0, VENDOR_CLASS, "cdc_ether"),
        "usb0",
        "",
    );
    tree.control_port(&two_functions, 10, "qmi_wwan", "cdc-wdm1", Some("wwan1"));
    tree.control_port(&two_functions, 8, "qmi_wwan", "cdc-wdm2", Some("wwan2"));
    let phone = tree.usb("1-3", 0x1234, 3);
    tree.control_port(&phone, 0, "cdc_wdm", "cdc-wdm3", None);
    assert_eq!(modems(&tree), ["mbim:cdc-wdm0 wwan0", "qmi:cdc-wdm2 wwan2"]);
    assert_eq!(devices(&tree)[0].ports.len(), 1);
}

#[test]
fn the_driver_of_a_pcie_link_chooses_between_mbim_and_qmi() {
    for (driver, chosen) in [
        ("mhi_net", "qmi:wwan0qmi0"),
        ("mhi_wwan_mbim", "mbim:wwan0mbim0"),
    ] {
        let (_dir, tree) = tree();
        let card = tree.device("pci0000:00/0000:01:00.0", "pci", &[]);
        tree.wwan_port(&card.join("wwan/wwan0"), "wwan0mbim0", Some("MBIM"));
        tree.wwan_port(&card.join("wwan/wwan0"), "wwan0qmi0", Some("QMI"));
        let channel = tree.device(card.join("mhi0_IP_HW0"), "mhi", &[]);
        symlink(driver, channel.join("driver")).unwrap();
        symlink(&channel, tree.link(&channel, "wwan0", "").join("device")).unwrap();
        assert_eq!(modems(&tree), [format!("{chosen} wwan0")]);
    }
}

#[test]
fn a_device_is_not_settled_until_udev_has_seen_every_port_and_link() {
    let (_dir, tree) = tree();
    let (usb, ports) = ec25(&tree, "1-1", 0);
    let link = tree.link(&tree.interface(&usb, 4, [2, 6, 0], "cdc_ether"), "usb0", "");
    assert!(devices(&tree)[0].settled);
    tree.start_udev();
    for node in ports.iter().chain([&link]) {
        assert!(!devices(&tree)[0].settled);
        tree.tag(node, &[]);
    }
    assert!(devices(&tree)[0].settled);
    tree.tag(&link, &["ID_PROCESSING=1"]);
    assert!(!devices(&tree)[0].settled);
    tree.remove(&usb);
    assert_eq!(devices(&tree), []);
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(4), failure_persistence: None, cases: 128, ..Config::default() })]

    #[test]
    fn only_a_property_line_of_the_exact_name_sets_a_tag(noise in "([A-DF-Z]:.{0,20}\n|E:[a-z_]{0,9}=?.{0,9}\n){0,8}") {
        prop_assert_eq!(Tags::parse(&noise), Tags::default());
        let tags = Tags::parse(&format!("{noise}E:ID_MM_PORT_IGNORE=1\n{noise}"));
        prop_assert_eq!(tags, Tags { ignore_port: true, ..Tags::default() });
    }
}
