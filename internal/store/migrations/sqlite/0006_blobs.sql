-- +goose Up

-- The objects that may exist in the bucket. A row is made before its object, and outlives it.
CREATE TABLE blobs (
    id         BLOB PRIMARY KEY,
    ends       TEXT NOT NULL,    -- where each zstd frame ends
    uses       INTEGER NOT NULL, -- its rows in message_blobs
    kept_until INTEGER NOT NULL, -- while its first commit may yet come
    doomed     INTEGER NOT NULL  -- its removal has begun, so it can get no use
) STRICT;
CREATE INDEX blobs_unused ON blobs (kept_until) WHERE uses = 0;

-- The messages that have no rows in bodies.
CREATE TABLE message_blobs (
    message_id BLOB PRIMARY KEY REFERENCES messages ON DELETE CASCADE,
    blob_id    BLOB NOT NULL REFERENCES blobs
) STRICT;
CREATE INDEX message_blobs_by_blob ON message_blobs (blob_id);

-- A trigger, so that no way of deleting a message can forget its blob.
-- +goose StatementBegin
CREATE TRIGGER release_blob AFTER DELETE ON message_blobs
BEGIN
    UPDATE blobs SET uses = uses - 1 WHERE id = OLD.blob_id;
END;
-- +goose StatementEnd
