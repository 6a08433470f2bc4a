//! The data methods of a modem, by its profile, its link and the settings.

use crate::ril::at::AtDriver;
use crate::ril::data::{DataMethod, LinkDriver, LinkUse, Method};
use crate::ril::profiles::DataProfile;

impl AtDriver {
    /// The section of the profile that has the method's commands.
    pub(super) fn section(&self, method: &DataMethod) -> DataProfile {
        let mut sections = self.sections(method.link);
        sections
            .swap_remove(
                Some(method.rank)
                    .filter(|&rank| rank < sections.len())
                    .unwrap_or(0),
            )
            .1
    }

    /// Best first, and never empty.
    pub(super) fn sections(&self, link: LinkUse) -> Vec<(Method, DataProfile)> {
        let (profile, spec) = (self.profile(), &self.spec);
        let main = self.with(|state| profile.data.for_modem(&state.model, spec.usb));
        if link.number > 0 {
            return vec![(Method::Static, main.for_extra_link())];
        }
        let (is_named, chosen) = (spec.data.names_interface, spec.data.method);
        let mut sections = match &spec.interface {
            _ if !is_named && spec.data.names_data_port && chosen.is_none() => Vec::new(),
            Some(name) => sections_that_start(main, LinkDriver::of(name), is_named),
            None if link.managed || link.external || spec.data_port.is_some() => Vec::new(),
            // Another manager may know of a link that radiod was not told about.
            None => main.link_sections().collect(),
        };
        let Some(chosen) = chosen else {
            let on_link = sections
                .into_iter()
                .map(|section| (section.method, section.clone()));
            return on_link.chain([(Method::Ppp, main.clone())]).collect();
        };
        // Where no section has the chosen method, the best one lends its commands.
        let best = sections.first().copied().unwrap_or(main);
        sections.retain(|section| section.method == chosen);
        if sections.is_empty() {
            sections.push(best);
        }
        sections
            .into_iter()
            .map(|section| (chosen, section.clone()))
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
