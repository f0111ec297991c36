BEGIN TRANSACTION;
CREATE TABLE stagecraft_idempotency (id TEXT PRIMARY KEY, record TEXT, expires_at BIGINT NOT NULL);
INSERT INTO "stagecraft_idempotency" VALUES('6230764ab8993cb7ce75614fd46ad319f5c2c3407575724f8a4a62292ac6b925','{"version":1,"signature":"772e6a6bcc09c9f4408bb59e932ffd41d425683bc82154956466c6602103297b","exact":true,"value":"2023-11-14T22:13:20.123Z","marked":[1,"2023-11-14T22:13:20.123Z"]}',4951714474077);
CREATE INDEX stagecraft_idempotency_expiry ON stagecraft_idempotency (expires_at);
COMMIT;
