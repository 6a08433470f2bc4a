//! ModemManager's own methods, by name. The caller has been authorised and the signature checked.

use zbus::message::Header;

use super::bearer::Settings;
use super::control::Request;
use super::exported::ExportedModem;
use super::failure::{Cause, Failure, Outcome};
use super::names::object_number;
use super::properties::{self, ANY_MODE};
use super::schema::Interface;
use super::sms::{self, sms_path};
use super::state::{POWER_LOW, POWER_ON};
use super::value::{Arguments, Value, array, path, text, tuple};

pub struct MethodCall<'a> {
    pub header: &'a Header<'a>,
    pub path: &'a str,
    pub interface: Interface,
    pub method: &'static str,
    pub arguments: Arguments<'a>,
}

fn sms_number(path: &str) -> Outcome<u64> {
    object_number(path, "SMS")
        .ok_or_else(|| Cause::NotFound.because("the modem has no such message"))
}

impl ExportedModem {
    /// Gives the result, where the method has one.
    pub async fn run(&self, call: &MethodCall<'_>) -> Outcome<Option<Value>> {
        use Interface::{Bearer, Messaging, Modem, Network, Sim, Simple, Sms};
        let (modem, arguments) = (&self.device.modem, &call.arguments);
        let first = arguments.text(0);
        match (call.interface, call.method) {
            (Modem, "Enable") => self.enable(arguments.flag(0)).await?,
            (Modem, "SetPowerState") => match arguments.number(0) {
                power @ (POWER_LOW | POWER_ON) => self.enable(power == POWER_ON).await?,
                _ => return Err(Failure::unsupported("the power state can be low or on")),
            },
            (Modem, "Reset") => modem.reset().await?,
            (Modem, "SetCurrentModes")
                if arguments.0 == [tuple(vec![ANY_MODE.into(), 0_u32.into()])] => {}
            (Modem, "SetCurrentModes") => {
                return Err(Failure::unsupported(
                    "radiod leaves the choice of modes to the modem",
                ));
            }
            (Modem, "Command") => {
                let has_prefix = first
                    .get(..2)
                    .is_some_and(|start| start.eq_ignore_ascii_case("AT"));
                let line = format!("{}{first}", if has_prefix { "" } else { "AT" });
                return Ok(Some(text(
                    &modem.command(&line, arguments.number(1)).await?.join("\n"),
                )));
            }

            (Sim, "SendPin") => self.after_pin(modem.enter_pin(first).await)?,
            (Sim, "SendPuk") => modem.enter_puk(first, arguments.text(1)).await?,
            (Sim, "EnablePin") => {
                self.after_pin(modem.set_pin_enabled(arguments.flag(1), first).await)?
            }
            (Sim, "ChangePin") => {
                self.after_pin(modem.change_pin(first, arguments.text(1)).await)?
            }

            (Network, "Register") => self.register(first).await?,
            (Network, "Scan") => {
                let found = modem
                    .scan()
                    .await?
                    .into_iter()
                    .map(properties::found_network);
                return Ok(Some(array("a{sv}", found.collect())));
            }

            (Simple, "GetStatus") => {
                self.publish().await;
                return Ok(Some(properties::summary(
                    &modem.status(),
                    self.view().state,
                )));
            }
            (Simple, "Connect") => {
                let request = Request::parse(arguments.settings(0))?;
                return Ok(Some(path(self.connect_simply(call.header, request).await?)));
            }
            (Simple, "Disconnect") => self.disconnect(first).await?,
            (Modem, "ListBearers") => return Ok(Some(self.view().bearers.paths())),
            (Modem, "CreateBearer") => {
                let settings = Settings::parse(&arguments.settings(0))?;
                return Ok(Some(path(self.view().bearers.create(settings)?)));
            }
            (Modem, "DeleteBearer") => {
                self.view().bearers.settings(first)?;
                self.disconnect(first).await?;
                self.view().bearers.remove(first);
            }
            (Bearer, "Connect") => self.connect(call.path).await?,
            (Bearer, "Disconnect") => self.disconnect(call.path).await?,

            (Messaging, "List") => return Ok(Some(self.view().messages.paths())),
            (Messaging, "Create") => {
                let draft = sms::draft(&arguments.settings(0))?;
                return Ok(Some(path(sms_path(self.view().messages.add_draft(draft)))));
            }
            (Messaging, "Delete") => self.delete_sms(sms_number(first)?).await?,
            (Sms, "Send") => self.send_sms(sms_number(call.path)?).await?,

            _ => return Err(unsupported(call.method)),
        }
        Ok(None)
    }
}

pub fn unsupported(method: &str) -> Failure {
    Failure::unsupported(format!("radiod does not support {method}"))
}
