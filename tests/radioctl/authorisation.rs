//! radioctl as a user other than root.

use std::collections::HashMap;
use std::os::unix::process::CommandExt;

use zbus::OwnedVariant;

use crate::client::{Outcome, Running};
use crate::support::{RADIOCTL, Rig};

const NOBODY: u32 = 65534;
const ALLOW_USER_INTERACTION: u32 = 1;

fn as_nobody(rig: &Rig, line: &str) -> Outcome {
    assert!(
        rustix::process::geteuid().is_root(),
        "this test calls as another user, which takes root"
    );
    // The build folder may be closed to others. A copy made here could still be open for
    // writing in another test's child, so `cp` makes it.
    let program = rig.path_text("radioctl");
    assert!(
        rig.command("cp")
            .args([RADIOCTL, &program])
            .status()
            .unwrap()
            .success()
    );
    let mut command = rig.command(&program);
    Running::start(command.args(line.split(' ')).uid(NOBODY).gid(NOBODY), b"").finish()
}

/// A polkit whose user always knows the password, if it may ask for one.
struct AsksForPassword;

#[zbus::interface(name = "org.freedesktop.PolicyKit1.Authority")]
impl AsksForPassword {
    fn check_authorization(
        &self,
        _subject: (String, HashMap<String, OwnedVariant>),
        _action: &str,
        _details: HashMap<String, String>,
        flags: u32,
        _cancellation: &str,
    ) -> ((bool, bool, HashMap<String, String>),) {
        let may_ask = flags & ALLOW_USER_INTERACTION != 0;
        ((may_ask, !may_ask, HashMap::new()),)
    }
}

#[tokio::test]
async fn others_may_look_and_polkit_may_ask_them_for_a_password() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    as_nobody(&rig, "status").says("Lark Mobile");
    as_nobody(&rig, "doctor").says("No problem");
    as_nobody(&rig, "power off").fails(4, "org.example.Radio.power");

    let _polkit = zbus::connection::Builder::address(rig.address().as_str())
        .serve_at("/org/freedesktop/PolicyKit1/Authority", AsksForPassword)
        .name("org.freedesktop.PolicyKit1")
        .build()
        .await
        .unwrap();
    let allowed = move || {
        as_nobody(&rig, "power off").says("off");
        assert_eq!(sim.state("/cfun"), 4);
    };
    tokio::task::spawn_blocking(allowed).await.unwrap();
}
