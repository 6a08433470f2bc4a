//! Packet data: sessions, and the profile that LTE and 5G attach with.

mod cause;
mod dial;
mod failure;
mod given_address;
mod link_driver;
mod reserved;
mod session;

use std::os::fd::OwnedFd;

use async_trait::async_trait;

pub(super) use self::cause::SessionCause;
pub use self::dial::{Auth, Dial, IpType, Method};
pub use self::failure::{Cause, Failure, Fallback};
pub(super) use self::given_address::given_ipv6;
pub(super) use self::link_driver::LinkDriver;
pub use self::reserved::is_reserved_apn;
pub(super) use self::reserved::{OperatorContexts, network_identifier, operator_contexts};
pub use self::session::{
    AttachProfile, Credentials, DataMethod, FoundAttachProfile, LinkUse, Reservation, Session,
    SessionId, SessionRequest,
};
use super::{PortAddress, RilError};
use crate::base::ip::IpSettings;

#[async_trait]
pub trait Data: InitialAttach {
    /// How many sessions can ever be up at once.
    fn link_count(&self) -> usize;

    /// How many of those links can be used as things stand.
    fn usable_links(&self) -> usize {
        self.link_count()
    }

    /// Agrees with the modem on how packets are framed, which decides the methods. It is called
    /// before each call. `multiplexed` if more than one link is wanted.
    async fn prepare(&self, _multiplexed: bool) {}

    /// The host cannot make a link for each session.
    fn give_up_multiplexing(&self) {}

    /// Best first, and never empty.
    fn methods(&self, link: LinkUse) -> Vec<DataMethod>;

    /// A second port, or a channel of a multiplexed one. Otherwise the driver has to close its port
    /// for as long as a PPP call lasts.
    fn has_own_ppp_port(&self) -> bool {
        true
    }

    /// Whether the driver will try for one when it has closed its port and opened it again.
    async fn plan_own_ppp_port(&self) -> bool {
        false
    }

    /// Finds a place for a session, and asks nothing of the network, so that the tracker can note
    /// it on disk first. `None` if it can use only the attach profile, which has another APN.
    async fn reserve(
        &self,
        method: &DataMethod,
        request: &SessionRequest,
    ) -> Result<Option<Reservation>, Failure>;

    /// Dropping the future leaves a session that [`Data::disconnect`] can end.
    async fn connect(
        &self,
        method: &DataMethod,
        reservation: &Reservation,
    ) -> Result<Connected, Failure>;

    /// Takes over a session of an earlier radiod without disturbing it. `None` if it has ended.
    async fn adopt(
        &self,
        method: &DataMethod,
        session: &Session,
        dial: &Dial,
    ) -> Result<Option<Connected>, Failure>;

    /// Errors are no news here: it may be gone already, and the last LTE bearer refuses to go.
    async fn disconnect(&self, method: &DataMethod, session: &Session, dial: &Dial);
}

pub struct PppPort {
    /// Closing it hangs up.
    pub descriptor: OwnedFd,
    pub address: PortAddress,
}

pub struct Connected {
    /// Empty for PPP, which negotiates its own.
    pub settings: IpSettings,
    /// The session has IPv6, but the modem names no address for it.
    pub autoconfigures: bool,
    pub port: Option<PppPort>,
    pub bearer: Box<dyn Bearer>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BearerEvent {
    Ended,
    /// Something changed, and only asking tells what.
    Doubtful,
}

/// A session that is up.
#[async_trait]
pub trait Bearer: Send + Sync {
    /// Called once PPP is up, unless it has the modem's only port.
    async fn confirm_ppp(&mut self) -> Result<(), RilError> {
        Ok(())
    }

    /// The network's name for it.
    async fn apn(&self) -> Option<String>;

    /// Cancel-safe.
    async fn next_event(&mut self) -> BearerEvent;

    /// Whether it is still the session that came up. Unless `thorough`, it takes one request.
    async fn is_alive(&self, thorough: bool) -> Result<bool, RilError>;
}

/// The modem keeps its attach profile across power cuts, and a wrong one costs all service.
#[async_trait]
pub trait InitialAttach: Send + Sync {
    /// `operator_code` is the SIM's.
    async fn attach_profile(&self, operator_code: &str) -> Result<FoundAttachProfile, RilError>;

    /// As last read or written.
    fn known_attach_apn(&self) -> Option<String>;

    async fn attach_credentials(&self, id: SessionId) -> Result<Credentials, RilError>;

    /// It takes effect at the next attach. What is there already is not written again.
    async fn set_attach_profile(
        &self,
        id: SessionId,
        profile: &AttachProfile,
        with_credentials: bool,
    ) -> Result<(), RilError>;

    /// These two concern only a driver whose [`Data::reserve`] can ask for the attach profile.
    async fn is_attach_bearer_up(&self, _id: SessionId) -> bool {
        true
    }

    /// On 2G and 3G, where the profile serves only a call.
    async fn end_attach_bearer(&self, _id: SessionId) {}

    async fn set_attached(&self, attached: bool) -> Result<(), RilError>;
}
