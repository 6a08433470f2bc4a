//! Links the release daemon with `common-code.ld`, which keeps rarely run code out of memory.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=common-code.ld");
    let setting = |name| env::var(name).unwrap_or_default();
    // GNU ld and lld take the script; mold and gold do not.
    let linker = setting("CARGO_ENCODED_RUSTFLAGS") + &setting("RUSTC_LINKER");
    if setting("PROFILE") == "release" && !linker.contains("mold") && !linker.contains("gold") {
        let script = setting("CARGO_MANIFEST_DIR") + "/common-code.ld";
        println!("cargo::rustc-link-arg-bin=radiod=-T{script}");
    }
}
