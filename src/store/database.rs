//! One versioned SQLite file, used off the event thread.

use std::fs::OpenOptions;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rusqlite::{Connection, ErrorCode, OpenFlags};
use tokio::sync::Mutex;

use super::StoreError;

/// Marks a file as radiod's: "RADI".
const APPLICATION_ID: i32 = 0x5241_4449;

/// What a file holds. Its format version is the number of migrations.
pub struct Schema {
    pub file_name: &'static str,
    /// Entry N takes the file from version N to N + 1. Released entries never change.
    pub migrations: &'static [&'static str],
    /// Checks every page on opening, which suits only a file that stays small.
    pub verify: bool,
}

/// What was found on opening.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    New,
    Existing,
    /// A damaged file was set aside, and this one starts empty.
    Recovered,
}

#[derive(Clone)]
pub struct Database(Arc<Mutex<File>>);

struct File {
    path: PathBuf,
    schema: &'static Schema,
    /// Opened on demand, so a disk that was full or read-only is tried again.
    connection: Option<Connection>,
}

impl Database {
    /// Touches nothing until it is first used.
    pub fn new(dir: &Path, schema: &'static Schema) -> Self {
        Self(Arc::new(Mutex::new(File {
            path: dir.join(schema.file_name),
            schema,
            connection: None,
        })))
    }

    /// Opens the file and reads from it on this thread, for start-up.
    pub fn open_blocking<T>(
        &self,
        read: impl Fn(&Connection) -> rusqlite::Result<T>,
    ) -> Result<(Origin, T), StoreError> {
        let mut file = self
            .0
            .try_lock()
            .map_err(|_| StoreError::Io("the store is already in use".into()))?;
        let (mut connection, mut origin) = file.open()?;
        let value = match read(&connection) {
            Err(error) if is_about_content(&error) => {
                drop(connection);
                (connection, origin) = file.replace(format!("{}: {error}", file.path.display()))?;
                read(&connection)
            }
            result => result,
        };
        let value = value.map_err(|error| file.explain(&error))?;
        file.connection = Some(connection);
        Ok((origin, value))
    }

    /// Runs jobs one at a time, in the order asked. What a job commits is on disk when it returns.
    pub async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T, StoreError> {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        self.run_boxed(Box::new(|connection| {
            job(connection).map(|value| drop(sender.send(value)))
        }))
        .await?;
        receiver
            .await
            .map_err(|_| StoreError::Io("the store is closing".into()))
    }

    /// Not generic, so that the program holds one copy of the task machinery.
    async fn run_boxed(&self, job: Job) -> Result<(), StoreError> {
        let mut file = self.0.clone().lock_owned().await;
        #[cfg(test)]
        if let Some(world) = crate::base::test_environment::current() {
            let (sender, result) = std::sync::mpsc::channel();
            let used = world.use_disk(Box::new(move || drop(sender.send(file.run(job)))));
            used.await
                .map_err(|error| StoreError::Io(error.to_string()))?;
            return result.recv().expect("the job has run");
        }
        tokio::task::spawn_blocking(move || file.run(job))
            .await
            .unwrap_or_else(|_| Err(StoreError::Io("the store is closing".into())))
    }
}

type Job = Box<dyn FnOnce(&mut Connection) -> rusqlite::Result<()> + Send>;

/// Whether trying again cannot help: a table is missing, or a value is not of its type.
fn is_about_content(error: &rusqlite::Error) -> bool {
    matches!(
        error.sqlite_error_code(),
        None | Some(ErrorCode::Unknown | ErrorCode::DatabaseCorrupt)
    )
}

/// Not a file that cannot be looked at, nor a link to a disk that is not mounted yet.
pub(super) fn is_absent(path: &Path) -> bool {
    path.symlink_metadata()
        .is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound)
}

impl File {
    fn run(&mut self, job: Job) -> Result<(), StoreError> {
        let mut connection = match self.connection.take() {
            Some(connection) if !connection.is_readonly("main").unwrap_or(true) => connection,
            _ => self.open()?.0,
        };
        let result = job(&mut connection).map_err(|error| self.explain(&error));
        match &result {
            Ok(()) => self.connection = Some(connection),
            Err(StoreError::Damaged(cause)) => {
                drop(connection);
                self.set_aside(cause)?;
            }
            // Reopening also follows a disk that was mounted again.
            Err(_) => {}
        }
        result
    }

    fn open(&self) -> Result<(Connection, Origin), StoreError> {
        match self.connect() {
            Err(StoreError::Damaged(cause)) => self.replace(cause),
            other => other,
        }
    }

    fn replace(&self, damage: String) -> Result<(Connection, Origin), StoreError> {
        // If it cannot be moved, it must not be mistaken for a first run either.
        match self.set_aside(&damage).and_then(|()| self.connect()) {
            Ok((connection, _)) => Ok((connection, Origin::Recovered)),
            Err(_) => Err(StoreError::Damaged(damage)),
        }
    }

    fn connect(&self) -> Result<(Connection, Origin), StoreError> {
        if is_absent(&self.path) {
            self.create()?;
            return Ok((self.connect_existing()?, Origin::New));
        }
        Ok((self.connect_existing()?, Origin::Existing))
    }

    /// Builds the file under another name, so that an empty or partial one always means damage.
    fn create(&self) -> Result<(), StoreError> {
        let draft = self.sibling(".new");
        let io = |error: std::io::Error| {
            StoreError::Io(format!("cannot create {}: {error}", self.path.display()))
        };
        let file = OpenOptions::new()
            .write(true)
            .create(true)
            .truncate(true)
            .mode(0o600)
            .open(&draft)
            .map_err(io)?;
        let build = || {
            let mut connection = Connection::open(&draft)?;
            connection.execute_batch("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")?;
            self.migrate(&mut connection, 0)
        };
        build().map_err(|error| self.explain(&error))?;
        file.sync_all()
            .and_then(|()| std::fs::rename(&draft, &self.path))
            .map_err(io)?;
        self.path
            .parent()
            .map_or(Ok(()), |dir| std::fs::File::open(dir)?.sync_all())
            .map_err(io)
    }

    fn connect_existing(&self) -> Result<Connection, StoreError> {
        let sql = |error| self.explain(&error);
        let flags = OpenFlags::default().difference(OpenFlags::SQLITE_OPEN_CREATE);
        let mut connection = Connection::open_with_flags(&self.path, flags).map_err(sql)?;
        let number = |pragma| {
            connection
                .query_row(pragma, [], |row| row.get::<_, i32>(0))
                .map_err(sql)
        };
        let (application, version) = (
            number("PRAGMA application_id")?,
            number("PRAGMA user_version")?,
        );
        let known = self.schema.migrations.len();
        let version = usize::try_from(version).unwrap_or(0);
        if application != APPLICATION_ID || version == 0 {
            return Err(StoreError::Damaged(format!(
                "{} is not a radiod store",
                self.path.display()
            )));
        }
        if version > known {
            return Err(StoreError::Newer {
                path: self.path.clone(),
                found: version,
                known,
            });
        }
        // A rollback journal, unlike a write-ahead log, can be read on a read-only disk.
        connection
            .execute_batch(
                "PRAGMA journal_mode = TRUNCATE; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;
                 PRAGMA cache_size = -64; PRAGMA temp_store = MEMORY",
            )
            .map_err(sql)?;
        if self.schema.verify {
            let verdict: String = connection
                .query_row("PRAGMA quick_check(1)", [], |row| row.get(0))
                .map_err(sql)?;
            if verdict != "ok" {
                return Err(StoreError::Damaged(format!(
                    "{}: {verdict}",
                    self.path.display()
                )));
            }
        }
        if version < known {
            self.migrate(&mut connection, version).map_err(sql)?;
        }
        Ok(connection)
    }

    fn migrate(&self, connection: &mut Connection, from: usize) -> rusqlite::Result<()> {
        let transaction = connection.transaction()?;
        for migration in self.schema.migrations.iter().skip(from) {
            transaction.execute_batch(migration)?;
        }
        let version = self.schema.migrations.len();
        transaction.execute_batch(&format!(
            "PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {version}"
        ))?;
        transaction.commit()
    }

    fn set_aside(&self, cause: &str) -> Result<(), StoreError> {
        const MAX_SET_ASIDE: u32 = 1000;
        let free = (1..=MAX_SET_ASIDE)
            .map(|n| format!(".damaged-{n}"))
            .find(|suffix| !self.sibling(suffix).exists());
        let suffix = free.ok_or_else(|| {
            StoreError::Io(format!("{cause}, and too many damaged copies are kept"))
        })?;
        let aside = self.sibling(&suffix);
        std::fs::rename(&self.path, &aside)
            .map_err(|error| StoreError::Io(format!("{cause}; cannot set it aside: {error}")))?;
        // There is a journal only after a write.
        let _ = std::fs::rename(
            self.sibling("-journal"),
            self.sibling(&format!("{suffix}-journal")),
        );
        tracing::error!("damaged store ({cause}); it is kept as {}", aside.display());
        Ok(())
    }

    fn sibling(&self, suffix: &str) -> PathBuf {
        self.path
            .with_file_name(format!("{}{suffix}", self.schema.file_name))
    }

    fn explain(&self, error: &rusqlite::Error) -> StoreError {
        let path = self.path.display();
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => {
                StoreError::Damaged(format!("{path}: {error}"))
            }
            Some(ErrorCode::DiskFull) => {
                StoreError::Io(format!("cannot write {path}: the disk is full"))
            }
            Some(ErrorCode::ReadOnly) => {
                StoreError::Io(format!("cannot write {path}: it is read-only"))
            }
            _ => StoreError::Io(format!("cannot use {path}: {error}")),
        }
    }
}
