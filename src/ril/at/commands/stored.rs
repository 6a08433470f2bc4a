//! Settings that a modem keeps in its flash, which wears: each is read before it is written.

use crate::ril::at::channel::command::{Command, Reply, Request};
use crate::ril::at::error::AtError;
use crate::ril::at::fields::Fields;
use crate::ril::profiles::CommandLine;

/// Asks whether the modem has the values that `setting` would write. `None` where no query follows from it.
pub fn is_in_force(setting: &CommandLine) -> Option<Request<bool>> {
    let (head, values) = setting.as_str().split_once('=')?;
    if values.contains([';', '?']) {
        return None;
    }
    let (name, values) = (head.get(2..)?.to_owned(), values.to_owned());
    // Commands such as +QURCCFG hold many settings, and are asked for one by its name.
    let query = match values.split_once(',') {
        Some((key, _)) if key.starts_with('"') && name.ends_with("CFG") => format!("{head}={key}"),
        _ => format!("{head}?"),
    };
    Some(Command::new(query, Reply::Any).parse(move |response| {
        let lines = response.texts().filter_map(|line| Fields::of(line, &name));
        let agreement = lines.map(|found| agrees(&found, &Fields::split(&values)));
        agreement
            .reduce(|earlier, this| earlier || this)
            .ok_or(AtError::Malformed("stored setting"))
    }))
}

/// A reply may go on with values that cannot be set.
fn agrees(found: &Fields, wanted: &Fields) -> bool {
    (0..wanted.len()).all(|index| found.text(index).eq_ignore_ascii_case(wanted.text(index)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_query_follows_from_the_setting() {
        for (setting, query) in [
            ("AT+DIALMODE=0", Some("AT+DIALMODE?")),
            (
                r#"AT+QURCCFG="urcport","all""#,
                Some(r#"AT+QURCCFG="urcport""#),
            ),
            (r#"AT+ACME="on",1"#, Some("AT+ACME?")),
            ("AT+ACME=1;&W", None),
            ("AT&W", None),
        ] {
            let request = is_in_force(&CommandLine::built_in(setting));
            assert_eq!(
                request.as_ref().map(|request| &*request.command.line),
                query
            );
        }
    }

    #[test]
    fn only_the_values_that_would_be_written_are_compared() {
        for (found, wanted, same) in [
            ("1,0", "1", true),
            ("0,1", "1", false),
            (r#" "urcport", ALL"#, r#""urcport","all""#, true),
            (r#""urcport""#, r#""urcport","all""#, false),
        ] {
            assert_eq!(
                agrees(&Fields::split(found), &Fields::split(wanted)),
                same,
                "{found}"
            );
        }
    }
}
