-- +goose Up

-- A node lives for as long as it renews its lease. All that it holds goes with its row.
CREATE TABLE nodes (
    id         TEXT PRIMARY KEY,
    seat       TEXT NOT NULL, -- its machine and data folder
    abilities  TEXT NOT NULL,
    expires_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE scheduler (
    epoch BIGINT NOT NULL,
    node  TEXT REFERENCES nodes ON DELETE SET NULL
);
INSERT INTO scheduler (epoch) VALUES (0);

CREATE TABLE lane_owners (
    lane TEXT PRIMARY KEY,
    node TEXT NOT NULL REFERENCES nodes ON DELETE CASCADE
);

-- The number of the newest id that was made inside an update.
CREATE SEQUENCE last_id;

-- When each server's allowance of requests is whole again, in seconds since 1970.
CREATE UNLOGGED TABLE allowances (
    server_id BIGINT PRIMARY KEY,
    whole_at  DOUBLE PRECISION NOT NULL
);
