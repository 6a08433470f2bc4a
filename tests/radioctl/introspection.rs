//! Holds `dbus/org.example.Radio.xml` to what the daemon serves.

use std::collections::BTreeSet;

use zbus_xml::{Arg, ArgDirection, Node};

use crate::support::Rig;

const XML: &str = include_str!("../../dbus/org.example.Radio.xml");

/// One line for each member, with all that a generated binding depends on.
fn members(node: &Node) -> BTreeSet<String> {
    let arguments = |arguments: &[Arg]| -> String {
        let describe = |argument: &Arg| match argument.direction() {
            // zbus does not name what a method returns.
            Some(ArgDirection::Out) => format!(" -> {}", argument.ty()),
            _ => format!(" {}:{}", argument.name().unwrap_or_default(), argument.ty()),
        };
        arguments.iter().map(describe).collect()
    };
    let mut lines = BTreeSet::new();
    for interface in node.interfaces() {
        let name = interface.name();
        if name.starts_with("org.freedesktop.DBus.") {
            continue;
        }
        lines.extend(
            interface
                .methods()
                .map(|each| format!("{name} method {}{}", each.name(), arguments(each.args()))),
        );
        lines.extend(
            interface
                .signals()
                .map(|each| format!("{name} signal {}{}", each.name(), arguments(each.args()))),
        );
        lines.extend(interface.properties().map(|each| {
            format!(
                "{name} property {} {} {:?}",
                each.name(),
                each.ty(),
                each.access()
            )
        }));
    }
    lines
}

fn served(rig: &Rig, path: &str) -> BTreeSet<String> {
    let call = [
        "call",
        "org.example.Radio",
        path,
        "org.freedesktop.DBus.Introspectable",
        "Introspect",
    ];
    let reply = Rig::outcome(rig.busctl().args(call)).unwrap();
    let node = Node::from_reader(reply[0].as_str().unwrap().as_bytes()).unwrap();
    let below = node
        .nodes()
        .iter()
        .flat_map(|child| served(rig, &format!("{path}/{}", child.name().unwrap())));
    below.chain(members(&node)).collect()
}

#[test]
fn the_xml_is_what_the_daemon_serves() {
    let (rig, _sim, _radiod) = crate::data::with_data();
    rig.run("data on").text();
    let (served, documented) = (
        served(&rig, "/org/example/Radio"),
        members(&Node::from_reader(XML.as_bytes()).unwrap()),
    );
    let (missing, extra): (Vec<_>, Vec<_>) = (
        served.difference(&documented).collect(),
        documented.difference(&served).collect(),
    );
    assert!(
        missing.is_empty() && extra.is_empty(),
        "not documented: {missing:#?}\nnot served: {extra:#?}"
    );
}

/// The kind and name of every interface and member, and the comment just above it.
fn commented_elements() -> Vec<(&'static str, &'static str, &'static str)> {
    let mut elements = Vec::new();
    for kind in ["interface", "method", "signal", "property"] {
        for (start, tag) in XML.match_indices(&format!("<{kind} name=\"")) {
            let name = XML[start + tag.len()..].split('"').next().unwrap();
            let above = XML[..start]
                .trim_end()
                .strip_suffix("-->")
                .and_then(|text| text.rsplit_once("<!--"));
            elements.push((kind, name, above.map_or("", |(_, comment)| comment.trim())));
        }
    }
    elements
}

#[test]
fn every_member_is_explained_and_every_method_names_its_action() {
    let elements = commented_elements();
    assert!(elements.len() > members(&Node::from_reader(XML.as_bytes()).unwrap()).len());
    for (kind, name, comment) in elements {
        assert!(
            comment.starts_with(&format!("{name}:")),
            "{name} has no comment"
        );
        assert!(
            kind != "method" || comment.contains("Action: org.example.Radio."),
            "{name} names no action"
        );
    }
}
