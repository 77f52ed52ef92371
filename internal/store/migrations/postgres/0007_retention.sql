-- +goose Up
-- Retention asks whether an event is still owed. Jobs that deliver mail stay out of this index.
CREATE INDEX jobs_by_event ON jobs (subject) WHERE kind = 'webhook';
