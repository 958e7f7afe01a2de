-- Times are milliseconds since 1970. JSON is kept as text, since jsonb refuses
-- the \u0000 that sites can send.

-- +goose Up
CREATE TABLE runs (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name        text NOT NULL UNIQUE,
    state       text NOT NULL,
    list_digest text NOT NULL,
    settings    text NOT NULL,
    revision    integer NOT NULL DEFAULT 0,
    version     text NOT NULL,
    created_at  bigint NOT NULL
);

-- run_id has no foreign key: checking it doubles the time to load a list.
CREATE TABLE sites (
    id        bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    run_id    bigint NOT NULL,
    rank      bigint NOT NULL,
    url       text COLLATE "C" NOT NULL,
    bare      boolean NOT NULL,
    state     text NOT NULL DEFAULT 'waiting' CHECK (state IN ('waiting', 'queued', 'done')),
    attempt   integer NOT NULL DEFAULT 0,
    crashes   integer NOT NULL DEFAULT 0,
    submitted boolean NOT NULL DEFAULT false,
    UNIQUE (run_id, url)
);
CREATE INDEX sites_by_rank ON sites (run_id, rank, id);
CREATE INDEX sites_unfinished ON sites (run_id, state, rank, id) WHERE state <> 'done';

-- One visit at a time to a registrable domain, over all runs.
CREATE TABLE turns (
    site_key   text PRIMARY KEY,
    site_id    bigint NOT NULL,
    attempt    integer NOT NULL,
    expires_at bigint NOT NULL
);

CREATE TABLE results (
    site_id     bigint PRIMARY KEY REFERENCES sites,
    run_id      bigint NOT NULL,
    status      text NOT NULL,
    reason      text NOT NULL,
    verdict     text NOT NULL DEFAULT '',
    usable      boolean NOT NULL DEFAULT false,
    finished_at bigint NOT NULL,
    facts       text NOT NULL DEFAULT '{}',
    trail       text NOT NULL DEFAULT 'null',
    screenshot  bytea
);
CREATE INDEX results_by_time ON results (run_id, finished_at);

CREATE TABLE requests (
    site_id   bigint NOT NULL REFERENCES results ON DELETE CASCADE,
    position  integer NOT NULL,
    method    text NOT NULL,
    url       text NOT NULL,
    type      text NOT NULL,
    frame     text NOT NULL,
    headers   text NOT NULL,
    body      bytea,
    truncated boolean NOT NULL,
    stopped   boolean NOT NULL,
    PRIMARY KEY (site_id, position)
);
