-- The service's events, in SQLite. Scores are not kept: they are made again from these and the store.
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;

CREATE TABLE IF NOT EXISTS events (event TEXT PRIMARY KEY, state TEXT NOT NULL);

-- The map or alert in use, as it was posted.
CREATE TABLE IF NOT EXISTS uploads (event TEXT PRIMARY KEY, content BLOB NOT NULL);

CREATE TABLE IF NOT EXISTS transients (event TEXT, identity TEXT, record TEXT NOT NULL, PRIMARY KEY (event, identity));
