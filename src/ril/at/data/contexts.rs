//! Chooses the row of the modem's context table for a call, without disturbing anyone else's.

use crate::ril::at::commands::data::{Cid, Context};
use crate::ril::data::{Dial, IpType, OperatorContexts, is_reserved_apn};

const HIGHEST_CID: Cid = 16;

/// A context that is active.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ActiveContext {
    pub cid: Cid,
    /// As the network named it. Empty where the modem does not say.
    pub apn: String,
}

pub struct Table<'a> {
    pub rows: &'a [Context],
    pub bearers: &'a [ActiveContext],
    /// Those that carry radiod's other connections.
    pub busy: &'a [Cid],
    /// Those that radiod once defined, and so may define again.
    pub own: &'a [Cid],
    /// The one that the vendor profile prescribes.
    pub fixed: Option<Cid>,
    pub operator: OperatorContexts,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice {
    /// It says the right thing already.
    Reuse(Cid),
    Define(Cid),
    /// Only the attach context is left, and it says something else.
    Attach,
}

/// The context that LTE and 5G attach with.
pub fn attach_cid(rows: &[Context]) -> Cid {
    Cid::from(rows.iter().all(|row| row.cid != 0))
}

impl Table<'_> {
    fn row(&self, cid: Cid) -> Option<&Context> {
        self.rows.iter().find(|row| row.cid == cid)
    }

    fn bearer(&self, cid: Cid) -> Option<&ActiveContext> {
        self.bearers.iter().find(|bearer| bearer.cid == cid)
    }

    fn is_own(&self, cid: Cid) -> bool {
        self.own.contains(&cid) && cid != attach_cid(self.rows)
    }

    /// Context 0, where there is one, cannot be activated or dialled.
    pub fn is_free(&self, cid: Cid) -> bool {
        cid != 0
            && !self.busy.contains(&cid)
            && !self.operator.reserved.contains(&cid)
            && !self.row(cid).is_some_and(Context::is_reserved)
            && !self
                .bearer(cid)
                .is_some_and(|bearer| is_reserved_apn(&bearer.apn))
    }

    fn names(&self, cid: Cid, dial: &Dial) -> bool {
        self.row(cid).is_some_and(|row| row.has_apn(&dial.apn))
    }

    /// A network seldom grants one APN twice, so a live bearer is taken as it is.
    fn is_live_for(&self, cid: Cid, dial: &Dial) -> bool {
        let Some(bearer) = self.bearer(cid) else {
            return false;
        };
        let has_name = match dial.apn.as_str() {
            "" => !self.is_own(cid) || (self.names(cid, dial) && !dial.live_only),
            apn => self.names(cid, dial) || bearer.apn.eq_ignore_ascii_case(apn),
        };
        let ip_type = self.row(cid).and_then(|row| row.ip_type);
        has_name && (dial.ip_type == IpType::Dual || ip_type == Some(dial.ip_type))
    }

    /// Whether the attach context, idle as it is on 3G, would make this call unchanged.
    fn attach_suits(&self, dial: &Dial) -> bool {
        self.row(attach_cid(self.rows)).is_some_and(|row| {
            (dial.apn.is_empty() || row.has_apn(&dial.apn))
                && (dial.ip_type == IpType::Dual || row.ip_type == Some(dial.ip_type))
                && !dial.authenticates()
        })
    }

    /// Best first; a later choice serves when the modem refuses to define an earlier one.
    /// A guess displaces nothing that others have written.
    pub fn choices(&self, dial: &Dial, is_guess: bool) -> Vec<Choice> {
        let attach = attach_cid(self.rows);
        let fixed = self.fixed.filter(|&cid| self.is_free(cid));
        let usable =
            || (1..=Cid::MAX).filter(|&cid| fixed.map_or(self.is_free(cid), |fixed| fixed == cid));
        if let Some(cid) = usable().find(|&cid| self.is_live_for(cid, dial)) {
            return vec![Choice::Reuse(cid)];
        } else if dial.live_only {
            return Vec::new();
        }
        let idle = || usable().filter(|&cid| self.bearer(cid).is_none());
        let is_defined_so = |&cid: &Cid| {
            self.names(cid, dial)
                && self
                    .row(cid)
                    .is_some_and(|row| row.ip_type == Some(dial.ip_type))
                && !(cid == attach && dial.authenticates())
        };
        if let Some(cid) = idle().find(is_defined_so) {
            return vec![Choice::Reuse(cid)];
        }
        let by_attach = if self.attach_suits(dial) {
            Choice::Reuse(attach)
        } else if dial.apn.is_empty() && !dial.authenticates() && self.row(attach).is_none() {
            Choice::Define(attach)
        } else {
            Choice::Attach
        };
        match fixed {
            Some(cid) if cid == attach => return vec![by_attach],
            Some(cid) => return vec![Choice::Define(cid)],
            None => {}
        }
        let is_internet = |cid| self.operator.internet == Some(cid);
        let others = || idle().filter(|&cid| cid != attach && !is_internet(cid));
        let is_expendable = |&cid: &Cid| {
            !self.is_own(cid)
                && self
                    .row(cid)
                    .is_some_and(|row| row.apn.is_empty() || !is_guess)
        };
        let definable = [
            idle().find(|&cid| is_internet(cid) && !is_guess),
            others().find(|&cid| self.is_own(cid)),
            others()
                .find(|&cid| cid <= HIGHEST_CID && !self.is_own(cid) && self.row(cid).is_none()),
            others().filter(is_expendable).max(),
        ];
        (definable.into_iter().flatten().map(Choice::Define))
            .chain(self.is_free(attach).then_some(by_attach))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Choice::{Attach, Define, Reuse};
    use super::*;
    use crate::ril::data::operator_contexts;

    #[derive(Default)]
    struct Modem {
        /// From context 1 on. A live bearer's name follows `=`.
        rows: &'static [&'static str],
        busy: &'static [Cid],
        own: &'static [Cid],
        fixed: Option<Cid>,
        operator: &'static str,
    }

    impl Modem {
        fn with(rows: &'static [&'static str]) -> Self {
            Self {
                rows,
                ..Self::default()
            }
        }

        fn choices(&self, apn: &str, is_guess: bool) -> Vec<Choice> {
            let (mut rows, mut bearers) = (Vec::new(), Vec::new());
            for (row, cid) in self.rows.iter().zip(1..) {
                let mut names = row.split('=').map(str::to_owned);
                let apn = names.next().unwrap();
                rows.push(Context {
                    apn,
                    ..Context::empty(cid)
                });
                bearers.extend(names.map(|apn| ActiveContext { cid, apn }));
            }
            let table = Table {
                rows: &rows,
                bearers: &bearers,
                busy: self.busy,
                own: self.own,
                fixed: self.fixed,
                operator: operator_contexts(self.operator),
            };
            let dial = Dial {
                apn: apn.into(),
                ..Dial::default()
            };
            table.choices(&dial, is_guess)
        }
    }

    #[test]
    fn ims_is_left_alone_even_where_the_profile_names_its_row() {
        let fixed = Modem {
            fixed: Some(1),
            ..Modem::with(&["IMS"])
        };
        assert_eq!(fixed.choices("lark", false), [Define(2)]);
        for rows in [&["ims.mnc001.mcc001.gprs="], &["=ims"]] {
            assert_eq!(Modem::with(rows).choices("", true), [Define(2)]);
        }
    }

    #[test]
    fn the_attach_bearer_is_used_and_changed_only_as_the_last_resort() {
        assert_eq!(Modem::with(&["attach="]).choices("", true), [Reuse(1)]);
        for rows in [&["Lark.mnc001.mcc001.gprs="], &["=lark"]] {
            assert_eq!(Modem::with(rows).choices("lark", false), [Reuse(1)]);
        }
        assert_eq!(
            Modem::with(&["attach="]).choices("lark", false),
            [Define(2), Attach]
        );
        assert_eq!(Modem::with(&[]).choices("lark", true), [Define(2), Attach]);
    }

    #[test]
    fn radiods_own_rows_are_used_again_so_the_table_does_not_fill() {
        let mut modem = Modem::with(&["attach", "old"]);
        modem.own = &[1, 2];
        assert_eq!(modem.choices("lark", true), [Define(2), Define(3), Attach]);
        modem.busy = &[2];
        assert_eq!(modem.choices("mms", true), [Define(3), Attach]);
    }

    #[test]
    fn only_the_user_displaces_a_row_that_others_wrote() {
        let modem = Modem::with(&["attach", "theirs"]);
        assert_eq!(modem.choices("lark", true), [Define(3), Attach]);
        assert_eq!(modem.choices("lark", false), [Define(3), Define(2), Attach]);
    }

    #[test]
    fn an_operators_numbered_rows_are_kept_whatever_they_hold() {
        let modem = Modem {
            operator: "311480",
            ..Modem::with(&["=", "", "internet"])
        };
        assert_eq!(modem.choices("static", false), [Define(3), Define(7)]);
        assert_eq!(modem.choices("guess", true), [Define(7)]);
    }
}
