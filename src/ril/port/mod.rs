//! Where a modem is, and opening it.

mod address;
mod handover;
mod node;
mod stream;
mod tty;

use std::time::Duration;

use tokio::net::{TcpStream, UnixStream};

pub use self::address::{FlowControl, PortAddress, PortSpec};
pub use self::node::Protocol;
pub use self::stream::{Port, PortError};
use self::tty::Tty;

const OPEN_TIME: Duration = Duration::from_secs(5);

impl PortSpec {
    /// AT text must not reach a port that speaks something else.
    pub(in crate::ril) fn require_at(&self) -> Result<(), PortError> {
        self.require(Protocol::At)
    }

    /// Only sysfs can tell, so any port that it does not know passes.
    pub(in crate::ril) fn require(&self, wanted: Protocol) -> Result<(), PortError> {
        let PortAddress::Tty(path) = &self.address else {
            return Ok(());
        };
        match Protocol::of_node(path).filter(|&spoken| spoken != wanted) {
            Some(spoken) => Err(PortError::Other(format!(
                "it speaks {}, not {}",
                spoken.name(),
                wanted.name()
            ))),
            None => Ok(()),
        }
    }

    pub async fn open(&self) -> Result<Box<dyn Port>, PortError> {
        #[cfg(test)]
        if let Some(world) = crate::base::test_environment::current() {
            return Ok(Box::new(world.open_port(&self.address.to_string())?));
        }
        let opening = async {
            Ok::<Box<dyn Port>, PortError>(match &self.address {
                PortAddress::Tty(path) => {
                    Box::new(Tty::open(path, self.baud, self.flow_control).await?)
                }
                PortAddress::Unix(path) => Box::new(UnixStream::connect(path).await?),
                PortAddress::Tcp { host, port } => {
                    let stream = TcpStream::connect((host.as_str(), *port)).await?;
                    stream.set_nodelay(true)?;
                    Box::new(stream)
                }
            })
        };
        tokio::time::timeout(OPEN_TIME, opening)
            .await
            .unwrap_or_else(|_| Err(PortError::Other("timed out".into())))
    }
}
