//! The control commands for packet data, and its part of `state`.

use serde_json::{Value, json};

use super::super::Modem;
use super::super::addresses::Layout;
use super::super::words::{Done, Mistake, flag, number};
use super::{ANY, Credentials, MAX_CID, Policy};

impl Modem {
    pub(in super::super) fn control_data(&mut self, words: &[&str]) -> Done {
        let data = &mut self.data;
        match *words {
            ["apn", "reset"] => data.policy = Policy::default(),
            ["apn", "accept", ANY] => data.policy.accepted = None,
            ["apn", "accept", ref names @ ..] => {
                data.policy.accepted = Some(names.iter().map(|name| name.to_lowercase()).collect());
            }
            ["apn", "refuse", name, cause] => {
                data.policy
                    .refusals
                    .insert(name.to_lowercase(), number(cause)?);
            }
            ["apn", "auth", name, user, password, ref protocol @ ..] => {
                let protocol = match protocol {
                    ["pap"] => 1,
                    ["chap"] => 2,
                    [] => 3,
                    _ => return Err(Mistake::Usage),
                };
                let credentials = Credentials {
                    protocol,
                    user: user.into(),
                    password: password.into(),
                };
                data.policy
                    .credentials
                    .insert(name.to_lowercase(), credentials);
            }
            ["address", apn, ref assignments @ ..] => {
                let mut addresses = data.addresses_for(apn);
                assignments
                    .iter()
                    .try_for_each(|assignment| addresses.assign(assignment))?;
                data.addresses.insert(apn.to_lowercase(), addresses);
            }
            ["layout", name] => data.layout = Layout::named(name).ok_or(Mistake::Usage)?,
            ["context", cid, kind, apn, ref active @ ..] if matches!(active, [] | ["active"]) => {
                let cid = number(cid)?;
                data.define(cid, kind, apn).ok_or(format!(
                    "a context has an id from 1 to {MAX_CID} and the type IP, IPV6 or IPV4V6"
                ))?;
                if !active.is_empty() {
                    let bearer = data.bearer_for(&data.contexts[&cid]);
                    data.contexts.entry(cid).or_default().bearer = Some(bearer);
                }
            }
            ["drop", ref rest @ ..] => {
                let (cids, silent) = match flag(rest, "silent") {
                    ([], silent) => (data.active(), silent),
                    ([cid], silent) => (vec![number(cid)?], silent),
                    _ => return Err(Mistake::Usage),
                };
                for cid in cids {
                    self.deactivate(cid, (!silent).then_some("NW"));
                }
                if silent {
                    self.events.clear();
                }
            }
            ["renumber"] => self.renumber(),
            ["ppp", _, ..] => {
                data.relay_program = words[1..].iter().map(|word| (*word).into()).collect()
            }
            _ => return Err(Mistake::Usage),
        }
        Ok(())
    }

    pub(in super::super) fn describe_data(&self, state: &mut Value) {
        state["contexts"] = self.data.describe_contexts();
        state["activations"] = json!(self.data.activations);
        state["attached"] = json!(self.network.attached());
        state["sessions"] = self.describe_sessions();
        state["link"] = json!(self.data.link);
        state["dialled"] = json!(self.data.dialled.map(|dialled| dialled.cid));
    }
}
