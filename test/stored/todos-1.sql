BEGIN TRANSACTION;
CREATE TABLE attachments (
    id TEXT PRIMARY KEY,
    "todoId" BIGINT NOT NULL REFERENCES todos (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    size INTEGER NOT NULL
  );
INSERT INTO "attachments" VALUES('598cef7f-0e2a-4a1c-bc11-cd4c847681b9',1,'LICENSE',1079);
CREATE TABLE "effect_sql_migrations" (
  migration_id integer PRIMARY KEY NOT NULL,
  created_at datetime NOT NULL DEFAULT current_timestamp,
  name VARCHAR(255) NOT NULL
);
INSERT INTO "effect_sql_migrations" VALUES(1,'2020-01-01 21:13:16','first_tables');
INSERT INTO "effect_sql_migrations" VALUES(2,'2020-01-01 21:13:16','attachments');
CREATE TABLE lists (id INTEGER PRIMARY KEY AUTOINCREMENT, owner TEXT NOT NULL REFERENCES users (id), name TEXT NOT NULL);
INSERT INTO "lists" VALUES(1,'a9dea6e5-2e8e-4a6b-af66-972a30b3db8f','Home');
CREATE TABLE stagecraft_idempotency (id TEXT PRIMARY KEY, record TEXT, expires_at BIGINT NOT NULL);
CREATE TABLE stagecraft_jobs (id TEXT PRIMARY KEY, state VARCHAR(10) NOT NULL, record TEXT NOT NULL, expires_at BIGINT);
INSERT INTO "stagecraft_jobs" VALUES('01a2954d-538c-702a-9cff-d30320158d55','queued','{"version":1,"id":"01a2954d-538c-702a-9cff-d30320158d55","state":"queued","action":"todos.remind","queue":"default","owner":"a9dea6e5-2e8e-4a6b-af66-972a30b3db8f","attempts":0,"createdAt":1797801202572}',NULL);
CREATE TABLE stagecraft_marks (name TEXT PRIMARY KEY, value TEXT NOT NULL, expires_at BIGINT NOT NULL);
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
INSERT INTO "stagecraft_queue" VALUES(1,'01a2954d-538c-702a-9cff-d30320158d55#f1afe4bc-bb5b-4c98-9587-ca488345395f','default','{"version":1,"call":{"version":1,"action":"todos.remind","input":{"id":1},"user":{"id":"a9dea6e5-2e8e-4a6b-af66-972a30b3db8f","name":"Ada"},"requestId":"9f6428a937719f21-0","trace":{"traceId":"cd5176c8f98e61a3c715ebe71327125b","spanId":"d3aaf80ff967f073","sampled":true}},"createdAt":1797801202572,"attempts":10,"backoff":1000}','pending',0,NULL,'2020-01-01 21:13:22',NULL,NULL,'2020-01-01 21:13:22','2020-01-01 21:13:22');
CREATE TABLE "stagecraft_queue_migrations" (
  migration_id integer PRIMARY KEY NOT NULL,
  created_at datetime NOT NULL DEFAULT current_timestamp,
  name VARCHAR(255) NOT NULL
);
INSERT INTO "stagecraft_queue_migrations" VALUES(1,'2020-01-01 21:13:16','create_table');
INSERT INTO "stagecraft_queue_migrations" VALUES(2,'2020-01-01 21:13:16','upgrade_schema');
CREATE TABLE todos (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    "listId" BIGINT NOT NULL REFERENCES lists (id) ON DELETE CASCADE,
    title TEXT NOT NULL,
    done BOOLEAN NOT NULL,
    due TEXT,
    "remindedAt" TEXT
  );
INSERT INTO "todos" VALUES(1,1,'Milk',0,'2020-01-01T09:00:00.000Z',NULL);
INSERT INTO "todos" VALUES(2,1,'Thé 資料',1,NULL,NULL);
CREATE TABLE users (id TEXT PRIMARY KEY, name TEXT NOT NULL, "tokenHash" TEXT NOT NULL UNIQUE);
INSERT INTO "users" VALUES('a9dea6e5-2e8e-4a6b-af66-972a30b3db8f','Ada','0f35d0ae14518b96bd6d3fec3ca15801fd58c9e048b1ccdea11a71378f2acdc9');
CREATE INDEX lists_owner ON lists (owner);
CREATE INDEX todos_list ON todos ("listId");
CREATE INDEX attachments_todo ON attachments ("todoId");
CREATE INDEX stagecraft_jobs_expiry ON stagecraft_jobs (state, expires_at);
CREATE UNIQUE INDEX "idx_stagecraft_queue_id" ON "stagecraft_queue" (id, queue_name);
CREATE INDEX "idx_stagecraft_queue_update" ON "stagecraft_queue" (sequence, acquired_by);
CREATE INDEX "idx_stagecraft_queue_take" ON "stagecraft_queue" (queue_name, visible_at)
            WHERE state = 'pending';
CREATE INDEX stagecraft_idempotency_expiry ON stagecraft_idempotency (expires_at);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('stagecraft_queue',1);
INSERT INTO "sqlite_sequence" VALUES('lists',1);
INSERT INTO "sqlite_sequence" VALUES('todos',2);
COMMIT;
