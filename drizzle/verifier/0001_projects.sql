CREATE TABLE "verifier"."notices" (
	"id" text PRIMARY KEY NOT NULL,
	"kind" text NOT NULL,
	"address" text NOT NULL,
	"sender" text,
	"sent" boolean DEFAULT false NOT NULL,
	"expires" bigint NOT NULL
);
--> statement-breakpoint
ALTER TABLE "verifier"."signups" ADD COLUMN "purpose" text DEFAULT 'access/identify' NOT NULL;--> statement-breakpoint
ALTER TABLE "verifier"."signups" ADD COLUMN "target" text DEFAULT '' NOT NULL;--> statement-breakpoint
ALTER TABLE "verifier"."signups" ADD COLUMN "last_wrong_code" text;--> statement-breakpoint
ALTER TABLE "verifier"."signups" ADD COLUMN "confirmed" bigint;--> statement-breakpoint
ALTER TABLE "verifier"."signups" ADD COLUMN "delivery" text;--> statement-breakpoint
ALTER TABLE "verifier"."signups" ADD COLUMN "refusal" text;--> statement-breakpoint
CREATE INDEX "notices_address_index" ON "verifier"."notices" USING btree ("address");--> statement-breakpoint
CREATE INDEX "notices_sender_index" ON "verifier"."notices" USING btree ("sender");--> statement-breakpoint
CREATE INDEX "notices_expires_index" ON "verifier"."notices" USING btree ("expires");
