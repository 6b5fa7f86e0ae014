ALTER TABLE "verifier"."signups" ADD COLUMN "purpose" text DEFAULT 'access/identify' NOT NULL;--> statement-breakpoint
ALTER TABLE "verifier"."signups" ADD COLUMN "target" text DEFAULT '' NOT NULL;--> statement-breakpoint
ALTER TABLE "verifier"."signups" ADD COLUMN "last_wrong_code" text;--> statement-breakpoint
ALTER TABLE "verifier"."signups" ADD COLUMN "confirmed" bigint;--> statement-breakpoint
ALTER TABLE "verifier"."signups" ADD COLUMN "delivery" text;--> statement-breakpoint
ALTER TABLE "verifier"."signups" ADD COLUMN "refusal" text;