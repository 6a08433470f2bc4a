//! Serves the socket of mbim-proxy or qmi-proxy, to root only, so that `mbimcli -p`, `qmicli -p` and
//! their kin share a port with radiod and steal no reply.

use std::collections::BTreeMap;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener as StdListener};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

use super::transport::USUAL_MESSAGE_BYTES;
use super::{Framer, Header, Proxy};
use crate::base::on_drop::OnDrop;
use crate::notify::{Listener, Publisher, lock};

const MAX_CLIENTS: usize = 16;
const MAX_REQUESTS_OF_A_CLIENT: usize = 16;
/// For a client to name its port, and to take what is written to it.
const CLIENT_TIME: Duration = Duration::from_secs(10);

/// A driver, as the clients of the proxy reach its modem.
pub trait Relay: Proxy + Clone + Send + Sync + 'static {
    /// What is remembered of a client.
    type Client: Default + Send;

    /// The one for all the modems of this protocol.
    fn server() -> &'static Mutex<Weak<Server<Self>>>;

    fn host_header(bytes: &[u8]) -> Header;

    /// The port that a client's first message names.
    fn device_in(hello: &[u8]) -> Option<PathBuf>;

    /// Whether a proxy would take a frame as meant for itself.
    fn is_for_proxy(frame: &[u8]) -> bool;

    /// The answer to a first message. `driver` is `None` for a port that radiod does not have.
    fn welcome(driver: Option<&Self>, hello: &[u8]) -> Vec<u8>;

    /// Gives the reply, unless the frame needs none.
    fn relay(
        &self,
        client: &mut Self::Client,
        frame: Vec<u8>,
    ) -> BoxFuture<'static, Option<Vec<u8>>>;

    fn indications(&self) -> Listener<Vec<u8>>;

    fn concerns(client: &Self::Client, indication: &[u8]) -> bool;

    /// It may have changed anything.
    fn client_left(&self);
}

/// A port that is open, and whether it has since been closed.
type OpenPort<D> = (D, Publisher<bool>);

pub struct Server<D> {
    ports: Mutex<BTreeMap<PathBuf, OpenPort<D>>>,
    task: OnceLock<AbortHandle>,
}

impl<D> Drop for Server<D> {
    fn drop(&mut self) {
        self.task.get().inspect(|task| task.abort());
    }
}

impl<D: Relay> Server<D> {
    /// It listens for as long as anybody holds it.
    pub(super) fn get() -> io::Result<Arc<Self>> {
        let mut current = lock(D::server());
        if let Some(server) = current.upgrade() {
            return Ok(server);
        }
        let listener = StdListener::bind_addr(&SocketAddr::from_abstract_name(D::NAME)?)?;
        listener.set_nonblocking(true)?;
        let listener = UnixListener::from_std(listener)?;
        let server = Arc::new(Self {
            ports: Mutex::default(),
            task: OnceLock::new(),
        });
        *current = Arc::downgrade(&server);
        server
            .task
            .get_or_init(|| tokio::spawn(accept(listener, current.clone())).abort_handle());
        Ok(server)
    }

    /// Offers a port until the result is dropped, which also sends its clients away.
    pub(super) fn offer(self: Arc<Self>, device: PathBuf, driver: D) -> impl Send + use<D> {
        let is_closed = Publisher::new(false);
        lock(&self.ports).insert(device.clone(), (driver, is_closed.clone()));
        OnDrop::new(move || {
            lock(&self.ports).remove(&device);
            is_closed.set(true);
        })
    }
}

async fn accept<D: Relay>(listener: UnixListener, server: Weak<Server<D>>) {
    let mut clients = JoinSet::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of descriptors, most likely.
            sleep(Duration::from_secs(1)).await;
            continue;
        };
        while clients.try_join_next().is_some() {}
        if clients.len() < MAX_CLIENTS && stream.peer_cred().is_ok_and(|peer| peer.uid() == 0) {
            let framer = Framer::new(D::host_header);
            clients.spawn(serve(Connection { stream, framer }, server.clone()));
        }
    }
}

struct Connection {
    stream: UnixStream,
    framer: Framer,
}

impl Connection {
    /// Cancel-safe.
    async fn read(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; USUAL_MESSAGE_BYTES];
        loop {
            if let Some(frame) = self.framer.next_frame() {
                return Ok(frame);
            }
            match self.stream.read(&mut bytes).await? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                count => self.framer.push(&bytes[..count]),
            }
        }
    }

    async fn write(&mut self, frame: &[u8]) -> io::Result<()> {
        timeout(CLIENT_TIME, self.stream.write_all(frame)).await?
    }
}

async fn serve<D: Relay>(mut connection: Connection, server: Weak<Server<D>>) -> io::Result<()> {
    let hello = timeout(CLIENT_TIME, connection.read()).await??;
    let device = D::device_in(&hello).and_then(|path| path.canonicalize().ok());
    let port = device.and_then(|device| lock(&server.upgrade()?.ports).get(&device).cloned());
    connection
        .write(&D::welcome(port.as_ref().map(|(driver, _)| driver), &hello))
        .await?;
    let Some((driver, is_closed)) = port else {
        return Ok(());
    };
    let _in_the_end = OnDrop::new(|| driver.client_left());
    let (mut client, mut indications) = (D::Client::default(), driver.indications());
    let mut requests = JoinSet::new();
    loop {
        let outgoing = tokio::select! {
            biased;
            () = is_closed.wait_for(|&is_closed| is_closed) => return Ok(()),
            Some(reply) = requests.join_next() => reply.ok().flatten(),
            indication = indications.next() => indication.ok().filter(|frame| D::concerns(&client, frame)),
            frame = connection.read(), if requests.len() < MAX_REQUESTS_OF_A_CLIENT => {
                requests.spawn(driver.relay(&mut client, frame?));
                None
            }
        };
        if let Some(frame) = outgoing {
            connection.write(&frame).await?;
        }
    }
}
