//! Hot-plug events. Each is only a hint to read sysfs again, so nothing in one needs to be trusted.

use std::io;
use std::os::fd::OwnedFd;

use rustix::io::Errno;
use rustix::net::netlink::{KOBJECT_UEVENT, SocketAddrNetlink};
use rustix::net::{AddressFamily, RecvFlags, SocketFlags, SocketType};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// The kernel's event is the first news of an unplug, and the only one where there is no udev.
const KERNEL_GROUP: u32 = 1;
/// udev repeats each event once it has applied its rules.
const UDEV_GROUP: u32 = 2;
/// The subsystem and the path come first in either kind of event.
const READ_BYTES: usize = 2048;

pub struct Events(AsyncFd<OwnedFd>);

impl Events {
    pub fn open() -> io::Result<Self> {
        let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
        let socket = rustix::net::socket_with(
            AddressFamily::NETLINK,
            SocketType::DGRAM,
            flags,
            Some(KOBJECT_UEVENT),
        )?;
        rustix::net::bind(
            &socket,
            &SocketAddrNetlink::new(0, KERNEL_GROUP | UDEV_GROUP),
        )?;
        Ok(Self(crate::base::async_fd::register(
            socket,
            Interest::READABLE,
        )?))
    }

    /// Returns when a port or link may have changed, with all waiting events read. Cancel-safe.
    pub async fn changed(&self) -> io::Result<()> {
        loop {
            let mut ready = self.0.readable().await?;
            let changed = drain(self.0.get_ref())?;
            ready.clear_ready();
            if changed {
                return Ok(());
            }
        }
    }
}

fn drain(socket: &OwnedFd) -> io::Result<bool> {
    let mut event = [0; READ_BYTES];
    let mut changed = false;
    loop {
        match rustix::net::recv(socket, &mut event, RecvFlags::empty()) {
            Ok((length, _)) => changed |= concerns_modems(&event[..length]),
            // Events were lost.
            Err(Errno::NOBUFS) => changed = true,
            Err(Errno::INTR) => {}
            Err(Errno::AGAIN) => return Ok(changed),
            Err(error) => return Err(error.into()),
        }
    }
}

/// Both kinds hold `KEY=VALUE` strings, each ended by a zero byte, after a header.
fn concerns_modems(event: &[u8]) -> bool {
    let fields = || event.split(|&byte| byte == 0);
    let is_virtual = |field: &[u8]| {
        field.starts_with(b"DEVPATH=/devices/virtual/net/")
            || field.starts_with(b"DEVPATH=/devices/virtual/tty/")
    };
    let is_wanted = |field: &[u8]| {
        matches!(
            field,
            b"SUBSYSTEM=tty"
                | b"SUBSYSTEM=wwan"
                | b"SUBSYSTEM=net"
                | b"SUBSYSTEM=usb"
                | b"SUBSYSTEM=usbmisc"
        )
    };
    fields().any(is_wanted) && !fields().any(is_virtual)
}

#[cfg(test)]
mod tests {
    use super::concerns_modems;

    #[test]
    fn only_hardware_ports_and_links_cause_a_scan() {
        assert!(concerns_modems(b"add@/devices/pci0/usb1/1-1/1-1:1.0/tty/ttyACM0\0ACTION=add\0SUBSYSTEM=tty\0SEQNUM=7\0"));
        assert!(concerns_modems(b"libudev\0\xfe\xed\xca\xfe(\0\0\0\0ACTION=move\0DEVPATH=/devices/pci0/net/wwan0\0SUBSYSTEM=net\0"));
        assert!(!concerns_modems(
            b"add@/devices/virtual/net/veth0\0DEVPATH=/devices/virtual/net/veth0\0SUBSYSTEM=net\0"
        ));
        assert!(!concerns_modems(
            b"change@/devices/BAT0\0SUBSYSTEM=power_supply\0NAME=SUBSYSTEM=tty\0"
        ));
        assert!(!concerns_modems(b""));
    }
}
