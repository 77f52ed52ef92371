-- +goose Up
-- Only PostgreSQL can be shared by several nodes. This keeps the two in step.
SELECT 1;
