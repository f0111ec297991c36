CREATE TABLE public.attachments (
    id text NOT NULL,
    "todoId" bigint NOT NULL,
    name text NOT NULL,
    size integer NOT NULL
);
CREATE TABLE public.effect_sql_migrations (
    migration_id integer NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    name text NOT NULL
);
CREATE TABLE public.lists (
    id bigint NOT NULL,
    owner text NOT NULL,
    name text NOT NULL
);
ALTER TABLE public.lists ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.lists_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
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
CREATE TABLE public.todos (
    id bigint NOT NULL,
    "listId" bigint NOT NULL,
    title text NOT NULL,
    done boolean NOT NULL,
    due timestamp with time zone,
    "remindedAt" timestamp with time zone
);
ALTER TABLE public.todos ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.todos_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.users (
    id text NOT NULL,
    name text NOT NULL,
    "tokenHash" text NOT NULL
);
INSERT INTO public.attachments VALUES ('1b36e399-8c74-47a2-bd7f-d07e23607042', 1, 'note.txt', 1);
INSERT INTO public.effect_sql_migrations VALUES (1, '2026-12-25 12:54:06.086978+00', 'first_tables');
INSERT INTO public.effect_sql_migrations VALUES (2, '2026-12-25 12:54:06.086978+00', 'attachments');
INSERT INTO public.lists OVERRIDING SYSTEM VALUE VALUES (1, '6ae06586-fa98-4b3a-be3c-86274a13c0d5', 'Home');
INSERT INTO public.stagecraft_jobs VALUES ('01a2ad44-0aa1-7000-874f-9c8c7cd33c0e', 'queued', '{"version":2,"id":"01a2ad44-0aa1-7000-874f-9c8c7cd33c0e","state":"queued","action":"todos.remind","queue":"default","secrets":[],"owner":"6ae06586-fa98-4b3a-be3c-86274a13c0d5","attempts":0,"createdAt":1798203247265,"element":{"version":1,"call":{"version":1,"action":"todos.remind","input":{"id":1},"user":{"id":"6ae06586-fa98-4b3a-be3c-86274a13c0d5","name":"Sample"},"requestId":"81ed900d5b134cef-2","trace":{"traceId":"ccfba07f19c229b061c3fb691d4580ca","spanId":"79b7fa0a90a58fe8","sampled":true}},"createdAt":1798203247265,"attempts":10,"backoff":1000}}', NULL, 'default', 'todos.remind', 100, NULL, 4733542800008887, 4733542800008887, 0, NULL, NULL, NULL);
INSERT INTO public.stagecraft_marks VALUES ('cron-first:attachments.sweep', 'b0d1b1b489d96164', 9007199254740991);
INSERT INTO public.stagecraft_marks VALUES ('schedule:2a1d18512a8c8d097177c10122854bafd8847dc30d14d73e5cd0ab120ce7dd99', '{"version":1,"name":"attachments.sweep","action":"attachments.sweep","queue":"default","schedule":"0 3 * * *","timeZone":"UTC"}', 1798203427085);
INSERT INTO public.stagecraft_marks VALUES ('cron:attachments.sweep:b0d1b1b489d96164', '1798203246973', 9007199254740991);
INSERT INTO public.stagecraft_marks VALUES ('cron:attachments.sweep', '1798203246973', 9007199254740991);
INSERT INTO public.todos OVERRIDING SYSTEM VALUE VALUES (1, 1, 'Milk', false, '2120-01-01 09:00:00+00', NULL);
INSERT INTO public.todos OVERRIDING SYSTEM VALUE VALUES (2, 1, 'Thé 資料', true, NULL, NULL);
INSERT INTO public.users VALUES ('6ae06586-fa98-4b3a-be3c-86274a13c0d5', 'Sample', '68608a5b4f9af8c062ff640ff4096b745c7088c9ea0361048d84ac6c7d9bb937');
SELECT pg_catalog.setval('public.lists_id_seq', 1, true);
SELECT pg_catalog.setval('public.todos_id_seq', 2, true);
ALTER TABLE ONLY public.attachments
    ADD CONSTRAINT attachments_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.effect_sql_migrations
    ADD CONSTRAINT effect_sql_migrations_pkey PRIMARY KEY (migration_id);
ALTER TABLE ONLY public.lists
    ADD CONSTRAINT lists_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.stagecraft_idempotency
    ADD CONSTRAINT stagecraft_idempotency_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.stagecraft_jobs
    ADD CONSTRAINT stagecraft_jobs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.stagecraft_keys
    ADD CONSTRAINT stagecraft_keys_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.stagecraft_marks
    ADD CONSTRAINT stagecraft_marks_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.todos
    ADD CONSTRAINT todos_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT "users_tokenHash_key" UNIQUE ("tokenHash");
CREATE INDEX attachments_todo ON public.attachments USING btree ("todoId");
CREATE INDEX lists_owner ON public.lists USING btree (owner);
CREATE INDEX stagecraft_idempotency_expiry ON public.stagecraft_idempotency USING btree (expires_at);
CREATE INDEX stagecraft_jobs_due ON public.stagecraft_jobs USING btree (queue, priority, due_at) WHERE (priority IS NOT NULL);
CREATE INDEX stagecraft_jobs_expiry ON public.stagecraft_jobs USING btree (state, expires_at) WHERE (expires_at IS NOT NULL);
CREATE INDEX stagecraft_jobs_key ON public.stagecraft_jobs USING btree (concurrency_key, due_at, since) WHERE (concurrency_key IS NOT NULL);
CREATE INDEX stagecraft_jobs_list ON public.stagecraft_jobs USING btree (state, queue, action, since);
CREATE INDEX todos_list ON public.todos USING btree ("listId");
ALTER TABLE ONLY public.attachments
    ADD CONSTRAINT "attachments_todoId_fkey" FOREIGN KEY ("todoId") REFERENCES public.todos(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.lists
    ADD CONSTRAINT lists_owner_fkey FOREIGN KEY (owner) REFERENCES public.users(id);
ALTER TABLE ONLY public.todos
    ADD CONSTRAINT "todos_listId_fkey" FOREIGN KEY ("listId") REFERENCES public.lists(id) ON DELETE CASCADE;
