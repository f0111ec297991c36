PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE stagecraft_jobs (id TEXT PRIMARY KEY, state VARCHAR(10) NOT NULL, record TEXT NOT NULL, expires_at BIGINT);
INSERT INTO stagecraft_jobs VALUES('completed','completed','{"version":1,"id":"completed","state":"completed","action":"pay","queue":"default","owner":"ada","attempts":1,"createdAt":1797826840146,"finishedAt":1797826840382,"result":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8=","by":"ada","tenant":7}}',4951426840382);
INSERT INTO stagecraft_jobs VALUES('failed','failed','{"version":1,"id":"failed","state":"failed","action":"pay","queue":"default","owner":"ada","attempts":1,"createdAt":1797826840452,"error":{"_tag":"Conflict","message":"Closed"},"reason":"Conflict: Closed","finishedAt":1797826840611,"element":{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826840452,"attempts":10,"backoff":1000}}',4951426840611);
INSERT INTO stagecraft_jobs VALUES('retrying','queued','{"version":1,"id":"retrying","state":"queued","action":"pay","queue":"default","owner":"ada","attempts":1,"createdAt":1797826840667,"error":{"_tag":"Unavailable","message":"Not available now"},"reason":"Unavailable: Not available now"}',NULL);
INSERT INTO stagecraft_jobs VALUES('01a296d4-8940-7000-b4f2-371369dc60f8','queued','{"version":1,"id":"01a296d4-8940-7000-b4f2-371369dc60f8","state":"queued","action":"pay","queue":"events.pay","owner":"ada","attempts":0,"createdAt":1797826840912}',NULL);
INSERT INTO stagecraft_jobs VALUES('cron:pay:2020-01-01T00:00:00.000Z','queued','{"version":1,"id":"cron:pay:2020-01-01T00:00:00.000Z","state":"queued","action":"pay","queue":"ticks","owner":"ada","attempts":0,"createdAt":1577836800005}',NULL);
INSERT INTO stagecraft_jobs VALUES('queued','queued','{"version":1,"id":"queued","state":"queued","action":"pay","queue":"default","owner":"ada","attempts":0,"createdAt":1797826842675}',NULL);
INSERT INTO stagecraft_jobs VALUES('delayed','queued','{"version":1,"id":"delayed","state":"queued","action":"pay","queue":"default","owner":"ada","attempts":0,"createdAt":1797826842700}',NULL);
INSERT INTO stagecraft_jobs VALUES('future','queued','{"version":1,"id":"future","state":"queued","action":"pay","queue":"default","owner":"ada","attempts":0,"createdAt":1797826842712}',NULL);
INSERT INTO stagecraft_jobs VALUES('running','running','{"version":1,"id":"running","state":"queued","action":"pay","queue":"slow","owner":"ada","attempts":0,"createdAt":1797826842799}',NULL);
CREATE TABLE stagecraft_marks (name TEXT PRIMARY KEY, value TEXT NOT NULL, expires_at BIGINT NOT NULL);
INSERT INTO stagecraft_marks VALUES('group:pay','{"version":1,"action":"pay","patterns":["paid"]}',4891968000016);
INSERT INTO stagecraft_marks VALUES('cron:pay','1577836800000',9007199254740991);
CREATE TABLE IF NOT EXISTS "stagecraft_queue_migrations" (
  migration_id integer PRIMARY KEY NOT NULL,
  created_at datetime NOT NULL DEFAULT current_timestamp,
  name VARCHAR(255) NOT NULL
);
INSERT INTO stagecraft_queue_migrations VALUES(1,'2026-12-21 04:20:39','create_table');
INSERT INTO stagecraft_queue_migrations VALUES(2,'2026-12-21 04:20:39','upgrade_schema');
CREATE TABLE IF NOT EXISTS "stagecraft_queue" (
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
INSERT INTO stagecraft_queue VALUES(1,'completed#8e40036b-dbc5-42ba-9e42-05c6f14f6ab2','default','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826840146,"attempts":10,"backoff":1000}','completed',1,NULL,'2026-12-21 04:20:40',NULL,NULL,'2026-12-21 04:20:40','2026-12-21 04:20:40');
INSERT INTO stagecraft_queue VALUES(2,'failed#01e446b0-d983-4f63-986b-cbd1cafe3389','default','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826840452,"attempts":10,"backoff":1000}','completed',1,NULL,'2026-12-21 04:20:40',NULL,NULL,'2026-12-21 04:20:40','2026-12-21 04:20:40');
INSERT INTO stagecraft_queue VALUES(3,'retrying#ad366e39-e8e5-4864-9702-fb0b506ff9d7','default','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826840667,"attempts":3,"backoff":2000}','pending',1,'Error: Another attempt is due','2026-12-21 04:20:42.739',NULL,NULL,'2026-12-21 04:20:40','2026-12-21 04:20:40');
INSERT INTO stagecraft_queue VALUES(4,'01a296d4-8940-7000-b4f2-371369dc60f8#c0751b5c-7fa6-4495-9b2c-8f290c637129','events.pay','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7,"event":"paid"}},"createdAt":1797826840912,"attempts":10,"backoff":1000}','pending',0,NULL,'2026-12-21 04:20:40',NULL,NULL,'2026-12-21 04:20:40','2026-12-21 04:20:40');
INSERT INTO stagecraft_queue VALUES(5,'cron:pay:2020-01-01T00:00:00.000Z#2b439379-9bea-4c5a-b71b-986bbbcb4ba3','ticks','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1577836800005,"attempts":10,"backoff":1000}','pending',0,NULL,'2026-12-21 04:20:41',NULL,NULL,'2026-12-21 04:20:41','2026-12-21 04:20:41');
INSERT INTO stagecraft_queue VALUES(6,'queued#8b96216a-5fa3-49fa-a8a4-5ccd760e4e4e','default','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826842675,"attempts":10,"backoff":1000}','pending',0,NULL,'2026-12-21 04:20:42',NULL,NULL,'2026-12-21 04:20:42','2026-12-21 04:20:42');
INSERT INTO stagecraft_queue VALUES(7,'delayed#649b1ba9-6f72-4c43-a88b-1ed358446046','default','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826842700,"attempts":10,"backoff":1000}','pending',0,NULL,'2026-12-21 04:20:43.702',NULL,NULL,'2026-12-21 04:20:42','2026-12-21 04:20:42');
INSERT INTO stagecraft_queue VALUES(8,'future#683dca28-c24f-4f06-bd19-128d2f05ed5a','default','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826842712,"attempts":10,"backoff":1000}','pending',0,NULL,'2076-12-08 04:20:42.714',NULL,NULL,'2026-12-21 04:20:42','2026-12-21 04:20:42');
INSERT INTO stagecraft_queue VALUES(9,'running#bd2dbbad-4c45-4bb0-b594-667bb67240be','slow','{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826842799,"attempts":10,"backoff":1000}','pending',1,NULL,'2026-12-21 04:20:42','2026-12-21 04:20:42','333b0f7c-2858-43fa-b836-a2705dd8a795','2026-12-21 04:20:42','2026-12-21 04:20:42');
CREATE TABLE stagecraft_idempotency (id TEXT PRIMARY KEY, record TEXT, expires_at BIGINT NOT NULL);
INSERT INTO stagecraft_idempotency VALUES('38b93779c6ddad9df257ee3412a42e1a89cbff14ae041c2ce657a02b25968651','{"version":1,"signature":"97fc2503cf53d652a6e0c721bdbc8dfa1a286c19b3a939fae65afaa008f11892","value":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8=","by":"ada","tenant":7},"reply":{"headers":{"location":"/payments/1"},"status":201}}',4951426842735);
INSERT INTO stagecraft_idempotency VALUES('5c629bf8f7eb66b29e936bec8e6ef849e74216956febeb14d6a402e6c602e486','{"version":1,"signature":"97fc2503cf53d652a6e0c721bdbc8dfa1a286c19b3a939fae65afaa008f11892","error":{"_tag":"Conflict","message":"Closed"}}',4951426842778);
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('stagecraft_queue',9);
CREATE INDEX stagecraft_jobs_expiry ON stagecraft_jobs (state, expires_at);
CREATE UNIQUE INDEX "idx_stagecraft_queue_id" ON "stagecraft_queue" (id, queue_name);
CREATE INDEX "idx_stagecraft_queue_update" ON "stagecraft_queue" (sequence, acquired_by);
CREATE INDEX "idx_stagecraft_queue_take" ON "stagecraft_queue" (queue_name, visible_at)
            WHERE state = 'pending';
CREATE INDEX stagecraft_idempotency_expiry ON stagecraft_idempotency (expires_at);
COMMIT;
