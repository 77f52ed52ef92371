-- +goose Up

-- The objects that may exist in the bucket. A row is made before its object, and outlives it.
CREATE TABLE blobs (
    id         BYTEA PRIMARY KEY,
    ends       TEXT NOT NULL,   -- where each zstd frame ends
    uses       BIGINT NOT NULL, -- its rows in message_blobs
    kept_until BIGINT NOT NULL, -- while its first commit may yet come
    doomed     BOOLEAN NOT NULL -- its removal has begun, so it can get no use
);
CREATE INDEX blobs_unused ON blobs (kept_until) WHERE uses = 0;

-- The messages that have no rows in bodies.
CREATE TABLE message_blobs (
    message_id BYTEA PRIMARY KEY REFERENCES messages ON DELETE CASCADE,
    blob_id    BYTEA NOT NULL REFERENCES blobs
);
CREATE INDEX message_blobs_by_blob ON message_blobs (blob_id);

-- A trigger, so that no way of deleting a message can forget its blob.
-- +goose StatementBegin
CREATE FUNCTION release_blob() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE blobs SET uses = uses - 1 WHERE id = OLD.blob_id;
    RETURN NULL;
END
$$;
-- +goose StatementEnd
CREATE TRIGGER release_blob AFTER DELETE ON message_blobs FOR EACH ROW EXECUTE FUNCTION release_blob();
