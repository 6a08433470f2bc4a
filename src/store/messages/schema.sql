CREATE TABLE messages (
    id INTEGER PRIMARY KEY AUTOINCREMENT, -- never reused, so that clients can resume after an id
    modem TEXT NOT NULL,
    direction TEXT NOT NULL,
    state TEXT NOT NULL,
    number TEXT NOT NULL,
    text TEXT NOT NULL,
    time TEXT NOT NULL,
    error TEXT NOT NULL DEFAULT '',
    data BLOB,
    destination_port INTEGER,
    source_port INTEGER,
    service_centre TEXT NOT NULL DEFAULT '',
    class INTEGER,
    delivery_report INTEGER NOT NULL DEFAULT 0,
    reference INTEGER,
    delivery_status INTEGER,
    parts_sent INTEGER NOT NULL DEFAULT 0,
    parts_delivered INTEGER NOT NULL DEFAULT 0,
    in_flight INTEGER NOT NULL DEFAULT 0 -- a part is with the modem and its fate is not yet recorded
);
CREATE INDEX messages_by_modem ON messages (modem, id);
CREATE INDEX messages_queued ON messages (modem, id) WHERE state = 'queued';

-- Counting rows would take longer the more there are.
CREATE TABLE counts (
    modem TEXT NOT NULL,
    direction TEXT NOT NULL,
    count INTEGER NOT NULL,
    PRIMARY KEY (modem, direction)
) WITHOUT ROWID;
CREATE TRIGGER count_insert AFTER INSERT ON messages BEGIN
    INSERT INTO counts VALUES (new.modem, new.direction, 1) ON CONFLICT DO UPDATE SET count = count + 1;
END;
CREATE TRIGGER count_delete AFTER DELETE ON messages BEGIN
    UPDATE counts SET count = count - 1 WHERE modem = old.modem AND direction = old.direction;
    DELETE FROM awaited_reports WHERE message = old.id;
END;

-- Slots of the modem whose content is saved here but not known to be deleted there.
CREATE TABLE claims (
    modem TEXT NOT NULL,
    storage TEXT NOT NULL,
    slot INTEGER NOT NULL,
    fingerprint INTEGER NOT NULL,
    UNIQUE (modem, storage, slot, fingerprint)
);

-- Parts of long messages. Once a message is out, its parts lose their PDU and stay to expose late copies.
CREATE TABLE parts (
    id INTEGER PRIMARY KEY,
    modem TEXT NOT NULL,
    series INTEGER NOT NULL, -- fingerprint of sender, reference and total
    assembly INTEGER NOT NULL,
    sequence INTEGER NOT NULL,
    content INTEGER NOT NULL,
    stamped INTEGER NOT NULL,
    arrived INTEGER NOT NULL,
    repeated INTEGER NOT NULL,
    pdu BLOB
);
CREATE INDEX parts_by_series ON parts (modem, series);

CREATE TABLE awaited_reports (
    id INTEGER PRIMARY KEY,
    modem TEXT NOT NULL,
    reference INTEGER NOT NULL,
    message INTEGER NOT NULL
);
