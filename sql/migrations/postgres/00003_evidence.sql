-- What the scanner saw, and what people made of it.

-- +goose Up
-- A page that many sites show is here once, under its SHA-256, compressed with Brotli.
CREATE TABLE pages (
    digest bytea PRIMARY KEY,
    html   bytea NOT NULL
);

CREATE TABLE site_pages (
    site_id  bigint NOT NULL REFERENCES results ON DELETE CASCADE,
    position integer NOT NULL,
    role     text NOT NULL,
    url      text NOT NULL,
    status   integer NOT NULL,
    reading  text NOT NULL,
    digest   bytea NOT NULL REFERENCES pages,
    PRIMARY KEY (site_id, position)
);
CREATE INDEX site_pages_by_digest ON site_pages (digest);

CREATE TABLE last_screenshots (
    site_id bigint PRIMARY KEY REFERENCES results ON DELETE CASCADE,
    jpeg    bytea NOT NULL
);

-- as_of is the time of the newest result among which the site was drawn.
CREATE TABLE sampled (
    site_id bigint PRIMARY KEY REFERENCES sites,
    as_of   bigint NOT NULL
);

CREATE TABLE labels (
    site_id   bigint NOT NULL REFERENCES sites,
    labeller  text NOT NULL,
    has_login text NOT NULL CHECK (has_login IN ('yes', 'no', 'unsure')),
    PRIMARY KEY (site_id, labeller)
);
