-- +goose Up
-- Times are microseconds since 1970. Message, event and job ids are UUIDv7.

CREATE TABLE settings (
    name  TEXT PRIMARY KEY,
    value BLOB NOT NULL
) STRICT;

CREATE TABLE accounts (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    token_hash BLOB NOT NULL UNIQUE,
    created_at INTEGER NOT NULL
) STRICT;

-- A deleted server or domain keeps its row, for the mail that is still queued.
CREATE TABLE servers (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    account_id   INTEGER NOT NULL REFERENCES accounts,
    name         TEXT NOT NULL,
    sandbox      INTEGER NOT NULL,
    token_hash   BLOB NOT NULL UNIQUE,
    token_sealed BLOB NOT NULL,
    inbound_hash TEXT NOT NULL UNIQUE,
    settings     TEXT NOT NULL,
    standing     TEXT NOT NULL DEFAULT 'good',
    created_at   INTEGER NOT NULL,
    deleted_at   INTEGER
) STRICT;
CREATE UNIQUE INDEX servers_by_name ON servers (account_id, name) WHERE deleted_at IS NULL;
INSERT INTO sqlite_sequence (name, seq) VALUES ('servers', 999);

CREATE TABLE domains (
    id                   INTEGER PRIMARY KEY AUTOINCREMENT,
    account_id           INTEGER NOT NULL REFERENCES accounts,
    server_id            INTEGER REFERENCES servers,
    name                 TEXT NOT NULL,
    return_path          TEXT NOT NULL,
    return_path_verified INTEGER NOT NULL,
    tls_enforced         INTEGER NOT NULL,
    dkim_keys            TEXT NOT NULL,
    settings             TEXT NOT NULL,
    checked_at           INTEGER,
    created_at           INTEGER NOT NULL,
    deleted_at           INTEGER
) STRICT;
CREATE UNIQUE INDEX domains_by_name ON domains (account_id, name) WHERE deleted_at IS NULL;
CREATE INDEX domains_by_return_path ON domains (return_path);

CREATE TABLE api_keys (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    server_id    INTEGER NOT NULL REFERENCES servers,
    name         TEXT NOT NULL,
    token_hash   BLOB NOT NULL UNIQUE,
    send_only    INTEGER NOT NULL,
    domain_id    INTEGER REFERENCES domains,
    created_at   INTEGER NOT NULL,
    last_used_at INTEGER
) STRICT;
CREATE INDEX api_keys_by_server ON api_keys (server_id);

CREATE TABLE webhooks (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    server_id     INTEGER NOT NULL REFERENCES servers,
    target_sealed BLOB NOT NULL,
    settings      TEXT NOT NULL,
    enabled       INTEGER NOT NULL,
    failures      INTEGER NOT NULL,
    failing_since INTEGER,
    created_at    INTEGER NOT NULL
) STRICT;
CREATE INDEX webhooks_by_server ON webhooks (server_id);

CREATE TABLE webhook_attempts (
    webhook_id INTEGER NOT NULL REFERENCES webhooks ON DELETE CASCADE,
    id         BLOB NOT NULL,
    event_id   BLOB NOT NULL,
    event_type TEXT NOT NULL,
    number     INTEGER NOT NULL,
    status     INTEGER NOT NULL,
    reply      TEXT NOT NULL,
    took       INTEGER NOT NULL,
    PRIMARY KEY (webhook_id, id)
) STRICT, WITHOUT ROWID;

CREATE TABLE inboxes (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    server_id  INTEGER NOT NULL REFERENCES servers,
    domain     TEXT NOT NULL,
    pattern    TEXT NOT NULL,
    name       TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    UNIQUE (domain, pattern)
) STRICT;
CREATE INDEX inboxes_by_server ON inboxes (server_id);

CREATE TABLE inbound_rules (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    server_id  INTEGER NOT NULL REFERENCES servers,
    rule       TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    UNIQUE (server_id, rule)
) STRICT;

CREATE TABLE suppressions (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    server_id  INTEGER NOT NULL REFERENCES servers,
    stream     TEXT NOT NULL,
    address    TEXT NOT NULL,
    origin     TEXT NOT NULL,
    message_id BLOB,
    created_at INTEGER NOT NULL,
    UNIQUE (server_id, address, stream)
) STRICT;
CREATE INDEX suppressions_by_server ON suppressions (server_id, id);

-- Mail that was sent, and on the stream 'inbound', mail that was received.
CREATE TABLE messages (
    id           BLOB PRIMARY KEY,
    server_id    INTEGER NOT NULL REFERENCES servers,
    domain_id    INTEGER REFERENCES domains,
    stream       TEXT NOT NULL,
    status       TEXT NOT NULL,
    attempted    INTEGER NOT NULL,
    sender       TEXT NOT NULL,
    subject      TEXT NOT NULL,
    subject_fold TEXT NOT NULL, -- in one case, for searching
    details      TEXT NOT NULL,
    thread_id    BLOB, -- NULL if it is the message's own id
    ref          BLOB, -- the hash of its Message-ID, unless we made that from the id
    created_at   INTEGER NOT NULL,
    scheduled_at INTEGER
) STRICT;
CREATE INDEX messages_by_server ON messages (server_id, id);
CREATE INDEX messages_by_status ON messages (server_id, status, id);
CREATE INDEX messages_by_thread ON messages (thread_id) WHERE thread_id IS NOT NULL;
CREATE INDEX messages_by_ref ON messages (ref) WHERE ref IS NOT NULL;

-- The threads that are more than one sent message. id is that of the newest message.
CREATE TABLE threads (
    thread_id BLOB PRIMARY KEY,
    server_id INTEGER NOT NULL REFERENCES servers,
    id        BLOB NOT NULL,
    inbox_id  INTEGER
) STRICT, WITHOUT ROWID;
CREATE INDEX threads_by_server ON threads (server_id, id);

-- Each piece is one zstd frame.
CREATE TABLE bodies (
    message_id BLOB NOT NULL REFERENCES messages ON DELETE CASCADE,
    piece      INTEGER NOT NULL,
    data       BLOB NOT NULL,
    PRIMARY KEY (message_id, piece)
) STRICT;

CREATE TABLE recipients (
    message_id      BLOB NOT NULL REFERENCES messages ON DELETE CASCADE,
    number          INTEGER NOT NULL,
    kind            TEXT NOT NULL,
    email           TEXT NOT NULL,
    address         TEXT NOT NULL,
    status          TEXT NOT NULL,
    attempts        INTEGER NOT NULL,
    last_reply      TEXT NOT NULL,
    reason          TEXT NOT NULL,
    bad_address     INTEGER NOT NULL,
    next_attempt_at INTEGER,
    updated_at      INTEGER NOT NULL,
    PRIMARY KEY (message_id, number)
) STRICT, WITHOUT ROWID;
CREATE INDEX recipients_by_address ON recipients (address, message_id);

-- An index of tags and metadata, and of what threading looks for.
CREATE TABLE labels (
    message_id BLOB NOT NULL REFERENCES messages ON DELETE CASCADE,
    kind       TEXT NOT NULL,
    name       TEXT NOT NULL,
    value      TEXT NOT NULL,
    PRIMARY KEY (message_id, kind, name, value)
) STRICT, WITHOUT ROWID;
CREATE INDEX labels_by_value ON labels (kind, name, value, message_id);

CREATE TABLE events (
    id         BLOB PRIMARY KEY,
    server_id  INTEGER NOT NULL REFERENCES servers,
    message_id BLOB REFERENCES messages ON DELETE CASCADE,
    type       TEXT NOT NULL,
    details    TEXT NOT NULL,
    created_at INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX events_by_message ON events (message_id, id);

-- The events that are bounces, deferrals or complaints.
CREATE TABLE bounces (
    id         BLOB PRIMARY KEY REFERENCES events ON DELETE CASCADE,
    server_id  INTEGER NOT NULL,
    message_id BLOB NOT NULL,
    stream     TEXT NOT NULL,
    tag        TEXT NOT NULL,
    class      TEXT NOT NULL,
    address    TEXT NOT NULL,
    created_at INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX bounces_by_server ON bounces (server_id, id);

-- The event of each recipient's first open, and of the first click on each link.
-- The columns from client_name on are in one case, for searching.
CREATE TABLE visits (
    id             BLOB NOT NULL,
    server_id      INTEGER NOT NULL,
    message_id     BLOB NOT NULL REFERENCES messages ON DELETE CASCADE,
    address        TEXT NOT NULL,
    link           TEXT NOT NULL, -- its hash; empty for an open
    times          INTEGER NOT NULL,
    stream         TEXT NOT NULL,
    tag            TEXT NOT NULL,
    client_name    TEXT NOT NULL,
    client_company TEXT NOT NULL,
    client_family  TEXT NOT NULL,
    os_name        TEXT NOT NULL,
    os_company     TEXT NOT NULL,
    os_family      TEXT NOT NULL,
    platform       TEXT NOT NULL,
    country        TEXT NOT NULL,
    region         TEXT NOT NULL,
    city           TEXT NOT NULL,
    PRIMARY KEY (message_id, address, link)
) STRICT;
CREATE INDEX visits_by_server ON visits (server_id, id);

-- Counts that outlive the messages. Hours are counted from 1970.
CREATE TABLE stats (
    server_id INTEGER NOT NULL,
    hour      INTEGER NOT NULL,
    stream    TEXT NOT NULL,
    tag       TEXT NOT NULL,
    metric    TEXT NOT NULL,
    detail    TEXT NOT NULL,
    total     INTEGER NOT NULL,
    PRIMARY KEY (server_id, hour, stream, tag, metric, detail)
) STRICT, WITHOUT ROWID;

CREATE TABLE templates (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    server_id  INTEGER NOT NULL REFERENCES servers,
    name       TEXT NOT NULL,
    alias      TEXT NOT NULL,
    is_layout  INTEGER NOT NULL,
    layout_id  INTEGER REFERENCES templates,
    created_at INTEGER NOT NULL,
    updated_at INTEGER NOT NULL,
    deleted_at INTEGER,
    content    TEXT NOT NULL
) STRICT;
CREATE INDEX templates_by_server ON templates (server_id, id);
CREATE UNIQUE INDEX templates_by_alias ON templates (server_id, lower(alias)) WHERE alias <> '' AND deleted_at IS NULL;

CREATE TABLE senders (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    account_id INTEGER NOT NULL REFERENCES accounts,
    domain_id  INTEGER NOT NULL REFERENCES domains,
    address    TEXT NOT NULL,
    confirmed  INTEGER NOT NULL,
    details    TEXT NOT NULL,
    UNIQUE (account_id, address)
) STRICT;

CREATE TABLE bulks (
    id        BLOB PRIMARY KEY,
    server_id INTEGER NOT NULL REFERENCES servers,
    subject   TEXT NOT NULL,
    total     INTEGER NOT NULL,
    released  INTEGER NOT NULL,
    failed    INTEGER NOT NULL
) STRICT;
CREATE INDEX bulks_by_server ON bulks (server_id, id);

-- What is not yet turned into messages. Piece 0 is what they all share.
CREATE TABLE bulk_pieces (
    bulk_id BLOB NOT NULL REFERENCES bulks ON DELETE CASCADE,
    piece   INTEGER NOT NULL,
    data    BLOB NOT NULL,
    PRIMARY KEY (bulk_id, piece)
) STRICT;

-- Both addresses are emptied when a removal is done.
CREATE TABLE removals (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    account_id INTEGER NOT NULL REFERENCES accounts,
    address    TEXT NOT NULL,
    notify     TEXT NOT NULL
) STRICT;

-- A job with no due_at is parked: it was given up on, and is kept.
CREATE TABLE jobs (
    id         BLOB PRIMARY KEY,
    kind       TEXT NOT NULL,
    lane       TEXT NOT NULL,
    server_id  INTEGER NOT NULL,
    bulk       INTEGER NOT NULL,
    due_at     INTEGER,
    subject    BLOB NOT NULL,
    item       INTEGER NOT NULL,
    sequence   BLOB,
    ordered    INTEGER NOT NULL,
    attempts   INTEGER NOT NULL,
    faults     INTEGER NOT NULL,
    last_error TEXT NOT NULL,
    created_at INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX jobs_by_time ON jobs (kind, due_at, id);
CREATE INDEX jobs_by_lane ON jobs (lane, server_id, bulk, due_at, id);
CREATE INDEX jobs_in_order ON jobs (sequence, lane, id) WHERE ordered;

CREATE TABLE paused_lanes (
    name TEXT PRIMARY KEY
) STRICT;

CREATE TABLE idempotency_keys (
    server_id   INTEGER NOT NULL REFERENCES servers,
    name        TEXT NOT NULL,
    fingerprint BLOB NOT NULL,
    reply       TEXT NOT NULL,
    expires_at  INTEGER NOT NULL,
    PRIMARY KEY (server_id, name)
) STRICT, WITHOUT ROWID;
CREATE INDEX idempotency_keys_by_time ON idempotency_keys (expires_at);

-- Mail that came to a return path or the feedback address.
CREATE TABLE reports (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    message_id BLOB REFERENCES messages ON DELETE CASCADE,
    details    TEXT NOT NULL,
    raw        BLOB NOT NULL,
    created_at INTEGER NOT NULL
) STRICT;
CREATE INDEX reports_by_message ON reports (message_id, id);

-- Days are counted from 1970, in UTC.
CREATE TABLE server_days (
    server_id  INTEGER NOT NULL REFERENCES servers,
    day        INTEGER NOT NULL,
    delivered  INTEGER NOT NULL,
    complaints INTEGER NOT NULL,
    PRIMARY KEY (server_id, day)
) STRICT, WITHOUT ROWID;

CREATE TABLE source_addresses (
    address     TEXT PRIMARY KEY,
    day         INTEGER NOT NULL,
    days_before INTEGER NOT NULL,
    messages    INTEGER NOT NULL
) STRICT;

CREATE TABLE mta_sts_policies (
    domain TEXT PRIMARY KEY,
    policy BLOB NOT NULL
) STRICT;
