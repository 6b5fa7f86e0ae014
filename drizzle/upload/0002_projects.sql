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
ALTER TABLE "upload"."contents" ADD COLUMN "damaged" boolean DEFAULT false NOT NULL;--> statement-breakpoint
CREATE INDEX "jobs_due" ON "upload"."jobs" USING btree ("kind","due");