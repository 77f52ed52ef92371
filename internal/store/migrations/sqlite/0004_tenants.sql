-- +goose Up

-- A tenant that was deprovisioned keeps its row, and gives up its domain.
CREATE TABLE tenants (
    id             INTEGER PRIMARY KEY AUTOINCREMENT,
    account_id     INTEGER NOT NULL REFERENCES accounts,
    server_id      INTEGER NOT NULL REFERENCES servers,
    sending_domain TEXT NOT NULL,
    status         TEXT NOT NULL,
    status_since   INTEGER NOT NULL,
    secrets_sealed BLOB NOT NULL,
    details        TEXT NOT NULL,
    created_at     INTEGER NOT NULL
) STRICT;
CREATE UNIQUE INDEX tenants_by_domain ON tenants (sending_domain) WHERE status <> 'DEPROVISIONED';

-- Postmark's name for a message that it sent for us.
CREATE TABLE upstream_messages (
    upstream_id TEXT PRIMARY KEY,
    message_id  BLOB NOT NULL REFERENCES messages ON DELETE CASCADE
) STRICT;
CREATE INDEX upstream_messages_by_message ON upstream_messages (message_id);

-- Postmark's events about a message that we do not know by that name yet.
CREATE TABLE early_events (
    id          BLOB PRIMARY KEY,
    upstream_id TEXT NOT NULL,
    event       TEXT NOT NULL
) STRICT;
CREATE INDEX early_events_by_message ON early_events (upstream_id, id);

-- When an address last left or joined a suppression list that Postmark also keeps.
CREATE TABLE suppression_changes (
    server_id  INTEGER NOT NULL REFERENCES servers,
    address    TEXT NOT NULL,
    stream     TEXT NOT NULL,
    changed_at INTEGER NOT NULL,
    untold     INTEGER NOT NULL, -- it was lifted here, and Postmark does not know
    PRIMARY KEY (server_id, address, stream)
) STRICT;
