-- +goose Up
ALTER TABLE runs ADD COLUMN unranked boolean NOT NULL DEFAULT false;

-- A queued site stands in the line of its registrable domain. Only the first of a line has a job.
ALTER TABLE sites ADD COLUMN line text COLLATE "C" NOT NULL DEFAULT '';
ALTER TABLE sites ADD COLUMN has_job boolean NOT NULL DEFAULT true;
CREATE INDEX sites_in_line ON sites (run_id, has_job, line, rank, id) WHERE state = 'queued';

ALTER TABLE results ADD COLUMN worker text NOT NULL DEFAULT '';
-- How long after finished_at the site wants to be left alone.
ALTER TABLE results ADD COLUMN retry_after bigint NOT NULL DEFAULT 0;

-- The first site of a run that submitted to a login. The digest is of the login's address.
CREATE TABLE logins (
    run_id  bigint NOT NULL,
    digest  text NOT NULL,
    site_id bigint NOT NULL UNIQUE,
    PRIMARY KEY (run_id, digest)
);

-- What a visit knew as it began to type, until its result is stored.
CREATE TABLE drafts (
    site_id bigint PRIMARY KEY,
    run_id  bigint NOT NULL,
    facts   text NOT NULL,
    trail   text NOT NULL
);

-- The hosts and addresses that no run contacts.
CREATE TABLE opt_outs (entry text PRIMARY KEY);
INSERT INTO opt_outs
SELECT DISTINCT json_array_elements_text(replace(settings, '\u0000', '\u0020')::json -> 'exclude') FROM runs;
