//! The `[data]` section of the settings file, and the data methods that follow from it for one modem.

use crate::config::{DataConfig, ModemConfig};
use crate::net::LinkDriver;
use crate::ril::data::{DataProfile, Method};
use crate::tracker::Modem;

pub(super) fn config(modem: &Modem) -> &DataConfig {
    &modem.resources().config.data
}

fn modem_config(modem: &Modem) -> Option<&ModemConfig> {
    modem
        .resources()
        .config
        .modems
        .iter()
        .find(|named| named.port == modem.spec().port.address)
}

pub(super) fn link_count(modem: &Modem) -> usize {
    1 + modem_config(modem).map_or(0, |named| named.extra_interfaces.len())
}

/// How calls on one of a modem's links come up.
#[derive(Clone)]
pub(super) struct Way {
    pub method: Method,
    pub profile: DataProfile,
    pub interface: Option<String>,
    /// Whether radiod sets addresses, routes and DNS.
    pub managed: bool,
}

impl Way {
    /// Best first, and never empty. A call goes on to the next when one is refused or yields nothing.
    pub fn all(modem: &Modem, link: usize, external: bool) -> Vec<Self> {
        let model = modem.status_of(|status| status.hardware.model.clone());
        let (profile, named, spec) = (modem.profile(), modem_config(modem), modem.spec());
        let main = profile.data.for_modem(&model, spec.usb);
        let managed = config(modem).manage_link && !external;
        if let Some(extra) = link.checked_sub(1) {
            let name = named.and_then(|named| named.extra_interfaces.get(extra));
            return vec![Self {
                method: Method::Static,
                profile: main.for_extra_link(),
                interface: name.map(|name| name.0.clone()),
                managed,
            }];
        }
        let is_named = named.is_some_and(|named| named.interface.is_some());
        let names_only_ppp = !is_named && named.is_some_and(|named| named.data_port.is_some());
        let chosen = named.and_then(|named| named.data_method);
        let mut sections = match &spec.interface {
            _ if names_only_ppp && chosen.is_none() => Vec::new(),
            Some(name) => sections_that_start(main, LinkDriver::of(name), is_named),
            None if managed || external || spec.data_port.is_some() => Vec::new(),
            // Another manager may know of a link that radiod was not told about.
            None => main.link_sections().collect(),
        };
        let way = |method, section: &DataProfile| Self {
            method,
            profile: section.clone(),
            interface: spec.interface.clone(),
            managed,
        };
        let Some(chosen) = chosen else {
            let on_link = sections.iter().map(|section| way(section.method, section));
            return on_link.chain([way(Method::Ppp, main)]).collect();
        };
        // Where no section has the chosen method, the best one lends its commands.
        let best = sections.first().copied().unwrap_or(main);
        sections.retain(|section| section.method == chosen);
        if sections.is_empty() {
            sections.push(best);
        }
        sections
            .iter()
            .map(|section| way(chosen, section))
            .collect()
    }
}

/// The sections that are known to start a link. Any other would leave it dead under a live context.
fn sections_that_start(
    main: &DataProfile,
    driver: Option<LinkDriver>,
    is_named: bool,
) -> Vec<&DataProfile> {
    let Some(driver) = driver else {
        return main.link_sections().collect();
    };
    let starts = |section: &&DataProfile| match &section.drivers {
        Some(drivers) => drivers.contains(&driver.name),
        None => !driver.needs_control_protocol,
    };
    let known: Vec<_> = main.link_sections().filter(starts).collect();
    if known.is_empty() && is_named && !driver.needs_control_protocol {
        // Whoever names a link in the settings vouches for it.
        main.link_sections().collect()
    } else {
        known
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ril::Profiles;

    #[test]
    fn a_discovered_link_is_used_only_by_a_section_for_its_driver() {
        let profiles = Profiles::load("/nonexistent".as_ref()).unwrap();
        for (family, name, methods) in [
            ("generic", "cdc_ether", &[][..]),
            ("generic", "hso", &[]),
            ("quectel", "cdc_ether", &[Method::Dhcp]),
            ("quectel", "cdc_ncm", &[]),
            ("sierra", "cdc_ether", &[]),
            ("sierra", "sierra_net", &[Method::Dhcp]),
            ("telit", "cdc_ncm", &[Method::Static]),
            ("simcom", "rndis_host", &[Method::Dhcp]),
            ("simcom-sim800", "cdc_ether", &[]),
        ] {
            let profile = profiles.named(family).unwrap();
            let driver = LinkDriver {
                name: name.into(),
                needs_control_protocol: false,
            };
            let sections = sections_that_start(&profile.data, Some(driver), false);
            let found: Vec<_> = sections.iter().map(|section| section.method).collect();
            assert_eq!(found, methods, "{family} on {name}");
        }
    }
}
