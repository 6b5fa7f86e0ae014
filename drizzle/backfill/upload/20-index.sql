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
