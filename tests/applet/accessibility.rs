//! Reads and works widgets over AT-SPI, as a screen reader does.

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::runtime::Runtime;
use zbus::{Connection, DynamicType, OwnedObjectPath, OwnedVariant, Type};

const ACCESSIBLE: &str = "org.a11y.atspi.Accessible";
/// The bit of `ATSPI_STATE_CHECKED`.
const CHECKED: u32 = 1 << 4;

/// A bus name and an object path.
type Address = (String, OwnedObjectPath);

pub struct Widget {
    address: Address,
    pub name: String,
    pub role: String,
    pub checked: bool,
}

pub struct Accessibility {
    connection: Connection,
    runtime: Runtime,
}

impl Accessibility {
    pub fn connect(bus: &str) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        let builder =
            zbus::connection::Builder::address(bus).method_timeout(crate::support::PATIENCE);
        Self {
            connection: runtime.block_on(builder.build()).unwrap(),
            runtime,
        }
    }

    fn call<R: DeserializeOwned + Type>(
        &self,
        (name, path): &Address,
        interface: &str,
        method: &str,
        body: &(impl Serialize + DynamicType),
    ) -> zbus::Result<R> {
        let call =
            self.connection
                .call_method(Some(name.as_str()), path, Some(interface), method, body);
        self.runtime.block_on(call)?.body().deserialize()
    }

    /// Every visible widget, parents first. It fails if one vanishes meanwhile.
    pub fn widgets(&self) -> zbus::Result<Vec<Widget>> {
        let desktop = (
            "org.a11y.atspi.Registry".to_owned(),
            "/org/a11y/atspi/accessible/root".try_into()?,
        );
        let mut pending: Vec<Address> = self.call(&desktop, ACCESSIBLE, "GetChildren", &())?;
        let mut widgets = Vec::new();
        while let Some(address) = pending.pop() {
            let children: Vec<Address> = self.call(&address, ACCESSIBLE, "GetChildren", &())?;
            pending.extend(children.into_iter().rev());
            let name: OwnedVariant = self.call(
                &address,
                "org.freedesktop.DBus.Properties",
                "Get",
                &(ACCESSIBLE, "Name"),
            )?;
            let states: Vec<u32> = self.call(&address, ACCESSIBLE, "GetState", &())?;
            let role = self.call(&address, ACCESSIBLE, "GetRoleName", &())?;
            widgets.push(Widget {
                address,
                name: name.try_into()?,
                role,
                checked: states[0] & CHECKED != 0,
            });
        }
        Ok(widgets)
    }

    pub fn activate(&self, widget: &Widget) {
        let done: bool = self
            .call(&widget.address, "org.a11y.atspi.Action", "DoAction", &0)
            .unwrap();
        assert!(done, "{} cannot be activated", widget.name);
    }
}
