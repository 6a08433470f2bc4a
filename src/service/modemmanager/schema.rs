//! The interfaces, their methods and signals, and who may call what.

use std::fmt::Write;

use zbus::Signature;

use super::value::Properties;
use crate::service::authority::Action;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interface {
    Peer,
    Introspectable,
    Properties,
    ObjectManager,
    Manager,
    Modem,
    Simple,
    Network,
    Messaging,
    Sim,
    Bearer,
    Sms,
}

#[derive(Clone, Copy)]
pub enum Access {
    Open,
    Needs(Action),
    Unsupported,
}

pub struct Method {
    pub name: &'static str,
    pub takes: &'static str,
    gives: &'static str,
    pub access: Access,
}

const fn method(
    name: &'static str,
    takes: &'static str,
    gives: &'static str,
    access: Access,
) -> Method {
    Method {
        name,
        takes,
        gives,
        access,
    }
}

const OPEN: Access = Access::Open;
const UNSUPPORTED: Access = Access::Unsupported;
const POWER: Access = Access::Needs(Action::Power);
const SIM: Access = Access::Needs(Action::Sim);
const NETWORK: Access = Access::Needs(Action::Network);
const MESSAGES: Access = Access::Needs(Action::Messages);

impl Interface {
    pub const ON_EVERY_OBJECT: [Self; 3] = [Self::Peer, Self::Introspectable, Self::Properties];
    pub const OF_A_MODEM: [Self; 4] = [Self::Modem, Self::Simple, Self::Network, Self::Messaging];

    pub fn name(self) -> &'static str {
        match self {
            Self::Peer => "org.freedesktop.DBus.Peer",
            Self::Introspectable => "org.freedesktop.DBus.Introspectable",
            Self::Properties => "org.freedesktop.DBus.Properties",
            Self::ObjectManager => "org.freedesktop.DBus.ObjectManager",
            Self::Manager => "org.freedesktop.ModemManager1",
            Self::Modem => "org.freedesktop.ModemManager1.Modem",
            Self::Simple => "org.freedesktop.ModemManager1.Modem.Simple",
            Self::Network => "org.freedesktop.ModemManager1.Modem.Modem3gpp",
            Self::Messaging => "org.freedesktop.ModemManager1.Modem.Messaging",
            Self::Sim => "org.freedesktop.ModemManager1.Sim",
            Self::Bearer => "org.freedesktop.ModemManager1.Bearer",
            Self::Sms => "org.freedesktop.ModemManager1.Sms",
        }
    }

    pub fn methods(self) -> &'static [Method] {
        match self {
            Self::Peer => {
                const {
                    &[
                        method("Ping", "", "", OPEN),
                        method("GetMachineId", "", "s", OPEN),
                    ]
                }
            }
            Self::Introspectable => const { &[method("Introspect", "", "s", OPEN)] },
            Self::Properties => {
                const {
                    &[
                        method("Get", "ss", "v", OPEN),
                        method("GetAll", "s", "a{sv}", OPEN),
                        method("Set", "ssv", "", OPEN),
                    ]
                }
            }
            Self::ObjectManager => {
                const { &[method("GetManagedObjects", "", "a{oa{sa{sv}}}", OPEN)] }
            }
            Self::Manager => {
                const {
                    &[
                        method("ScanDevices", "", "", UNSUPPORTED),
                        method("SetLogging", "s", "", UNSUPPORTED),
                        method("ReportKernelEvent", "a{sv}", "", UNSUPPORTED),
                        method("InhibitDevice", "sb", "", UNSUPPORTED),
                    ]
                }
            }
            Self::Modem => {
                const {
                    &[
                        method("Enable", "b", "", POWER),
                        method("SetPowerState", "u", "", POWER),
                        method("Reset", "", "", POWER),
                        method("ListBearers", "", "ao", OPEN),
                        method("CreateBearer", "a{sv}", "o", NETWORK),
                        method("DeleteBearer", "o", "", NETWORK),
                        method("SetCurrentModes", "(uu)", "", NETWORK),
                        method("Command", "su", "s", Access::Needs(Action::Command)),
                        method("FactoryReset", "s", "", UNSUPPORTED),
                        method("SetCurrentCapabilities", "u", "", UNSUPPORTED),
                        method("SetCurrentBands", "au", "", UNSUPPORTED),
                        method("SetPrimarySimSlot", "u", "", UNSUPPORTED),
                        method("GetCellInfo", "", "aa{sv}", UNSUPPORTED),
                    ]
                }
            }
            Self::Simple => {
                const {
                    &[
                        method("Connect", "a{sv}", "o", NETWORK),
                        method("Disconnect", "o", "", NETWORK),
                        method("GetStatus", "", "a{sv}", OPEN),
                    ]
                }
            }
            Self::Network => {
                const {
                    &[
                        method("Register", "s", "", NETWORK),
                        method("Scan", "", "aa{sv}", NETWORK),
                        method("SetEpsUeModeOperation", "u", "", UNSUPPORTED),
                        method("SetInitialEpsBearerSettings", "a{sv}", "", UNSUPPORTED),
                        method("SetNr5gRegistrationSettings", "a{sv}", "", UNSUPPORTED),
                        method("DisableFacilityLock", "(us)", "", UNSUPPORTED),
                        method("SetPacketServiceState", "u", "", UNSUPPORTED),
                    ]
                }
            }
            Self::Messaging => {
                const {
                    &[
                        method("List", "", "ao", MESSAGES),
                        method("Create", "a{sv}", "o", MESSAGES),
                        method("Delete", "o", "", MESSAGES),
                    ]
                }
            }
            Self::Sim => {
                const {
                    &[
                        method("SendPin", "s", "", SIM),
                        method("SendPuk", "ss", "", SIM),
                        method("EnablePin", "sb", "", SIM),
                        method("ChangePin", "ss", "", SIM),
                        method("SetPreferredNetworks", "a(su)", "", UNSUPPORTED),
                    ]
                }
            }
            Self::Bearer => {
                const {
                    &[
                        method("Connect", "", "", NETWORK),
                        method("Disconnect", "", "", NETWORK),
                    ]
                }
            }
            Self::Sms => {
                const {
                    &[
                        method("Send", "", "", MESSAGES),
                        method("Store", "u", "", UNSUPPORTED),
                    ]
                }
            }
        }
    }

    fn signals(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Properties => &[("PropertiesChanged", "sa{sv}as")],
            Self::ObjectManager => &[
                ("InterfacesAdded", "oa{sa{sv}}"),
                ("InterfacesRemoved", "oas"),
            ],
            Self::Modem => &[("StateChanged", "iiu")],
            Self::Messaging => &[("Added", "ob"), ("Deleted", "o")],
            _ => &[],
        }
    }

    /// Appends this interface's introspection data.
    pub fn describe(self, properties: &Properties, xml: &mut String) {
        let _ = writeln!(xml, r#"<interface name="{}">"#, self.name());
        for method in self.methods() {
            let _ = write!(xml, r#"<method name="{}">"#, method.name);
            describe_arguments(method.takes, "in", xml);
            describe_arguments(method.gives, "out", xml);
            xml.push_str("</method>\n");
        }
        for (name, arguments) in self.signals() {
            let _ = write!(xml, r#"<signal name="{name}">"#);
            describe_arguments(arguments, "out", xml);
            xml.push_str("</signal>\n");
        }
        for (name, value) in properties {
            let kind = value.value_signature();
            let _ = writeln!(
                xml,
                r#"<property name="{name}" type="{kind}" access="read"/>"#
            );
        }
        xml.push_str("</interface>\n");
    }
}

fn describe_arguments(arguments: &str, direction: &str, xml: &mut String) {
    if let Ok(Signature::Structure(fields)) = format!("({arguments})").parse() {
        for kind in fields.iter() {
            let _ = write!(xml, r#"<arg type="{kind}" direction="{direction}"/>"#);
        }
    }
}
