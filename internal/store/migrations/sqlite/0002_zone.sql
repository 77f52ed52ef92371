-- +goose Up
-- The records that we answer DNS queries with. path is the name backwards, as
-- in "com.example.www.", so that the names below one follow it in the index.
CREATE TABLE zone_records (
    path     TEXT NOT NULL,
    type     TEXT NOT NULL,
    number   INTEGER NOT NULL,
    priority INTEGER NOT NULL,
    value    BLOB NOT NULL,
    PRIMARY KEY (path, type, number)
) STRICT, WITHOUT ROWID;
