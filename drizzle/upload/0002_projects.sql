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
ALTER TABLE "upload"."contents" ADD COLUMN "damaged" boolean DEFAULT false NOT NULL;--> statement-breakpoint
CREATE INDEX "jobs_due" ON "upload"."jobs" USING btree ("kind","due");--> statement-breakpoint
ALTER TABLE "upload"."parted_uploads" DROP COLUMN "state";--> statement-breakpoint
ALTER TABLE "upload"."parted_uploads" DROP COLUMN "checker";--> statement-breakpoint
ALTER TABLE "upload"."parted_uploads" DROP COLUMN "due";
--> statement-breakpoint
-- Verifying an upload in parts is now a queued job. One whose parts have not all arrived ends without effect.
INSERT INTO upload.jobs (kind, key, tenant, due) SELECT 'verify parts', id::text, account::text, 0 FROM upload.parted_uploads;
