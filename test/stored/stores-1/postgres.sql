CREATE TABLE public.stagecraft_idempotency (
    id text NOT NULL,
    record text,
    expires_at bigint NOT NULL
);
CREATE TABLE public.stagecraft_jobs (
    id text NOT NULL,
    state character varying(10) NOT NULL,
    record text NOT NULL,
    expires_at bigint
);
CREATE TABLE public.stagecraft_marks (
    name text NOT NULL,
    value text NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.stagecraft_queue (
    sequence bigint NOT NULL,
    id character varying(255) NOT NULL,
    queue_name character varying(255) NOT NULL,
    element text NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    last_failure text,
    acquired_at timestamp without time zone,
    acquired_by uuid,
    created_at timestamp without time zone NOT NULL,
    updated_at timestamp without time zone NOT NULL,
    state character varying(10) NOT NULL,
    visible_at timestamp without time zone NOT NULL
);
CREATE TABLE public.stagecraft_queue_migrations (
    migration_id integer NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    name text NOT NULL
);
CREATE SEQUENCE public.stagecraft_queue_sequence_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.stagecraft_queue_sequence_seq OWNED BY public.stagecraft_queue.sequence;
ALTER TABLE ONLY public.stagecraft_queue ALTER COLUMN sequence SET DEFAULT nextval('public.stagecraft_queue_sequence_seq'::regclass);
INSERT INTO public.stagecraft_idempotency VALUES ('38b93779c6ddad9df257ee3412a42e1a89cbff14ae041c2ce657a02b25968651', '{"version":1,"signature":"97fc2503cf53d652a6e0c721bdbc8dfa1a286c19b3a939fae65afaa008f11892","value":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8=","by":"ada","tenant":7},"reply":{"headers":{"location":"/payments/1"},"status":201}}', 4951426849894);
INSERT INTO public.stagecraft_idempotency VALUES ('5c629bf8f7eb66b29e936bec8e6ef849e74216956febeb14d6a402e6c602e486', '{"version":1,"signature":"97fc2503cf53d652a6e0c721bdbc8dfa1a286c19b3a939fae65afaa008f11892","error":{"_tag":"Conflict","message":"Closed"}}', 4951426849939);
INSERT INTO public.stagecraft_jobs VALUES ('completed', 'completed', '{"version":1,"id":"completed","state":"completed","action":"pay","queue":"default","owner":"ada","attempts":1,"createdAt":1797826847687,"finishedAt":1797826847763,"result":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8=","by":"ada","tenant":7}}', 4951426847763);
INSERT INTO public.stagecraft_jobs VALUES ('failed', 'failed', '{"version":1,"id":"failed","state":"failed","action":"pay","queue":"default","owner":"ada","attempts":1,"createdAt":1797826847807,"error":{"_tag":"Conflict","message":"Closed"},"reason":"Conflict: Closed","finishedAt":1797826847869,"element":{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826847807,"attempts":10,"backoff":1000}}', 4951426847869);
INSERT INTO public.stagecraft_jobs VALUES ('retrying', 'queued', '{"version":1,"id":"retrying","state":"queued","action":"pay","queue":"default","owner":"ada","attempts":1,"createdAt":1797826847893,"error":{"_tag":"Unavailable","message":"Not available now"},"reason":"Unavailable: Not available now"}', NULL);
INSERT INTO public.stagecraft_jobs VALUES ('01a296d4-a575-7000-af58-e03e758766fd', 'queued', '{"version":1,"id":"01a296d4-a575-7000-af58-e03e758766fd","state":"queued","action":"pay","queue":"events.pay","owner":"ada","attempts":0,"createdAt":1797826848118}', NULL);
INSERT INTO public.stagecraft_jobs VALUES ('cron:pay:2020-01-01T00:00:00.000Z', 'queued', '{"version":1,"id":"cron:pay:2020-01-01T00:00:00.000Z","state":"queued","action":"pay","queue":"ticks","owner":"ada","attempts":0,"createdAt":1577836800001}', NULL);
INSERT INTO public.stagecraft_jobs VALUES ('queued', 'queued', '{"version":1,"id":"queued","state":"queued","action":"pay","queue":"default","owner":"ada","attempts":0,"createdAt":1797826849782}', NULL);
INSERT INTO public.stagecraft_jobs VALUES ('delayed', 'queued', '{"version":1,"id":"delayed","state":"queued","action":"pay","queue":"default","owner":"ada","attempts":0,"createdAt":1797826849814}', NULL);
INSERT INTO public.stagecraft_jobs VALUES ('future', 'queued', '{"version":1,"id":"future","state":"queued","action":"pay","queue":"default","owner":"ada","attempts":0,"createdAt":1797826849833}', NULL);
INSERT INTO public.stagecraft_jobs VALUES ('running', 'running', '{"version":1,"id":"running","state":"queued","action":"pay","queue":"slow","owner":"ada","attempts":0,"createdAt":1797826849983}', NULL);
INSERT INTO public.stagecraft_marks VALUES ('group:pay', '{"version":1,"action":"pay","patterns":["paid"]}', 4891968000001);
INSERT INTO public.stagecraft_marks VALUES ('cron:pay', '1577836800000', 9007199254740991);
INSERT INTO public.stagecraft_queue VALUES (1, 'completed#17384980-9e9b-46f2-9e9c-19a093efc2c3', 'default', '{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826847687,"attempts":10,"backoff":1000}', 1, NULL, NULL, NULL, '2026-12-21 04:20:47.690462', '2026-12-21 04:20:47.774491', 'completed', '2026-12-21 04:20:47.690462');
INSERT INTO public.stagecraft_queue VALUES (2, 'failed#3b906a2a-aa1f-4194-bccd-a03ad7a824e0', 'default', '{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826847807,"attempts":10,"backoff":1000}', 1, NULL, NULL, NULL, '2026-12-21 04:20:47.808293', '2026-12-21 04:20:47.876935', 'completed', '2026-12-21 04:20:47.808293');
INSERT INTO public.stagecraft_queue VALUES (3, 'retrying#a87d56e7-5cbb-4101-a535-091196641ce6', 'default', '{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826847893,"attempts":3,"backoff":2000}', 1, 'Error: Another attempt is due', NULL, NULL, '2026-12-21 04:20:47.894389', '2026-12-21 04:20:47.930875', 'pending', '2026-12-21 04:20:49.931268');
INSERT INTO public.stagecraft_queue VALUES (4, '01a296d4-a575-7000-af58-e03e758766fd#92c131bc-aca6-4986-8707-1930a1df43cf', 'events.pay', '{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7,"event":"paid"}},"createdAt":1797826848118,"attempts":10,"backoff":1000}', 0, NULL, NULL, NULL, '2026-12-21 04:20:48.1192', '2026-12-21 04:20:48.1192', 'pending', '2026-12-21 04:20:48.1192');
INSERT INTO public.stagecraft_queue VALUES (5, 'cron:pay:2020-01-01T00:00:00.000Z#ca8954db-cc6a-4eef-bf09-8f21ede2e42c', 'ticks', '{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1577836800001,"attempts":10,"backoff":1000}', 0, NULL, NULL, NULL, '2026-12-21 04:20:48.946584', '2026-12-21 04:20:48.946584', 'pending', '2026-12-21 04:20:48.946584');
INSERT INTO public.stagecraft_queue VALUES (6, 'queued#f620d083-b5a3-41f5-9e02-e4af2bb34588', 'default', '{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826849782,"attempts":10,"backoff":1000}', 0, NULL, NULL, NULL, '2026-12-21 04:20:49.78336', '2026-12-21 04:20:49.78336', 'pending', '2026-12-21 04:20:49.78336');
INSERT INTO public.stagecraft_queue VALUES (7, 'delayed#179d20fb-56fb-4fc0-a718-f714193143e5', 'default', '{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826849814,"attempts":10,"backoff":1000}', 0, NULL, NULL, NULL, '2026-12-21 04:20:49.81494', '2026-12-21 04:20:49.81494', 'pending', '2026-12-21 04:20:50.820099');
INSERT INTO public.stagecraft_queue VALUES (8, 'future#bcd8cf7e-e5b6-4209-a8be-642360c3d23d', 'default', '{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826849833,"attempts":10,"backoff":1000}', 0, NULL, NULL, NULL, '2026-12-21 04:20:49.834435', '2026-12-21 04:20:49.834435', 'pending', '2076-12-08 04:20:49.852207');
INSERT INTO public.stagecraft_queue VALUES (9, 'running#608ad43d-1e1e-4b9b-a615-8fab2872c453', 'slow', '{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1797826849983,"attempts":10,"backoff":1000}', 1, NULL, '2026-12-21 04:20:50.011217', 'bff87dbd-4993-4087-9ff5-6e3999ebb10b', '2026-12-21 04:20:49.994953', '2026-12-21 04:20:49.994953', 'pending', '2026-12-21 04:20:49.994953');
INSERT INTO public.stagecraft_queue_migrations VALUES (1, '2026-12-21 04:20:47.489434+00', 'create_table');
INSERT INTO public.stagecraft_queue_migrations VALUES (2, '2026-12-21 04:20:47.489434+00', 'upgrade_schema');
INSERT INTO public.stagecraft_queue_migrations VALUES (3, '2026-12-21 04:20:47.489434+00', 'widen_sequence');
SELECT pg_catalog.setval('public.stagecraft_queue_sequence_seq', 9, true);
ALTER TABLE ONLY public.stagecraft_idempotency
    ADD CONSTRAINT stagecraft_idempotency_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.stagecraft_jobs
    ADD CONSTRAINT stagecraft_jobs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.stagecraft_marks
    ADD CONSTRAINT stagecraft_marks_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.stagecraft_queue_migrations
    ADD CONSTRAINT stagecraft_queue_migrations_pkey PRIMARY KEY (migration_id);
ALTER TABLE ONLY public.stagecraft_queue
    ADD CONSTRAINT stagecraft_queue_pkey PRIMARY KEY (sequence);
CREATE UNIQUE INDEX idx_stagecraft_queue_id ON public.stagecraft_queue USING btree (id, queue_name);
CREATE INDEX idx_stagecraft_queue_take ON public.stagecraft_queue USING btree (queue_name, visible_at) WHERE ((state)::text = 'pending'::text);
CREATE INDEX idx_stagecraft_queue_update ON public.stagecraft_queue USING btree (sequence, acquired_by);
CREATE INDEX stagecraft_idempotency_expiry ON public.stagecraft_idempotency USING btree (expires_at);
CREATE INDEX stagecraft_jobs_expiry ON public.stagecraft_jobs USING btree (state, expires_at);
