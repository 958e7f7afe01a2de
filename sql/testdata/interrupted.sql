BEGIN TRANSACTION;
CREATE TABLE requests (
    site_id   integer NOT NULL REFERENCES results ON DELETE CASCADE,
    position  integer NOT NULL,
    method    text NOT NULL,
    url       text NOT NULL,
    type      text NOT NULL,
    frame     text NOT NULL,
    headers   text NOT NULL,
    body      blob,
    truncated boolean NOT NULL,
    stopped   boolean NOT NULL,
    PRIMARY KEY (site_id, position)
);
CREATE TABLE results (
    site_id     integer PRIMARY KEY REFERENCES sites,
    run_id      integer NOT NULL,
    status      text NOT NULL,
    reason      text NOT NULL,
    verdict     text NOT NULL DEFAULT '',
    usable      boolean NOT NULL DEFAULT false,
    finished_at integer NOT NULL,
    facts       text NOT NULL DEFAULT '{}',
    trail       text NOT NULL DEFAULT 'null',
    screenshot  blob
);
INSERT INTO "results" VALUES(1,1,'unreachable','no_such_host','',0,1798009388574,'{"detail":"a.invalid","browser":"HeadlessChrome/156.0.8078.159","duration_ns":176951}','[{"ms":0,"action":"skip","target":"https://a.invalid/","why":"no_such_host a.invalid"},{"ms":0,"action":"skip","target":"https://www.a.invalid/","why":"no_such_host www.a.invalid"},{"ms":0,"action":"skip","target":"http://a.invalid/","why":"no_such_host a.invalid"}]',NULL);
CREATE TABLE river_job (
    id integer PRIMARY KEY AUTOINCREMENT,
    args blob NOT NULL DEFAULT (jsonb('{}')),
    attempt integer NOT NULL DEFAULT 0,
    attempted_at timestamp,
    attempted_by blob, -- json
    created_at timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP,
    errors blob, -- json
    finalized_at timestamp,
    kind text NOT NULL,
    max_attempts integer NOT NULL DEFAULT 25,
    metadata blob NOT NULL DEFAULT (jsonb('{}')),
    priority integer NOT NULL DEFAULT 1,
    queue text NOT NULL DEFAULT 'default',
    state text NOT NULL DEFAULT 'available',
    scheduled_at timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP,
    tags blob NOT NULL DEFAULT (jsonb('[]')),
    unique_key blob,
    unique_states integer,
    CONSTRAINT finalized_or_finalized_at_null CHECK (
        (finalized_at IS NULL AND state NOT IN ('cancelled', 'completed', 'discarded')) OR
        (finalized_at IS NOT NULL AND state IN ('cancelled', 'completed', 'discarded'))
    ),
    CONSTRAINT priority_in_range CHECK (priority >= 1 AND priority <= 4),
    CONSTRAINT queue_length CHECK (length(queue) > 0 AND length(queue) < 128),
    CONSTRAINT kind_length CHECK (length(kind) > 0 AND length(kind) < 128),
    CONSTRAINT state_valid CHECK (state IN ('available', 'cancelled', 'completed', 'discarded', 'pending', 'retryable', 'running', 'scheduled'))
);
INSERT INTO "river_job" VALUES(1,X'7C47736974651331',1,'2026-12-23 07:03:08.547',X'CB1FC71D766D5F323032365F31325F32335430375F30335F30385F343836323933','2026-12-23 07:03:08.487',NULL,'2026-12-23 07:03:08.578','visit',32767,X'0C',1,'run_1','completed','2026-12-23 07:03:08.487',X'0B',NULL,NULL);
INSERT INTO "river_job" VALUES(2,X'7C47736974651332',1,'2026-12-23 07:03:08.587',X'CB1FC71D766D5F323032365F31325F32335430375F30335F30385F343836323933','2026-12-23 07:03:08.487',NULL,NULL,'visit',32767,X'0C',1,'run_1','running','2026-12-23 07:03:08.487',X'0B',NULL,NULL);
INSERT INTO "river_job" VALUES(3,X'7C47736974651333',0,NULL,NULL,'2026-12-23 07:03:08.487',NULL,NULL,'visit',32767,X'0C',1,'run_1','available','2026-12-23 07:03:08.487',X'0B',NULL,NULL);
CREATE TABLE river_leader (
    elected_at timestamp NOT NULL,
    expires_at timestamp NOT NULL,
    leader_id text NOT NULL,
    name text PRIMARY KEY NOT NULL DEFAULT 'default' CHECK (name = 'default'),
    CONSTRAINT name_length CHECK (length(name) > 0 AND length(name) < 128),
    CONSTRAINT leader_id_length CHECK (length(leader_id) > 0 AND length(leader_id) < 128)
);
INSERT INTO "river_leader" VALUES('2026-12-23 07:03:08.515','2026-12-23 07:03:23.515','vm_2026_12_23T07_03_08_486293','default');
CREATE TABLE river_migration (
    line text NOT NULL,
    version integer NOT NULL,
    created_at timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP,
    CONSTRAINT line_length CHECK (length(line) > 0 AND length(line) < 128),
    CONSTRAINT version_gte_1 CHECK (version >= 1),
    PRIMARY KEY (line, version)
);
INSERT INTO "river_migration" VALUES('main',1,'2026-12-23 07:03:07');
INSERT INTO "river_migration" VALUES('main',2,'2026-12-23 07:03:07');
INSERT INTO "river_migration" VALUES('main',3,'2026-12-23 07:03:07');
INSERT INTO "river_migration" VALUES('main',4,'2026-12-23 07:03:07');
INSERT INTO "river_migration" VALUES('main',5,'2026-12-23 07:03:07');
INSERT INTO "river_migration" VALUES('main',6,'2026-12-23 07:03:07');
INSERT INTO "river_migration" VALUES('main',7,'2026-12-23 07:03:07');
INSERT INTO "river_migration" VALUES('main',8,'2026-12-23 07:03:07');
CREATE TABLE river_notification (
    id integer PRIMARY KEY AUTOINCREMENT,
    created_at timestamp NOT NULL DEFAULT (datetime('now', 'subsec')),
    payload text NOT NULL,
    topic text NOT NULL,
    CONSTRAINT topic_length CHECK (length(topic) > 0 AND length(topic) < 128)
);
INSERT INTO "river_notification" VALUES(1,'2026-12-23 07:03:08.487','{"queue": "run_1"}','river_insert');
CREATE TABLE river_queue (
    name text PRIMARY KEY NOT NULL,
    created_at timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP,
    metadata blob NOT NULL DEFAULT (jsonb('{}')),
    paused_at timestamp,
    updated_at timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP
);
INSERT INTO "river_queue" VALUES('run_1','2026-12-23 07:03:08.510',X'0C',NULL,'2026-12-23 07:03:08.510');
CREATE TABLE runs (
    id          integer PRIMARY KEY,
    name        text NOT NULL UNIQUE,
    state       text NOT NULL,
    list_digest text NOT NULL,
    settings    text NOT NULL,
    revision    integer NOT NULL DEFAULT 0,
    version     text NOT NULL,
    created_at  integer NOT NULL
);
INSERT INTO "runs" VALUES(1,'begun','active','226ab69cb61da53a97be0dae7e632b0028f3537a871ae3462ea8db245f78395a','{"timeout_ns":45000000000,"allow_private":false,"loopback_only":true,"deliver":false,"robots_all":false,"screenshots":false,"contact":""}',0,'devel',1798009387845);
CREATE TABLE sites (
    id        integer PRIMARY KEY,
    run_id    integer NOT NULL,
    rank      integer NOT NULL,
    url       text NOT NULL,
    bare      boolean NOT NULL,
    state     text NOT NULL DEFAULT 'waiting' CHECK (state IN ('waiting', 'queued', 'done')),
    attempt   integer NOT NULL DEFAULT 0,
    crashes   integer NOT NULL DEFAULT 0,
    submitted boolean NOT NULL DEFAULT false,
    UNIQUE (run_id, url)
);
INSERT INTO "sites" VALUES(1,1,1,'https://a.invalid/',1,'done',1,1,0);
INSERT INTO "sites" VALUES(2,1,2,'http://b.localhost:37225/',0,'queued',1,1,0);
INSERT INTO "sites" VALUES(3,1,3,'http://c.localhost:37225/',0,'queued',0,0,0);
CREATE TABLE swapscan_migrations (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "swapscan_migrations" VALUES(1,0,1,'2026-12-23 07:03:07');
INSERT INTO "swapscan_migrations" VALUES(2,1,1,'2026-12-23 07:03:07');
CREATE TABLE turns (
    site_key   text PRIMARY KEY,
    site_id    integer NOT NULL,
    attempt    integer NOT NULL,
    expires_at integer NOT NULL
);
INSERT INTO "turns" VALUES('b.localhost',2,1,1798009443592);
CREATE INDEX sites_by_rank ON sites (run_id, rank, id);
CREATE INDEX sites_unfinished ON sites (run_id, state, rank, id) WHERE state <> 'done';
CREATE INDEX results_by_time ON results (run_id, finished_at);
CREATE INDEX river_notification_created_at_idx ON river_notification (created_at);
CREATE INDEX river_notification_topic_id_idx ON river_notification (topic, id);
CREATE INDEX river_job_kind ON river_job (kind);
CREATE INDEX river_job_state_and_finalized_at_index ON river_job (state, finalized_at) WHERE finalized_at IS NOT NULL;
CREATE INDEX river_job_prioritized_fetching_index ON river_job (state, queue, priority, scheduled_at, id);
CREATE UNIQUE INDEX river_job_unique_idx ON river_job (unique_key)
    WHERE unique_key IS NOT NULL
        AND unique_states IS NOT NULL
        AND CASE state
            WHEN 'available' THEN unique_states & (1 << 0)
            WHEN 'cancelled' THEN unique_states & (1 << 1)
            WHEN 'completed' THEN unique_states & (1 << 2)
            WHEN 'discarded' THEN unique_states & (1 << 3)
            WHEN 'pending'   THEN unique_states & (1 << 4)
            WHEN 'retryable' THEN unique_states & (1 << 5)
            WHEN 'running'   THEN unique_states & (1 << 6)
            WHEN 'scheduled' THEN unique_states & (1 << 7)
            ELSE 0
        END >= 1;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('swapscan_migrations',2);
INSERT INTO "sqlite_sequence" VALUES('river_job',3);
INSERT INTO "sqlite_sequence" VALUES('river_notification',1);
COMMIT;
