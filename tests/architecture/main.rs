//! The rules of `docs/development/architecture.md` that the compiler does not hold.

mod imports;
mod source;

use std::collections::BTreeSet;

use source::{SourceFile, files_of};

/// Each may use only those before it.
const LAYERS: [&str; 12] = [
    "notify",
    "base",
    "store",
    "net",
    "ril",
    "config",
    "tracker",
    "discovery",
    "airplane",
    "service",
    "daemon",
    "fault_injection",
];

/// Words of one protocol, which nothing above the RIL has a use for. The driver's modules are
/// private, so these could only come back as a copy.
const PROTOCOL_WORDS: [&str; 14] = [
    "at+", "cfun", "creg", "cereg", "cops", "cpms", "charset", "ucs2", "cid", "cgdcont", "row",
    "storage", "mbim", "qmi",
];

fn circles(files: &[SourceFile]) -> BTreeSet<String> {
    let graph = imports::graph(files);
    let circles = graph.keys().filter_map(|start| {
        let mut circle = imports::circle_through(&graph, start)?;
        circle.pop();
        let first = (0..circle.len()).min_by_key(|&index| circle[index])?;
        circle.rotate_left(first);
        Some(circle.join(" -> "))
    });
    circles.collect()
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let circles = circles(&files_of("src"));
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn a_circle_is_seen_through_a_re_export() {
    let files = |last| {
        [
            ("", "mod a; mod b;"),
            ("a", "mod inner; pub use inner::Thing;"),
            ("a::inner", "fn f() { crate::b::g(\"super::x\"); }"),
            ("b", last),
        ]
        .map(|(module, text)| SourceFile::new(module, text))
    };
    let found = circles(&files(
        "use std::fmt; use crate::a::{self, Thing as Other};",
    ));
    assert_eq!(Vec::from_iter(found), ["a::inner -> b"]);
    assert!(circles(&files("// use crate::a::Thing;\n")).is_empty());
}

#[test]
fn imports_point_down() {
    let layer = |module: &str| {
        let top = module.split("::").next().unwrap();
        let known = LAYERS.iter().position(|layer| *layer == top);
        assert!(known.is_some() || top.is_empty(), "{top} is in no layer");
        known.unwrap_or(LAYERS.len())
    };
    let mut upward = Vec::new();
    for (module, imports) in imports::graph(&files_of("src")) {
        // The RIL gives values to the host's side through the tracker, and never touches a link.
        let is_barred = |import: &&String| {
            layer(import) > layer(&module)
                || (module.starts_with("ril") && import.starts_with("net"))
        };
        let barred = imports.iter().filter(is_barred);
        upward.extend(barred.map(|import| format!("{module} -> {import}")));
    }
    assert!(upward.is_empty(), "{upward:#?}");
}

/// `CamelCase` and `snake_case` names come apart, and a plural is its singular.
fn words(line: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (previous, character) in std::iter::once(' ').chain(line.chars()).zip(line.chars()) {
        if previous.is_lowercase() && character.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(character.to_ascii_lowercase());
    }
    let spaced = spaced.replace("in a row", "").replace("at+", "at+ ");
    let words = spaced.split(|character: char| !character.is_alphanumeric() && character != '+');
    let singular = |word: &str| match word.trim_start_matches('+') {
        word @ ("cops" | "cpms") => word.to_owned(),
        word => word.trim_end_matches('s').to_owned(),
    };
    words.map(singular).collect()
}

#[test]
fn nothing_above_the_ril_speaks_a_protocol() {
    let mut found = Vec::new();
    for file in files_of("src") {
        let module = file.module.join("::");
        if !["tracker", "service", "airplane"].contains(&module.split("::").next().unwrap()) {
            continue;
        }
        // ModemManager's API has properties of these names.
        let is_facade = module.starts_with("service::modemmanager");
        let is_barred = |word: &String| {
            PROTOCOL_WORDS.contains(&word.as_str()) && !(is_facade && word == "storage")
        };
        let lines = file.text.lines();
        let barred = lines.filter(|line| words(line).iter().any(is_barred));
        found.extend(barred.map(|line| format!("{module}: {}", line.trim())));
    }
    assert!(found.is_empty(), "{found:#?}");
}
