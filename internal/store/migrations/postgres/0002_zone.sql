-- +goose Up
-- The records that we answer DNS queries with. path is the name backwards, as
-- in "com.example.www.", so that the names below one follow it in the index.
-- That holds only in the order of bytes: a language's order skips punctuation.
CREATE TABLE zone_records (
    path     TEXT COLLATE "C" NOT NULL,
    type     TEXT NOT NULL,
    number   BIGINT NOT NULL,
    priority BIGINT NOT NULL,
    value    BYTEA NOT NULL,
    PRIMARY KEY (path, type, number)
);
