//! One modem's rows of the message store.

use rusqlite::{Connection, Result, Row, ToSql, params};

use super::{Direction, Message};

/// A page ends early once its texts pass this size, to bound a reply's memory.
const PAGE_OCTETS: usize = 1 << 20;
/// The bookkeeping tables keep only so many of their newest rows for each modem.
const MAX_CLAIMS: u32 = 4096;
const MAX_AWAITED_REPORTS: u32 = 4096;
const MAX_SPENT_PARTS: u32 = 1024;

/// That this content of this slot of the modem has been saved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Claim {
    pub storage: &'static str,
    pub slot: u32,
    pub fingerprint: i64,
}

/// One part of a long message.
#[derive(Clone, Default)]
pub(crate) struct Part {
    /// Fingerprint of the sender, reference and total.
    pub series: i64,
    /// Tells apart the messages of one series.
    pub assembly: i64,
    pub sequence: u8,
    /// Fingerprint of the payload.
    pub content: i64,
    /// Unix time by the service centre's clock.
    pub stamped: i64,
    /// Unix time by this machine's clock.
    pub arrived: i64,
    /// The same content was seen before under another time stamp.
    pub repeated: bool,
    /// `None` once the message is out.
    pub pdu: Option<Vec<u8>>,
}

/// A long message that still lacks parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OpenAssembly {
    pub id: i64,
    pub series: i64,
    pub last_arrival: i64,
}

/// What the network last said of waiting voicemail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Voicemail {
    /// Fingerprint of the SIM that was told.
    pub card: Option<i64>,
    pub waiting: bool,
    pub count: u8,
}

/// In every statement here `?1` is the modem.
pub(crate) struct Mailbox<'a> {
    connection: &'a Connection,
    modem: &'a str,
}

impl<'a> Mailbox<'a> {
    pub(crate) fn new(connection: &'a Connection, modem: &'a str) -> Self {
        Self { connection, modem }
    }

    fn execute(&self, sql: &str, values: &[&dyn ToSql]) -> Result<usize> {
        let values = [params![self.modem], values].concat();
        self.connection.execute(sql, values.as_slice())
    }

    /// Shows rows to `visit` for as long as it returns true.
    fn scan(
        &self,
        sql: &str,
        values: &[&dyn ToSql],
        visit: &mut dyn FnMut(&Row<'_>) -> Result<bool>,
    ) -> Result<()> {
        let values = [params![self.modem], values].concat();
        let mut statement = self.connection.prepare(sql)?;
        let mut rows = statement.query(values.as_slice())?;
        while let Some(row) = rows.next()?
            && visit(row)?
        {}
        Ok(())
    }

    /// The first column of the first row, or zero.
    fn integer(&self, sql: &str, values: &[&dyn ToSql]) -> Result<i64> {
        let mut integer = None;
        self.scan(sql, values, &mut |row| {
            integer = row.get(0)?;
            Ok(false)
        })?;
        Ok(integer.unwrap_or(0))
    }

    fn select(&self, condition: &str, values: &[&dyn ToSql]) -> Result<Vec<Message>> {
        let columns = Message::COLUMNS;
        let sql = format!("SELECT {columns} FROM messages WHERE modem = ?1 AND {condition}");
        let (mut messages, mut octets) = (Vec::new(), 0);
        self.scan(&sql, values, &mut |row| {
            let message = Message::from_row(row)?;
            octets += message.text.len() + message.data.as_ref().map_or(0, Vec::len);
            messages.push(message);
            Ok(octets < PAGE_OCTETS)
        })?;
        Ok(messages)
    }

    fn keep_newest(&self, table: &str, condition: &str, limit: u32) -> Result<()> {
        let rows = format!("FROM {table} WHERE modem = ?1 AND {condition}");
        let sql = format!(
            "DELETE {rows} AND rowid <= (SELECT rowid {rows} ORDER BY rowid DESC LIMIT 1 OFFSET ?2)"
        );
        self.execute(&sql, params![limit]).map(drop)
    }

    pub(crate) fn count(&self, direction: Direction) -> Result<u32> {
        let sql = "SELECT count FROM counts WHERE modem = ?1 AND direction = ?2";
        Ok(self.integer(sql, params![direction.as_str()])? as u32)
    }

    pub(crate) fn page(&self, after_id: u64, limit: u32) -> Result<Vec<Message>> {
        self.select(
            "id > ?2 ORDER BY id LIMIT ?3",
            params![key(after_id), limit],
        )
    }

    /// The ids of the last `limit` messages, oldest first.
    pub(crate) fn newest(&self, limit: u32) -> Result<Vec<(u64, Direction)>> {
        let sql = "SELECT id, direction = 'in' FROM messages WHERE modem = ?1 \
            ORDER BY id DESC LIMIT ?2";
        let mut newest = Vec::new();
        self.scan(sql, params![limit], &mut |row| {
            let direction = if row.get(1)? {
                Direction::In
            } else {
                Direction::Out
            };
            newest.push((row.get::<_, i64>(0)?.cast_unsigned(), direction));
            Ok(true)
        })?;
        newest.reverse();
        Ok(newest)
    }

    pub(crate) fn get(&self, id: u64) -> Result<Option<Message>> {
        Ok(self.select("id = ?2", params![key(id)])?.pop())
    }

    /// Returns the new id.
    pub(crate) fn insert(&self, message: &Message) -> Result<u64> {
        self.execute(
            "INSERT INTO messages (modem, direction, state, number, text, time, error, data, \
                destination_port, source_port, service_centre, class, delivery_report) \
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13)",
            params![
                message.direction().as_str(),
                message.state.as_str(),
                message.number,
                message.text,
                message.time,
                message.error,
                message.data,
                message.ports.map(|ports| ports.0),
                message.ports.map(|ports| ports.1),
                message.service_centre,
                message.class,
                message.delivery_report,
            ],
        )?;
        Ok(self.connection.last_insert_rowid().cast_unsigned())
    }

    /// Saves the fields that change while a message is sent and reported on.
    pub(crate) fn save_progress(&self, message: &Message) -> Result<()> {
        self.execute(
            "UPDATE messages SET state = ?3, error = ?4, reference = ?5, delivery_status = ?6, \
                parts_sent = ?7, parts_delivered = ?8, in_flight = ?9 \
             WHERE modem = ?1 AND id = ?2",
            params![
                key(message.id),
                message.state.as_str(),
                message.error,
                message.reference,
                message.delivery_status,
                message.parts_sent,
                message.parts_delivered,
                message.in_flight,
            ],
        )
        .map(drop)
    }

    /// Whether there was such a message.
    pub(crate) fn delete(&self, id: u64) -> Result<bool> {
        let sql = "DELETE FROM messages WHERE modem = ?1 AND id = ?2";
        Ok(self.execute(sql, params![key(id)])? > 0)
    }

    pub(crate) fn first_queued(&self) -> Result<Option<Message>> {
        let condition = "id = (SELECT min(id) FROM messages INDEXED BY messages_queued \
            WHERE modem = ?1 AND state = 'queued')";
        Ok(self.select(condition, &[])?.pop())
    }

    pub(crate) fn queue_length(&self) -> Result<u32> {
        let sql = "SELECT count(*) FROM messages INDEXED BY messages_queued \
            WHERE modem = ?1 AND state = 'queued'";
        Ok(self.integer(sql, &[])? as u32)
    }

    pub(crate) fn await_report(&self, message: u64, reference: u8) -> Result<()> {
        let sql = "INSERT INTO awaited_reports (modem, reference, message) VALUES (?1, ?2, ?3)";
        self.execute(sql, params![reference, key(message)])?;
        self.keep_newest("awaited_reports", "true", MAX_AWAITED_REPORTS)
    }

    /// The messages that await a report with this reference, newest first: references wrap at 256.
    pub(crate) fn awaiting_report(&self, reference: u8) -> Result<Vec<Message>> {
        let condition = "id IN (SELECT message FROM awaited_reports \
            WHERE modem = ?1 AND reference = ?2) ORDER BY id DESC";
        self.select(condition, params![reference])
    }

    pub(crate) fn stop_awaiting_report(&self, message: u64, reference: u8) -> Result<()> {
        let sql = "DELETE FROM awaited_reports WHERE id = (SELECT min(id) FROM awaited_reports \
            WHERE modem = ?1 AND reference = ?2 AND message = ?3)";
        self.execute(sql, params![reference, key(message)])
            .map(drop)
    }

    pub(crate) fn voicemail(&self) -> Result<Option<Voicemail>> {
        let sql = "SELECT card, waiting, count FROM voicemail WHERE modem = ?1";
        let mut voicemail = None;
        self.scan(sql, &[], &mut |row| {
            voicemail = Some(Voicemail {
                card: row.get(0)?,
                waiting: row.get(1)?,
                count: row.get(2)?,
            });
            Ok(false)
        })?;
        Ok(voicemail)
    }

    pub(crate) fn set_voicemail(&self, told: Voicemail) -> Result<()> {
        let sql = "INSERT OR REPLACE INTO voicemail VALUES (?1, ?2, ?3, ?4)";
        self.execute(sql, params![told.card, told.waiting, told.count])
            .map(drop)
    }

    pub(crate) fn is_claimed(&self, claim: &Claim) -> Result<bool> {
        let sql = "SELECT 1 FROM claims \
            WHERE modem = ?1 AND storage = ?2 AND slot = ?3 AND fingerprint = ?4";
        Ok(self.integer(sql, params![claim.storage, claim.slot, claim.fingerprint])? == 1)
    }

    /// Each protocol numbers the slots in its own way, and ends its part of a storage's name with `/`.
    pub(crate) fn is_claimed_by_other_protocol(&self, claim: &Claim) -> Result<bool> {
        let sql = "SELECT 1 FROM claims WHERE modem = ?1 AND fingerprint = ?3 \
            AND substr(storage, 1, instr(storage, '/')) != substr(?2, 1, instr(?2, '/'))";
        Ok(self.integer(sql, params![claim.storage, claim.fingerprint])? == 1)
    }

    pub(crate) fn claim(&self, claim: &Claim) -> Result<()> {
        let sql = "INSERT OR IGNORE INTO claims VALUES (?1, ?2, ?3, ?4)";
        self.execute(sql, params![claim.storage, claim.slot, claim.fingerprint])?;
        self.keep_newest("claims", "true", MAX_CLAIMS)
    }

    pub(crate) fn release(&self, claim: &Claim) -> Result<()> {
        let sql = "DELETE FROM claims \
            WHERE modem = ?1 AND storage = ?2 AND slot = ?3 AND fingerprint = ?4";
        self.execute(sql, params![claim.storage, claim.slot, claim.fingerprint])
            .map(drop)
    }

    /// Every part of a series, spent ones too, in order of arrival.
    pub(crate) fn parts(&self, series: i64) -> Result<Vec<Part>> {
        let sql = "SELECT assembly, sequence, content, stamped, arrived, repeated, pdu \
            FROM parts WHERE modem = ?1 AND series = ?2 ORDER BY id";
        let mut parts = Vec::new();
        self.scan(sql, params![series], &mut |row| {
            parts.push(Part {
                series,
                assembly: row.get(0)?,
                sequence: row.get(1)?,
                content: row.get(2)?,
                stamped: row.get(3)?,
                arrived: row.get(4)?,
                repeated: row.get(5)?,
                pdu: row.get(6)?,
            });
            Ok(true)
        })?;
        Ok(parts)
    }

    pub(crate) fn unused_assembly_id(&self) -> Result<i64> {
        self.integer("SELECT max(assembly) + 1 FROM parts WHERE modem = ?1", &[])
    }

    pub(crate) fn add_part(&self, part: &Part) -> Result<()> {
        self.execute(
            "INSERT INTO parts (modem, series, assembly, sequence, content, stamped, arrived, \
                repeated, pdu) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)",
            params![
                part.series,
                part.assembly,
                part.sequence,
                part.content,
                part.stamped,
                part.arrived,
                part.repeated,
                part.pdu,
            ],
        )
        .map(drop)
    }

    pub(crate) fn spend_parts(&self, assembly: i64) -> Result<()> {
        let sql = "UPDATE parts SET pdu = NULL WHERE modem = ?1 AND assembly = ?2";
        self.execute(sql, params![assembly])?;
        self.keep_newest("parts", "pdu IS NULL", MAX_SPENT_PARTS)
    }

    /// Oldest first.
    pub(crate) fn open_assemblies(&self) -> Result<Vec<OpenAssembly>> {
        let sql = "SELECT assembly, series, max(arrived) FROM parts \
            WHERE modem = ?1 AND pdu IS NOT NULL GROUP BY assembly ORDER BY assembly";
        let mut open = Vec::new();
        self.scan(sql, &[], &mut |row| {
            open.push(OpenAssembly {
                id: row.get(0)?,
                series: row.get(1)?,
                last_arrival: row.get(2)?,
            });
            Ok(true)
        })?;
        Ok(open)
    }
}

/// SQLite's integers are signed; no row has an id beyond them.
fn key(id: u64) -> i64 {
    i64::try_from(id).unwrap_or(i64::MAX)
}
