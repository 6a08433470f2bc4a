//! `org.example.Radio.Wifi`.

use zbus::interface;
use zbus::message::Header;

use super::authority::{Action, Authority};
use super::changes::Changes;
use super::object::Object;
use crate::airplane::{Airplane, LinkState, Request, Status};
use crate::base::error::Error;

pub async fn serve(
    object: &mut Object,
    authority: &Authority,
    airplane: &Airplane,
) -> zbus::Result<()> {
    let interface = WifiInterface {
        authority: authority.clone(),
        airplane: airplane.clone(),
    };
    object.add(interface, airplane.watch(), compare).await
}

fn compare(old: &Status, new: &Status, changes: &mut Changes) {
    changes.text("LinkState", link_name(old.link), link_name(new.link));
    changes.property("ScanOnly", old.scan_only, new.scan_only);
}

fn link_name(link: LinkState) -> &'static str {
    match link {
        LinkState::Unknown => "unknown",
        LinkState::Disconnected => "disconnected",
        LinkState::Connecting => "connecting",
        LinkState::Connected => "connected",
    }
}

struct WifiInterface {
    authority: Authority,
    airplane: Airplane,
}

#[interface(name = "org.example.Radio.Wifi", introspection_docs = false)]
impl WifiInterface {
    async fn set_scan_only(
        &self,
        scan_only: bool,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Power).await?;
        self.airplane.request(Request::ScanOnly(scan_only)).await
    }

    #[zbus(property)]
    fn link_state(&self) -> &str {
        link_name(self.airplane.status().link)
    }

    #[zbus(property)]
    fn scan_only(&self) -> bool {
        self.airplane.status().scan_only
    }
}
