-- +goose Up

CREATE TABLE users (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    account_id    INTEGER NOT NULL REFERENCES accounts,
    login         TEXT NOT NULL UNIQUE,
    role          TEXT NOT NULL,
    password_hash TEXT NOT NULL, -- empty until one is set
    created_at    INTEGER NOT NULL,
    signed_in_at  INTEGER
) STRICT;

-- One-time links and sessions.
CREATE TABLE passes (
    token_hash BLOB PRIMARY KEY,
    user_id    INTEGER NOT NULL REFERENCES users ON DELETE CASCADE,
    kind       TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL
) STRICT;

-- The subject is hashed, because people type passwords where the login goes.
CREATE TABLE password_attempts (
    subject    BLOB PRIMARY KEY,
    total      INTEGER NOT NULL,
    expires_at INTEGER NOT NULL
) STRICT;

-- Names are copied, so that an entry outlives its user and its server.
CREATE TABLE audit_log (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    account_id INTEGER NOT NULL REFERENCES accounts,
    login      TEXT NOT NULL,
    client     TEXT NOT NULL,
    server     TEXT NOT NULL,
    deed       TEXT NOT NULL,
    created_at INTEGER NOT NULL
) STRICT;
CREATE INDEX audit_log_by_account ON audit_log (account_id, id);

CREATE INDEX messages_by_sender ON messages (server_id, sender, id);
CREATE INDEX webhook_attempts_by_event ON webhook_attempts (event_id);
