CREATE TABLE "upload"."jobs" (
	"kind" text NOT NULL,
	"key" text NOT NULL,
	"tenant" text NOT NULL,
	"payload" jsonb,
	"due" bigint NOT NULL,
	"failures" integer DEFAULT 0 NOT NULL,
	"lease" uuid,
	"rerun" boolean DEFAULT false NOT NULL,
	CONSTRAINT "jobs_kind_key_pk" PRIMARY KEY("kind","key")
);
--> statement-breakpoint
CREATE TABLE "upload"."project_secrets" (
	"did" text PRIMARY KEY NOT NULL,
	"wrapped" "bytea" NOT NULL
);
--> statement-breakpoint
CREATE TABLE "upload"."invitations" (
	"identity" text PRIMARY KEY NOT NULL,
	"quota" bigint,
	"created" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "upload"."settings" (
	"name" text PRIMARY KEY NOT NULL,
	"value" jsonb NOT NULL
);
--> statement-breakpoint
DROP INDEX "upload"."trash_aged";--> statement-breakpoint
DROP INDEX "upload"."trash_removed";--> statement-breakpoint
ALTER TABLE "upload"."holdings" DROP CONSTRAINT "holdings_digest_account_key_pk";--> statement-breakpoint
ALTER TABLE "upload"."holdings" ADD CONSTRAINT "holdings_digest_account_key_seq_pk" PRIMARY KEY("digest","account","key","seq");--> statement-breakpoint
ALTER TABLE "upload"."contents" ADD COLUMN "damaged" boolean DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE "upload"."holdings" ADD COLUMN "uploader" text DEFAULT '' NOT NULL;--> statement-breakpoint
ALTER TABLE "upload"."holdings" ADD COLUMN "stored" bigint;--> statement-breakpoint
ALTER TABLE "upload"."trash" ADD COLUMN "seq" bigint;--> statement-breakpoint
ALTER TABLE "upload"."trash" ADD COLUMN "stored" bigint DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE "upload"."trash" ADD COLUMN "kept_until" bigint DEFAULT 0 NOT NULL;--> statement-breakpoint
CREATE INDEX "jobs_due" ON "upload"."jobs" USING btree ("kind","due");--> statement-breakpoint
CREATE INDEX "contents_damaged" ON "upload"."contents" USING btree ("digest") WHERE "upload"."contents"."damaged";--> statement-breakpoint
CREATE INDEX "trash_evictable" ON "upload"."trash" USING btree ("account","stored","digest") WHERE "upload"."trash"."aged";--> statement-breakpoint
CREATE INDEX "trash_kept_until" ON "upload"."trash" USING btree ("kept_until") WHERE "upload"."trash"."removed" is not null and not "upload"."trash"."aged";--> statement-breakpoint
CREATE INDEX "trash_removal" ON "upload"."trash" USING btree ("removed") WHERE "upload"."trash"."removed" is not null;--> statement-breakpoint
ALTER TABLE "upload"."parted_uploads" DROP COLUMN "state";--> statement-breakpoint
ALTER TABLE "upload"."parted_uploads" DROP COLUMN "checker";--> statement-breakpoint
ALTER TABLE "upload"."parted_uploads" DROP COLUMN "due";
--> statement-breakpoint
-- A pending upload that is charged to a budget belongs to that delegation, which can then resume or abandon it.
UPDATE "upload"."holdings" SET "uploader" = "budgets"[1] WHERE "due" IS NOT NULL AND "budgets" IS NOT NULL;--> statement-breakpoint
-- A background job applies the new retention rule to what is in the trash. Until it has, nothing is evictable.
UPDATE "upload"."trash" SET "stored" = "added", "aged" = false;--> statement-breakpoint
UPDATE "upload"."accounts" SET "trashed" = 0 WHERE "trashed" <> 0;
--> statement-breakpoint
-- Verifying an upload in parts is now a queued job. One whose parts have not all arrived ends without effect.
INSERT INTO upload.jobs (kind, key, tenant, due) SELECT 'verify parts', id::text, account::text, 0 FROM upload.parted_uploads;
