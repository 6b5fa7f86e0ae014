-- A pending upload that is charged to a budget belongs to that delegation, which can then resume or abandon it.
UPDATE "upload"."holdings" SET "uploader" = "budgets"[1] WHERE "due" IS NOT NULL AND "budgets" IS NOT NULL;--> statement-breakpoint
-- A background job applies the new retention rule to what is in the trash. Until it has, nothing is evictable.
UPDATE "upload"."trash" SET "stored" = "added", "aged" = false;--> statement-breakpoint
UPDATE "upload"."accounts" SET "trashed" = 0 WHERE "trashed" <> 0;
