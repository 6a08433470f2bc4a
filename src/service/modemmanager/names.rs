//! Bus names and object paths.

pub const BUS_NAME: &str = "org.freedesktop.ModemManager1";
/// radiod's bus policy lets clients reach whoever owns this, and so says nothing about the real ModemManager.
pub const POLICY_NAME: &str = "org.example.Radio.ModemManager1";
pub const ROOT_PATH: &str = "/org/freedesktop/ModemManager1";

pub fn object_path(kind: &str, number: u64) -> String {
    format!("{ROOT_PATH}/{kind}/{number}")
}

pub fn object_number(path: &str, kind: &str) -> Option<u64> {
    let number = path.rsplit('/').next()?.parse().ok()?;
    (object_path(kind, number) == path).then_some(number)
}
