CREATE TABLE public.stagecraft_idempotency (
    id text NOT NULL,
    record text,
    expires_at bigint NOT NULL
);
CREATE TABLE public.stagecraft_jobs (
    id text NOT NULL,
    state character varying(10) NOT NULL,
    record text NOT NULL,
    expires_at bigint,
    queue text,
    action text,
    priority integer,
    concurrency_key text,
    due_at bigint,
    since bigint,
    attempts integer DEFAULT 0 NOT NULL,
    token character varying(36),
    progress character varying(60),
    adopted smallint,
    CONSTRAINT stagecraft_jobs_check CHECK (((adopted IS NULL) OR (substr(record, 1, 13) <> '{"version":1,'::text)))
);
CREATE TABLE public.stagecraft_keys (
    name text NOT NULL,
    holder text
);
CREATE TABLE public.stagecraft_marks (
    name text NOT NULL,
    value text NOT NULL,
    expires_at bigint NOT NULL
);
INSERT INTO public.stagecraft_idempotency VALUES ('38b93779c6ddad9df257ee3412a42e1a89cbff14ae041c2ce657a02b25968651', '{"version":1,"signature":"97fc2503cf53d652a6e0c721bdbc8dfa1a286c19b3a939fae65afaa008f11892","exact":true,"value":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8=","by":"ada","tenant":7},"reply":{"headers":{"location":"/payments/1"},"status":201}}', 4951803223431);
INSERT INTO public.stagecraft_idempotency VALUES ('5c629bf8f7eb66b29e936bec8e6ef849e74216956febeb14d6a402e6c602e486', '{"version":1,"signature":"97fc2503cf53d652a6e0c721bdbc8dfa1a286c19b3a939fae65afaa008f11892","exact":true,"error":{"_tag":"Conflict","message":"Closed"}}', 4951803223457);
INSERT INTO public.stagecraft_idempotency VALUES ('6230764ab8993cb7ce75614fd46ad319f5c2c3407575724f8a4a62292ac6b925', '{"version":1,"signature":"772e6a6bcc09c9f4408bb59e932ffd41d425683bc82154956466c6602103297b","exact":true,"value":"2023-11-14T22:13:20.123Z","marked":[1,"2023-11-14T22:13:20.123Z"]}', 4951803223484);
INSERT INTO public.stagecraft_jobs VALUES ('completed', 'completed', '{"version":2,"id":"completed","state":"completed","action":"pay","queue":"default","secrets":[],"owner":"ada","attempts":1,"createdAt":1798203220018,"finishedAt":1798203220233,"result":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8=","by":"ada","tenant":7}}', 4951803220246, 'default', 'pay', NULL, NULL, NULL, 1798203220246450, 1, NULL, NULL, NULL);
INSERT INTO public.stagecraft_jobs VALUES ('failed', 'failed', '{"version":2,"id":"failed","state":"failed","action":"pay","queue":"default","secrets":[],"owner":"ada","attempts":1,"createdAt":1798203220290,"element":{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1798203220290,"attempts":10,"backoff":1000},"error":{"_tag":"Conflict","message":"Closed"},"reason":"Conflict: Closed\n    at file:///app/test/formats/actions.ts:26:38","finishedAt":1798203220350}', 4951803220352, 'default', 'pay', NULL, NULL, NULL, 1798203220352336, 1, NULL, NULL, NULL);
INSERT INTO public.stagecraft_jobs VALUES ('01a2ad43-a2fa-7000-8096-9fb31a5d45c1', 'queued', '{"version":2,"id":"01a2ad43-a2fa-7000-8096-9fb31a5d45c1","state":"queued","action":"pay","queue":"events.pay","secrets":[],"owner":"ada","attempts":0,"createdAt":1798203220730,"element":{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7,"event":"paid"}},"createdAt":1798203220730,"attempts":10,"backoff":1000}}', NULL, 'events.pay', 'pay', 100, NULL, 1798203220751608, 1798203220751608, 0, NULL, NULL, NULL);
INSERT INTO public.stagecraft_jobs VALUES ('blocked', 'queued', '{"version":2,"id":"blocked","state":"queued","action":"pay","queue":"default","priority":200,"concurrencyKey":"shop","secrets":[],"owner":"ada","attempts":0,"createdAt":1798203220778,"element":{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1798203220778,"attempts":10,"backoff":1000}}', NULL, 'default', 'pay', 200, 'shop', NULL, 1798203220778990, 0, NULL, NULL, NULL);
INSERT INTO public.stagecraft_jobs VALUES ('future', 'queued', '{"version":2,"id":"future","state":"queued","action":"pay","queue":"default","secrets":[],"owner":"ada","attempts":0,"createdAt":1798203223349,"element":{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1798203223349,"attempts":10,"backoff":1000}}', NULL, 'default', 'pay', 100, NULL, 3375003223350568, 3375003223350568, 0, NULL, NULL, NULL);
INSERT INTO public.stagecraft_jobs VALUES ('paused', 'queued', '{"version":2,"id":"paused","state":"queued","action":"pay","queue":"held","secrets":[],"owner":"ada","attempts":0,"createdAt":1798203223354,"element":{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1798203223354,"attempts":10,"backoff":1000}}', NULL, 'held', 'pay', 100, NULL, 1798203223355412, 1798203223355412, 0, NULL, NULL, NULL);
INSERT INTO public.stagecraft_jobs VALUES ('running', 'running', '{"version":2,"id":"running","state":"queued","action":"pay","queue":"default","concurrencyKey":"shop","secrets":[],"owner":"ada","attempts":0,"createdAt":1798203220760,"element":{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1798203220760,"attempts":10,"backoff":1000}}', NULL, 'default', 'pay', 100, 'shop', 1798203225603075, 1798203220760966, 1, '5ad92098-78ad-4d64-a329-a66cbaedc51d', '1 2', NULL);
INSERT INTO public.stagecraft_jobs VALUES ('cancelled', 'failed', '{"version":2,"id":"cancelled","state":"failed","action":"pay","queue":"default","concurrencyKey":"till","secrets":[],"owner":"ada","attempts":1,"createdAt":1798203220767,"element":{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7}},"createdAt":1798203220767,"attempts":10,"backoff":1000},"progress":{"done":1,"total":2},"finishedAt":1798203223301,"error":{"_tag":"Conflict","message":"The job was cancelled"},"reason":"The job was cancelled"}', 4951803223310, 'default', 'pay', NULL, NULL, NULL, 1798203223310413, 1, NULL, '1 2', NULL);
INSERT INTO public.stagecraft_jobs VALUES ('queued', 'queued', '{"version":2,"id":"queued","state":"queued","action":"pay","queue":"default","priority":200,"secrets":[],"owner":"ada","attempts":0,"createdAt":1798203223340,"element":{"version":1,"call":{"version":1,"action":"pay","input":{"note":"café \"資料\"","amount":"9007199254740993","at":"2023-11-14T22:13:20.123Z","bytes":"AP8="},"user":{"id":"ada","admin":true},"meta":{"tenant":7},"trace":{"traceId":"5d6b5b6633755bda059418d751f372ce","spanId":"573064064458f885","sampled":true}},"createdAt":1798203223340,"attempts":3,"backoff":10,"timeout":60000}}', NULL, 'default', 'pay', 200, NULL, 1798203223341558, 1798203223341558, 0, NULL, NULL, NULL);
INSERT INTO public.stagecraft_keys VALUES ('shop', 'running');
INSERT INTO public.stagecraft_keys VALUES ('till', '');
INSERT INTO public.stagecraft_marks VALUES ('group:pay', '{"version":1,"action":"pay","secrets":[],"patterns":["paid"]}', 4952408020624);
INSERT INTO public.stagecraft_marks VALUES ('schedule:4ed51cfee851d236e3c26ee46c26d849f649c74138aa3485d9c834aefcca95ef', '{"version":1,"name":"yearly","action":"pay","queue":"default","schedule":"0 0 1 1 *","timeZone":"UTC"}', 4951803400632);
INSERT INTO public.stagecraft_marks VALUES ('cron:yearly', '4951803220632', 9007199254740991);
INSERT INTO public.stagecraft_marks VALUES ('paused:held', 'held', 9007199254740991);
INSERT INTO public.stagecraft_marks VALUES ('hold:till', '5ad92098-78ad-4d64-a329-a66cbaedc51d', 1798203225602);
ALTER TABLE ONLY public.stagecraft_idempotency
    ADD CONSTRAINT stagecraft_idempotency_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.stagecraft_jobs
    ADD CONSTRAINT stagecraft_jobs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.stagecraft_keys
    ADD CONSTRAINT stagecraft_keys_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.stagecraft_marks
    ADD CONSTRAINT stagecraft_marks_pkey PRIMARY KEY (name);
CREATE INDEX stagecraft_idempotency_expiry ON public.stagecraft_idempotency USING btree (expires_at);
CREATE INDEX stagecraft_jobs_due ON public.stagecraft_jobs USING btree (queue, priority, due_at) WHERE (priority IS NOT NULL);
CREATE INDEX stagecraft_jobs_expiry ON public.stagecraft_jobs USING btree (state, expires_at) WHERE (expires_at IS NOT NULL);
CREATE INDEX stagecraft_jobs_key ON public.stagecraft_jobs USING btree (concurrency_key, due_at, since) WHERE (concurrency_key IS NOT NULL);
CREATE INDEX stagecraft_jobs_list ON public.stagecraft_jobs USING btree (state, queue, action, since);
