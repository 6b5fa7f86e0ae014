CREATE TABLE "upload"."address_changes" (
	"account" uuid NOT NULL,
	"key" text NOT NULL,
	"identity" text NOT NULL,
	"by_new" boolean NOT NULL,
	"expires" bigint NOT NULL,
	CONSTRAINT "address_changes_account_key_identity_pk" PRIMARY KEY("account","key","identity")
);
--> statement-breakpoint
CREATE TABLE "upload"."account_deletions" (
	"account" uuid PRIMARY KEY NOT NULL,
	"erased" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "upload"."former_addresses" (
	"seq" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "upload"."former_addresses_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"account" uuid NOT NULL,
	"identity" text NOT NULL,
	"last_identified" bigint NOT NULL,
	"expires" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "upload"."event_logs" (
	"account" uuid PRIMARY KEY NOT NULL,
	"last" bigint NOT NULL,
	"oldest" bigint NOT NULL,
	"day" integer NOT NULL,
	"count" integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE "upload"."events" (
	"account" uuid NOT NULL,
	"seq" bigint NOT NULL,
	"time" bigint NOT NULL,
	"type" text NOT NULL,
	"by" text NOT NULL,
	"details" jsonb NOT NULL,
	CONSTRAINT "events_account_seq_pk" PRIMARY KEY("account","seq")
);
--> statement-breakpoint
CREATE TABLE "upload"."webhooks" (
	"id" uuid PRIMARY KEY NOT NULL,
	"account" uuid NOT NULL,
	"url" text NOT NULL,
	"secret" text NOT NULL,
	"by" text NOT NULL,
	"created" bigint NOT NULL,
	"expires" bigint NOT NULL,
	"tokens" text[] NOT NULL,
	"issuers" text[] NOT NULL,
	"cursor" bigint NOT NULL,
	"retries" jsonb DEFAULT '[]'::jsonb NOT NULL,
	"last" jsonb
);
--> statement-breakpoint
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
CREATE TABLE "upload"."project_departures" (
	"project" bigint NOT NULL,
	"identity" text NOT NULL,
	"role" text,
	"added" bigint,
	"key" text,
	CONSTRAINT "project_departures_project_identity_pk" PRIMARY KEY("project","identity")
);
--> statement-breakpoint
CREATE TABLE "upload"."announcements" (
	"kind" text NOT NULL,
	"subject" text NOT NULL,
	"due" bigint NOT NULL,
	"announced" bigint,
	"addresses" text,
	CONSTRAINT "announcements_kind_subject_pk" PRIMARY KEY("kind","subject")
);
--> statement-breakpoint
CREATE TABLE "upload"."pin_segments" (
	"pin" uuid NOT NULL,
	"position" integer NOT NULL,
	"blob" text NOT NULL,
	"size" integer NOT NULL,
	CONSTRAINT "pin_segments_pin_position_pk" PRIMARY KEY("pin","position")
);
--> statement-breakpoint
CREATE TABLE "upload"."pins" (
	"id" uuid PRIMARY KEY NOT NULL,
	"account" uuid NOT NULL,
	"created" bigint NOT NULL,
	"root" text NOT NULL,
	"name" text,
	"origins" jsonb NOT NULL,
	"meta" jsonb,
	"status" text NOT NULL,
	"cause" text,
	"size" bigint DEFAULT 0 NOT NULL,
	"progressed" bigint,
	"requester" jsonb NOT NULL,
	"digest" "bytea",
	"made_item" boolean DEFAULT false NOT NULL,
	"replaced" "bytea"
);
--> statement-breakpoint
CREATE TABLE "upload"."project_members" (
	"project" bigint NOT NULL,
	"identity" text NOT NULL,
	"role" text NOT NULL,
	"added" bigint NOT NULL,
	"key" text DEFAULT '' NOT NULL,
	CONSTRAINT "project_members_project_identity_pk" PRIMARY KEY("project","identity")
);
--> statement-breakpoint
CREATE TABLE "upload"."project_packs" (
	"id" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "upload"."project_packs_id_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"project" bigint NOT NULL,
	"digest" "bytea" NOT NULL,
	"size" integer NOT NULL,
	"blocks" integer NOT NULL,
	"sender" text,
	"staged_until" bigint NOT NULL,
	"needed" integer NOT NULL,
	"due" bigint
);
--> statement-breakpoint
CREATE TABLE "upload"."project_blocks" (
	"cid" "bytea" NOT NULL,
	"project" bigint NOT NULL,
	"pack" bigint NOT NULL,
	"start" integer NOT NULL,
	"size" integer NOT NULL,
	"stored" integer NOT NULL,
	"checksum" integer NOT NULL,
	"staged" boolean NOT NULL,
	"live" bigint DEFAULT 0 NOT NULL,
	"trashed" bigint DEFAULT 0 NOT NULL,
	"links" "bytea"[],
	"folder" boolean NOT NULL,
	"depth" integer,
	"dag_blocks" bigint,
	"file_bytes" bigint NOT NULL,
	CONSTRAINT "project_blocks_cid_project_pk" PRIMARY KEY("cid","project")
);
--> statement-breakpoint
CREATE TABLE "upload"."projects" (
	"seq" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "upload"."projects_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"id" text NOT NULL,
	"sealed_key" "bytea" NOT NULL,
	"account" uuid NOT NULL,
	"name" text NOT NULL,
	"private" boolean NOT NULL,
	"created" bigint NOT NULL,
	"removed" bigint,
	"current" integer,
	"previous" integer,
	"sequence" bigint DEFAULT 0 NOT NULL,
	"last_version" integer DEFAULT 0 NOT NULL,
	"versions" integer DEFAULT 0 NOT NULL,
	"keep_count" integer,
	"keep_age" bigint,
	"stored_bytes" bigint DEFAULT 0 NOT NULL,
	"stored_blocks" bigint DEFAULT 0 NOT NULL,
	"live_bytes" bigint DEFAULT 0 NOT NULL,
	"trashed_bytes" bigint DEFAULT 0 NOT NULL,
	"trashed_blocks" bigint DEFAULT 0 NOT NULL,
	"evictable_bytes" bigint DEFAULT 0 NOT NULL,
	"revision" bigint DEFAULT 0 NOT NULL,
	CONSTRAINT "projects_id_unique" UNIQUE("id"),
	CONSTRAINT "projects_bytes" CHECK ("upload"."projects"."live_bytes" >= 0 and "upload"."projects"."trashed_bytes" >= 0)
);
--> statement-breakpoint
CREATE TABLE "upload"."project_versions" (
	"project" bigint NOT NULL,
	"version" integer NOT NULL,
	"root" "bytea" NOT NULL,
	"size" bigint NOT NULL,
	"message" text,
	"created" bigint NOT NULL,
	"author" text NOT NULL,
	"invocation" text NOT NULL,
	"draft" boolean NOT NULL,
	"promoted" bigint,
	"kept_since" bigint NOT NULL,
	"removed" bigint,
	"trashed" bigint,
	"weight" bigint NOT NULL,
	"kept_until" bigint DEFAULT 0 NOT NULL,
	"evictable" boolean DEFAULT false NOT NULL,
	CONSTRAINT "project_versions_project_version_pk" PRIMARY KEY("project","version")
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
DROP INDEX "upload"."charges_scan";--> statement-breakpoint
DROP INDEX "upload"."trash_aged";--> statement-breakpoint
DROP INDEX "upload"."trash_removed";--> statement-breakpoint
ALTER TABLE "upload"."holdings" DROP CONSTRAINT "holdings_digest_account_key_pk";--> statement-breakpoint
ALTER TABLE "upload"."shares" ALTER COLUMN "digest" DROP NOT NULL;--> statement-breakpoint
ALTER TABLE "upload"."holdings" ADD CONSTRAINT "holdings_digest_account_key_seq_pk" PRIMARY KEY("digest","account","key","seq");--> statement-breakpoint
ALTER TABLE "upload"."blocks" ADD COLUMN "checksum" integer;--> statement-breakpoint
ALTER TABLE "upload"."cars" ADD COLUMN "checksums" "bytea";--> statement-breakpoint
ALTER TABLE "upload"."contents" ADD COLUMN "damaged" boolean DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE "upload"."holdings" ADD COLUMN "uploader" text DEFAULT '' NOT NULL;--> statement-breakpoint
ALTER TABLE "upload"."holdings" ADD COLUMN "stored" bigint;--> statement-breakpoint
ALTER TABLE "upload"."shares" ADD COLUMN "project" bigint;--> statement-breakpoint
ALTER TABLE "upload"."shares" ADD COLUMN "version" integer;--> statement-breakpoint
ALTER TABLE "upload"."shares" ADD COLUMN "path" text;--> statement-breakpoint
ALTER TABLE "upload"."trash" ADD COLUMN "seq" bigint;--> statement-breakpoint
ALTER TABLE "upload"."trash" ADD COLUMN "stored" bigint DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE "upload"."trash" ADD COLUMN "kept_until" bigint DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE "upload"."address_changes" ADD CONSTRAINT "address_changes_account_accounts_id_fk" FOREIGN KEY ("account") REFERENCES "upload"."accounts"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "upload"."account_deletions" ADD CONSTRAINT "account_deletions_account_accounts_id_fk" FOREIGN KEY ("account") REFERENCES "upload"."accounts"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "upload"."former_addresses" ADD CONSTRAINT "former_addresses_account_accounts_id_fk" FOREIGN KEY ("account") REFERENCES "upload"."accounts"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "upload"."webhooks" ADD CONSTRAINT "webhooks_account_accounts_id_fk" FOREIGN KEY ("account") REFERENCES "upload"."accounts"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "upload"."project_departures" ADD CONSTRAINT "project_departures_project_projects_seq_fk" FOREIGN KEY ("project") REFERENCES "upload"."projects"("seq") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "upload"."pin_segments" ADD CONSTRAINT "pin_segments_pin_pins_id_fk" FOREIGN KEY ("pin") REFERENCES "upload"."pins"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "upload"."pins" ADD CONSTRAINT "pins_account_accounts_id_fk" FOREIGN KEY ("account") REFERENCES "upload"."accounts"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "upload"."project_members" ADD CONSTRAINT "project_members_project_projects_seq_fk" FOREIGN KEY ("project") REFERENCES "upload"."projects"("seq") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "address_changes_expires" ON "upload"."address_changes" USING btree ("expires");--> statement-breakpoint
CREATE INDEX "former_addresses_identity" ON "upload"."former_addresses" USING btree ("identity");--> statement-breakpoint
CREATE INDEX "former_addresses_account" ON "upload"."former_addresses" USING btree ("account");--> statement-breakpoint
CREATE INDEX "former_addresses_expires" ON "upload"."former_addresses" USING btree ("expires");--> statement-breakpoint
CREATE INDEX "event_logs_oldest" ON "upload"."event_logs" USING btree ("oldest");--> statement-breakpoint
CREATE INDEX "webhooks_account" ON "upload"."webhooks" USING btree ("account");--> statement-breakpoint
CREATE INDEX "webhooks_expires" ON "upload"."webhooks" USING btree ("expires");--> statement-breakpoint
CREATE INDEX "jobs_due" ON "upload"."jobs" USING btree ("kind","due");--> statement-breakpoint
CREATE INDEX "project_departures_identity" ON "upload"."project_departures" USING btree ("identity");--> statement-breakpoint
CREATE INDEX "announcements_due" ON "upload"."announcements" USING btree ("kind","due");--> statement-breakpoint
CREATE INDEX "pins_account" ON "upload"."pins" USING btree ("account","created");--> statement-breakpoint
CREATE INDEX "pins_unfinished" ON "upload"."pins" USING btree ("account","created") WHERE "upload"."pins"."status" <> 'pinned';--> statement-breakpoint
CREATE INDEX "pins_root" ON "upload"."pins" USING btree ("account","root");--> statement-breakpoint
CREATE INDEX "pins_item" ON "upload"."pins" USING btree ("digest","account") WHERE "upload"."pins"."digest" is not null;--> statement-breakpoint
CREATE INDEX "pins_replaced" ON "upload"."pins" USING btree ("replaced","account") WHERE "upload"."pins"."replaced" is not null;--> statement-breakpoint
CREATE INDEX "project_members_identity" ON "upload"."project_members" USING btree ("identity","project");--> statement-breakpoint
CREATE UNIQUE INDEX "project_packs_digest" ON "upload"."project_packs" USING btree ("digest","project");--> statement-breakpoint
CREATE INDEX "project_packs_project" ON "upload"."project_packs" USING btree ("project","id");--> statement-breakpoint
CREATE INDEX "project_packs_due" ON "upload"."project_packs" USING btree ("project","due") WHERE "upload"."project_packs"."due" is not null;--> statement-breakpoint
CREATE INDEX "project_packs_waste" ON "upload"."project_packs" USING btree ("project") WHERE "upload"."project_packs"."size" - "upload"."project_packs"."needed" > 100;--> statement-breakpoint
CREATE INDEX "project_blocks_pack" ON "upload"."project_blocks" USING btree ("pack") WHERE "upload"."project_blocks"."size" >= 0;--> statement-breakpoint
CREATE UNIQUE INDEX "projects_name" ON "upload"."projects" USING btree ("account","name") WHERE "upload"."projects"."removed" is null;--> statement-breakpoint
CREATE INDEX "projects_account" ON "upload"."projects" USING btree ("account","seq");--> statement-breakpoint
CREATE INDEX "project_versions_invocation" ON "upload"."project_versions" USING btree ("project","invocation");--> statement-breakpoint
CREATE INDEX "project_versions_promoted" ON "upload"."project_versions" USING btree ("project","promoted") WHERE "upload"."project_versions"."removed" is null;--> statement-breakpoint
CREATE INDEX "project_versions_kept" ON "upload"."project_versions" USING btree ("project","draft","kept_since","version") WHERE "upload"."project_versions"."removed" is null;--> statement-breakpoint
CREATE INDEX "project_versions_trash" ON "upload"."project_versions" USING btree ("project","version") WHERE "upload"."project_versions"."trashed" is not null;--> statement-breakpoint
CREATE INDEX "project_versions_trashed" ON "upload"."project_versions" USING btree ("trashed") WHERE "upload"."project_versions"."trashed" is not null;--> statement-breakpoint
CREATE INDEX "project_versions_kept_until" ON "upload"."project_versions" USING btree ("kept_until") WHERE "upload"."project_versions"."trashed" is not null and not "upload"."project_versions"."evictable";--> statement-breakpoint
CREATE INDEX "contents_damaged" ON "upload"."contents" USING btree ("digest") WHERE "upload"."contents"."damaged";--> statement-breakpoint
CREATE INDEX "shares_project" ON "upload"."shares" USING btree ("project","version") WHERE "upload"."shares"."project" is not null;--> statement-breakpoint
CREATE INDEX "trash_evictable" ON "upload"."trash" USING btree ("account","stored","digest") WHERE "upload"."trash"."aged";--> statement-breakpoint
CREATE INDEX "trash_kept_until" ON "upload"."trash" USING btree ("kept_until") WHERE "upload"."trash"."removed" is not null and not "upload"."trash"."aged";--> statement-breakpoint
CREATE INDEX "trash_removal" ON "upload"."trash" USING btree ("removed") WHERE "upload"."trash"."removed" is not null;--> statement-breakpoint
ALTER TABLE "upload"."charges" DROP COLUMN "scan_at";--> statement-breakpoint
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
-- Charges have three states now, and CARs that wait to be indexed are jobs of the queue.
update upload.charges set state = 'retained' where state = 'left';
--> statement-breakpoint
delete from upload.charges where state = 'unscanned';
--> statement-breakpoint
insert into upload.jobs (kind, key, tenant, due)
select distinct 'index CAR', encode(h.digest, 'hex') || ' ' || h.account, h.account::text, 1
from upload.holdings h
  left join upload.charges g on g.digest = h.digest and g.account = h.account
  left join upload.cars c on c.digest = h.digest
where h.upload is null and (g.state is null or (g.state <> 'refused' and c.complete is not true))
on conflict do nothing;
--> statement-breakpoint
delete from upload.chores where name = 'index';
--> statement-breakpoint
-- Verifying an upload in parts is now a queued job. One whose parts have not all arrived ends without effect.
INSERT INTO upload.jobs (kind, key, tenant, due) SELECT 'verify parts', id::text, account::text, 0 FROM upload.parted_uploads;
