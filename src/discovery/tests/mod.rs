mod ports;
mod roster;
#[path = "../../../tests/discovery/tree.rs"]
mod tree;
