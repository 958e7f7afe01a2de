-- What the scanner saw, and what people made of it.

-- +goose Up
-- A page that many sites show is here once, under its SHA-256, compressed with Brotli.
CREATE TABLE pages (
    digest blob PRIMARY KEY,
    html   blob NOT NULL
);

CREATE TABLE site_pages (
    site_id  integer NOT NULL REFERENCES results ON DELETE CASCADE,
    position integer NOT NULL,
    role     text NOT NULL,
    url      text NOT NULL,
    status   integer NOT NULL,
    reading  text NOT NULL,
    digest   blob NOT NULL REFERENCES pages,
    PRIMARY KEY (site_id, position)
);
CREATE INDEX site_pages_by_digest ON site_pages (digest);

CREATE TABLE last_screenshots (
    site_id integer PRIMARY KEY REFERENCES results ON DELETE CASCADE,
    jpeg    blob NOT NULL
);

-- as_of is the time of the newest result among which the site was drawn.
CREATE TABLE sampled (
    site_id integer PRIMARY KEY REFERENCES sites,
    as_of   integer NOT NULL
);

CREATE TABLE labels (
    site_id   integer NOT NULL REFERENCES sites,
    labeller  text NOT NULL,
    has_login text NOT NULL CHECK (has_login IN ('yes', 'no', 'unsure')),
    PRIMARY KEY (site_id, labeller)
);
