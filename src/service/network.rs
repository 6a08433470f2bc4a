//! `org.example.Radio.Network`.

use std::collections::HashMap;

use zbus::message::Header;
use zbus::object_server::SignalEmitter;
use zbus::{Variant, interface};

use super::authority::{Action, Authority};
use super::changes::Changes;
use super::object::Object;
use crate::base::error::Error;
use crate::ril::network::{FoundNetwork, Signal};
use crate::tracker::{Modem, Reception, ServiceState};

type Record = HashMap<&'static str, Variant<'static>>;

pub async fn serve(object: &mut Object, authority: &Authority, modem: &Modem) -> zbus::Result<()> {
    let interface = NetworkInterface {
        authority: authority.clone(),
        modem: modem.clone(),
    };
    object
        .add(interface, modem.watch_reception(), compare)
        .await
}

fn compare(old: &Reception, new: &Reception, changes: &mut Changes) {
    let (was, service) = (&old.service, &new.service);
    let (registration, technology) = (service.registration.as_str(), service.technology.as_str());
    changes.text("OperatorCode", &was.operator_code, &service.operator_code);
    changes.text(
        "Selection",
        was.selection.as_str(),
        service.selection.as_str(),
    );
    if was.reject_cause != service.reject_cause {
        changes.text("RejectCause", &reject_cause(was), &reject_cause(service));
    }
    if changes.text("Registration", was.registration.as_str(), registration)
        | changes.text("Technology", was.technology.as_str(), technology)
        | changes.text("OperatorName", &was.operator_name, &service.operator_name)
    {
        changes.signal(
            "ServiceStateChanged",
            &(registration, technology, &service.operator_name),
        );
    }
    let (was, signal) = (old.signal, new.signal);
    if was == signal {
        return;
    }
    changes.property("SignalPercent", was.percent(), signal.percent());
    changes.property("SignalDetail", detail(was), detail(signal));
    if changes.property("SignalDbm", dbm(was), dbm(signal))
        | changes.property("SignalBars", was.bars(), signal.bars())
    {
        changes.signal("SignalStrengthChanged", &(dbm(signal), signal.bars()));
    }
}

fn reject_cause(service: &ServiceState) -> String {
    service
        .reject_cause
        .map(|cause| cause.to_string())
        .unwrap_or_default()
}

fn dbm(signal: Signal) -> i32 {
    signal.dbm().unwrap_or(0)
}

fn detail(signal: Signal) -> HashMap<&'static str, f64> {
    signal.details().collect()
}

fn record(network: FoundNetwork) -> Record {
    Record::from([
        ("code", network.code.to_string().into()),
        ("name", network.name.into()),
        ("short-name", network.short_name.into()),
        ("status", network.availability.as_str().into()),
        ("technology", network.technology.as_str().into()),
    ])
}

struct NetworkInterface {
    authority: Authority,
    modem: Modem,
}

impl NetworkInterface {
    fn signal(&self) -> Signal {
        self.modem.status_of(|status| status.signal)
    }
}

#[interface(name = "org.example.Radio.Network", introspection_docs = false)]
impl NetworkInterface {
    #[zbus(property)]
    fn registration(&self) -> &str {
        self.modem
            .status_of(|status| status.service.registration.as_str())
    }

    #[zbus(property)]
    fn reject_cause(&self) -> String {
        self.modem.status_of(|status| reject_cause(&status.service))
    }

    #[zbus(property)]
    fn selection(&self) -> &str {
        self.modem
            .status_of(|status| status.service.selection.as_str())
    }

    #[zbus(property)]
    fn technology(&self) -> &str {
        self.modem
            .status_of(|status| status.service.technology.as_str())
    }

    #[zbus(property)]
    fn operator_name(&self) -> String {
        self.modem.status().service.operator_name
    }

    #[zbus(property)]
    fn operator_code(&self) -> String {
        self.modem.status().service.operator_code
    }

    #[zbus(property)]
    fn signal_dbm(&self) -> i32 {
        dbm(self.signal())
    }

    #[zbus(property)]
    fn signal_percent(&self) -> u32 {
        self.signal().percent()
    }

    #[zbus(property)]
    fn signal_bars(&self) -> u32 {
        self.signal().bars()
    }

    #[zbus(property)]
    fn signal_detail(&self) -> HashMap<&'static str, f64> {
        detail(self.signal())
    }

    async fn scan(&self, #[zbus(header)] header: Header<'_>) -> Result<Vec<Record>, Error> {
        let _caller = self.authority.check(&header, Action::Network).await?;
        Ok(self.modem.scan().await?.into_iter().map(record).collect())
    }

    async fn register(&self, code: &str, #[zbus(header)] header: Header<'_>) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Network).await?;
        self.modem.register(code).await
    }

    async fn get_cell(&self, #[zbus(header)] header: Header<'_>) -> Result<Record, Error> {
        let _caller = self.authority.check(&header, Action::Identity).await?;
        let cell = self.modem.cell().await?;
        Ok(Record::from([
            ("area", cell.area.into()),
            ("cell", cell.id.into()),
        ]))
    }

    #[zbus(signal)]
    async fn service_state_changed(
        emitter: &SignalEmitter<'_>,
        registration: &str,
        technology: &str,
        operator: &str,
    ) -> zbus::Result<()>;

    #[zbus(signal)]
    async fn signal_strength_changed(
        emitter: &SignalEmitter<'_>,
        dbm: i32,
        bars: u32,
    ) -> zbus::Result<()>;
}
