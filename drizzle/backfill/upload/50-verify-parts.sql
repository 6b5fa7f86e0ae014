-- Verifying an upload in parts is now a queued job. One whose parts have not all arrived ends without effect.
INSERT INTO upload.jobs (kind, key, tenant, due) SELECT 'verify parts', id::text, account::text, 0 FROM upload.parted_uploads;
