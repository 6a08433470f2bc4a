//! The network's control commands, and its part of `state`.

use serde_json::{Value, json};

use super::super::Modem;
use super::super::words::{Done, Mistake, digits, flag};
use super::{
    DENIED, DOMAINS, EMERGENCY_ONLY, HOME, IDLE, Network, Operator, ROAMING, SEARCHING, Selection,
    Technology, UNKNOWN,
};

const NETWORK_LIMIT: usize = 100;

impl Modem {
    pub(in super::super) fn control_network(&mut self, words: &[&str]) -> Done {
        let (words, silent) = if words[0] == "coverage" {
            flag(words, "silent")
        } else {
            (words, false)
        };
        let network = &mut self.network;
        match *words {
            ["coverage", status, ref domains @ ..] => {
                let status = status_named(status)?;
                if let Some(bad) = domains.iter().find(|name| !DOMAINS.contains(name)) {
                    return Err(format!("'{bad}' is not one of {}", DOMAINS.join(", ")).into());
                }
                if domains.is_empty() {
                    (network.coverage, network.coverage_by_domain) = (status, [None; 4]);
                }
                for (name, coverage) in DOMAINS.iter().zip(&mut network.coverage_by_domain) {
                    if domains.contains(name) {
                        *coverage = Some(status);
                    }
                }
            }
            ["tech", name] => {
                network.technology = match name {
                    "gsm" => Technology::Gsm,
                    "edge" => Technology::Edge,
                    "umts" => Technology::Umts,
                    "hspa" => Technology::Hspa,
                    "lte" => Technology::Lte,
                    "lte-nr" => Technology::LteNr,
                    "nr" => Technology::Nr,
                    _ => return Err(Mistake::Usage),
                };
            }
            ["cell", area, cell] => {
                let place = u32::from_str_radix(area, 16)
                    .ok()
                    .zip(u64::from_str_radix(cell, 16).ok());
                (network.area, network.cell) = place.ok_or("the area and the cell must be hex")?;
            }
            ["operator", code, _, ..] => {
                network.add_operator(code, &words[2..], false)?;
                network.serving = code.into();
                // A new name under the same code deserves a report too.
                network.reported.3.clear();
            }
            ["network", code, "gone"] => drop(network.operators.remove(code)),
            [
                "network",
                code,
                status @ ("available" | "forbidden"),
                ref name @ ..,
            ] => {
                network.add_operator(code, name, status == "forbidden")?;
            }
            _ => return Err(Mistake::Usage),
        }
        if silent {
            self.update_service();
            self.update_signal();
            self.update_data();
            self.lose_reports();
        }
        Ok(())
    }

    pub(in super::super) fn describe_network(&self, state: &mut Value) {
        let network = &self.network;
        for (domain, name) in DOMAINS.into_iter().enumerate() {
            state["registration"][name] = json!(network.registration[domain]);
            state["report_modes"][name] = json!(network.report_modes[domain]);
        }
        state["technology"] = json!(network.technology as u8);
        state["operator"] = json!(network.registered().then(|| network.operator_code()));
        state["selection"] = match &network.selection {
            Selection::Manual(code) => json!(code),
            _ => Value::Null,
        };
    }
}

impl Network {
    fn add_operator(&mut self, code: &str, name: &[&str], forbidden: bool) -> Done {
        let known = self.operators.get(code);
        if known.is_none() && self.operators.len() == NETWORK_LIMIT {
            return Err(format!("there are {NETWORK_LIMIT} networks already").into());
        }
        let name = match known {
            Some(known) if name.is_empty() => known.name.clone(),
            _ => name.join(" "),
        };
        self.operators
            .insert(digits(code, 5, 6)?, Operator { name, forbidden });
        Ok(())
    }
}

fn status_named(name: &str) -> Result<u8, Mistake> {
    Ok(match name {
        "none" => IDLE,
        "home" => HOME,
        "searching" => SEARCHING,
        "denied" => DENIED,
        "unknown" => UNKNOWN,
        "roaming" => ROAMING,
        "emergency" => EMERGENCY_ONLY,
        _ => name.parse().ok().filter(|status| *status <= 11).ok_or_else(|| {
            format!("'{name}' is not home, roaming, searching, denied, none, unknown, emergency or 0 to 11")
        })?,
    })
}
