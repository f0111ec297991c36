BEGIN TRANSACTION;
CREATE TABLE stagecraft_idempotency (id TEXT PRIMARY KEY, record TEXT, expires_at BIGINT NOT NULL);
INSERT INTO "stagecraft_idempotency" VALUES('38b93779c6ddad9df257ee3412a42e1a89cbff14ae041c2ce657a02b25968651','{"version":1,"signature":"97fc2503cf53d652a6e0c721bdbc8dfa1a286c19b3a939fae65afaa008f11892","value":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8=","by":"ada","tenant":7},"reply":{"headers":{"location":"/payments/1"},"status":201}}',4951401193664);
CREATE TABLE stagecraft_jobs (id TEXT PRIMARY KEY, state VARCHAR(10) NOT NULL, record TEXT NOT NULL, expires_at BIGINT);
INSERT INTO "stagecraft_jobs" VALUES('completed','completed','{"version":1,"id":"completed","state":"completed","action":"pay","queue":"default","owner":"ada","attempts":1,"createdAt":1797801193114,"finishedAt":1797801193152,"result":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8=","by":"ada","tenant":7}}',4951401193152);
INSERT INTO "stagecraft_jobs" VALUES('failed','failed','{"version":1,"id":"failed","state":"failed","action":"pay","queue":"default","owner":"ada","attempts":1,"createdAt":1797801193165,"error":{"_tag":"Conflict","message":"Closed"},"reason":"Conflict: Closed\n    at file:///app/actions.ts:18:38","finishedAt":1797801193187,"element":{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797801193165,"attempts":10,"backoff":1000}}',4951401193187);
INSERT INTO "stagecraft_jobs" VALUES('queued','queued','{"version":1,"id":"queued","state":"queued","action":"pay","queue":"default","owner":"ada","attempts":0,"createdAt":1797801193276}',NULL);
INSERT INTO "stagecraft_jobs" VALUES('delayed','queued','{"version":1,"id":"delayed","state":"queued","action":"pay","queue":"default","owner":"ada","attempts":0,"createdAt":1797801193298}',NULL);
INSERT INTO "stagecraft_jobs" VALUES('01a2954d-2f58-7fa8-8c19-d32dd5ef46da','queued','{"version":1,"id":"01a2954d-2f58-7fa8-8c19-d32dd5ef46da","state":"queued","action":"pay","queue":"events.pay","owner":"ada","attempts":0,"createdAt":1797801193304}',NULL);
CREATE TABLE stagecraft_marks (name TEXT PRIMARY KEY, value TEXT NOT NULL, expires_at BIGINT NOT NULL);
INSERT INTO "stagecraft_marks" VALUES('group:pay','{"version":1,"action":"pay","patterns":["paid"]}',4900000000000);
CREATE TABLE "stagecraft_queue" (
              sequence INTEGER PRIMARY KEY AUTOINCREMENT,
              id TEXT NOT NULL,
              queue_name TEXT NOT NULL,
              element TEXT NOT NULL,
              state TEXT NOT NULL,
              attempts INTEGER NOT NULL DEFAULT 0,
              last_failure TEXT NULL,
              visible_at DATETIME NOT NULL,
              acquired_at DATETIME NULL,
              acquired_by TEXT NULL,
              created_at DATETIME NOT NULL,
              updated_at DATETIME NOT NULL
            );
INSERT INTO "stagecraft_queue" VALUES(1,'completed#dd507d2f-0aa8-4c1f-9e52-b821d4ea5ae2','default','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797801193114,"attempts":10,"backoff":1000}','completed',1,NULL,'2020-01-01 21:13:13',NULL,NULL,'2020-01-01 21:13:13','2020-01-01 21:13:13');
INSERT INTO "stagecraft_queue" VALUES(2,'failed#3809b8e6-8a12-4ca6-a4a3-69519e711869','default','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797801193165,"attempts":10,"backoff":1000}','completed',1,NULL,'2020-01-01 21:13:13',NULL,NULL,'2020-01-01 21:13:13','2020-01-01 21:13:13');
INSERT INTO "stagecraft_queue" VALUES(3,'queued#2d2ed67c-5ec8-46f8-80e3-50794e6c518f','default','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797801193276,"attempts":10,"backoff":1000}','pending',0,NULL,'2020-01-01 21:13:13',NULL,NULL,'2020-01-01 21:13:13','2020-01-01 21:13:13');
INSERT INTO "stagecraft_queue" VALUES(4,'delayed#d3d35926-05c3-4a35-b946-2c31c98c4a7f','default','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797801193298,"attempts":10,"backoff":1000}','pending',0,NULL,'2020-01-01 21:13:14.299',NULL,NULL,'2020-01-01 21:13:13','2020-01-01 21:13:13');
INSERT INTO "stagecraft_queue" VALUES(5,'01a2954d-2f58-7fa8-8c19-d32dd5ef46da#c90280cf-cac6-4756-b47a-ed4f9a335ce9','events.pay','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7,"event":"paid"}},"createdAt":1797801193304,"attempts":10,"backoff":1000}','pending',0,NULL,'2020-01-01 21:13:13',NULL,NULL,'2020-01-01 21:13:13','2020-01-01 21:13:13');
CREATE TABLE "stagecraft_queue_migrations" (
  migration_id integer PRIMARY KEY NOT NULL,
  created_at datetime NOT NULL DEFAULT current_timestamp,
  name VARCHAR(255) NOT NULL
);
INSERT INTO "stagecraft_queue_migrations" VALUES(1,'2020-01-01 21:13:13','create_table');
INSERT INTO "stagecraft_queue_migrations" VALUES(2,'2020-01-01 21:13:13','upgrade_schema');
CREATE INDEX stagecraft_jobs_expiry ON stagecraft_jobs (state, expires_at);
CREATE UNIQUE INDEX "idx_stagecraft_queue_id" ON "stagecraft_queue" (id, queue_name);
CREATE INDEX "idx_stagecraft_queue_update" ON "stagecraft_queue" (sequence, acquired_by);
CREATE INDEX "idx_stagecraft_queue_take" ON "stagecraft_queue" (queue_name, visible_at)
            WHERE state = 'pending';
CREATE INDEX stagecraft_idempotency_expiry ON stagecraft_idempotency (expires_at);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('stagecraft_queue',5);
COMMIT;
