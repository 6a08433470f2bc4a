//! Asks a device's ports whether they answer, and which modem it is.

use std::path::{Path, PathBuf};

use futures_util::future::join_all;

use super::plan::{AtPlan, ControlPort, Plan, Ports};
use crate::ril::{PortAddress, PortSpec, Protocol, probe};

/// What one round of questions found.
pub struct ProbeResult {
    pub control: Option<ControlPort>,
    /// Those for AT. Only a modem that has a control port can go without.
    pub ports: Option<Ports>,
    pub imei: Option<String>,
    /// Why the tracker cannot have it yet.
    pub obstacle: Option<String>,
}

impl ProbeResult {
    pub fn unasked(plan: &Plan) -> Self {
        let ports = plan.at.as_ref().and_then(|at| match at {
            AtPlan::Known(ports) => Some(ports.clone()),
            AtPlan::Probe(nodes) => nodes
                .first()
                .filter(|_| plan.control.is_none())
                .map(|first| Ports {
                    at: first.clone(),
                    data: None,
                }),
        });
        Self {
            control: plan.control.clone(),
            ports,
            imei: None,
            obstacle: None,
        }
    }
}

pub fn port_spec(node: &Path) -> PortSpec {
    PortSpec::new(PortAddress::Tty(node.to_owned()))
}

/// A known port goes to the tracker even if it is silent: the tracker has ways to revive it. With
/// `is_plain`, a control port is not asked unless the AT port beside it has to be found.
pub async fn probe_ports(plan: &Plan, is_plain: bool, use_proxies: bool) -> ProbeResult {
    let mut result = ProbeResult::unasked(plan);
    let is_open = matches!(plan.at, Some(AtPlan::Probe(_)));
    if is_plain && !is_open && plan.control.is_some() {
        return result;
    }
    let nodes = plan.at.as_ref().map_or(&[][..], AtPlan::candidates);
    let ask = async |protocol, node: &PathBuf| probe(protocol, &port_spec(node), use_proxies).await;
    let answers = join_all(nodes.iter().map(|node| ask(Protocol::At, node))).await;
    let mut answered = nodes
        .iter()
        .zip(&answers)
        .filter_map(|(node, answer)| Some((node, answer.as_ref().ok()?.as_ref()?)));
    result.imei = answered.clone().find_map(|(_, answer)| answer.imei.clone());
    let mut has_answered = answered.clone().next().is_some();
    if let Some((at, _)) = answered.next().filter(|_| is_open) {
        let data = answered.next().map(|(node, _)| node.clone());
        result.ports = Some(Ports {
            at: at.clone(),
            data,
        });
    }
    if let Some(control) = plan.control.as_ref().filter(|_| result.imei.is_none())
        && let Ok(Some(answer)) = ask(control.protocol, &control.node).await
    {
        (result.imei, has_answered) = (answer.imei, true);
    }
    if is_open && !has_answered {
        let unopened = nodes.iter().zip(&answers).find_map(|(node, answer)| {
            Some(format!("{} {}", node.display(), answer.as_ref().err()?))
        });
        let silent = || {
            format!(
                "none of its {} serial ports answers AT commands",
                nodes.len()
            )
        };
        result.obstacle = Some(unopened.unwrap_or_else(silent));
    }
    result
}
