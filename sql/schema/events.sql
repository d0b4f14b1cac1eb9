-- The service's events, in SQLite. Scores are not kept: they are made again from these and the store.
CREATE TABLE IF NOT EXISTS events (event TEXT PRIMARY KEY, state TEXT NOT NULL);

-- The map or alert in use, as it was posted.
CREATE TABLE IF NOT EXISTS uploads (event TEXT PRIMARY KEY, content BLOB NOT NULL);

-- The reports and the points under each name, as JSON lists. They are as they came, each with its source.
-- An infinite error is written as Python does, so read them with Python. `saved` is the Unix time of the last change.
-- Those of no event, '', are all that the folder of `watch` has given, in or out of any map.
CREATE TABLE IF NOT EXISTS observations (
    event TEXT, identity TEXT, reports TEXT NOT NULL, points TEXT NOT NULL, saved REAL NOT NULL,
    PRIMARY KEY (event, identity)
);

-- The HEALPix cell of each of an event's reports, by which a new report finds those at its place.
CREATE TABLE IF NOT EXISTS places (event TEXT, identity TEXT, cell INTEGER, PRIMARY KEY (event, identity, cell)) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS places_by_cell ON places (event, cell);

-- What observers have said of transients. Undoing one deletes it.
CREATE TABLE IF NOT EXISTS notes (id INTEGER PRIMARY KEY AUTOINCREMENT, event TEXT NOT NULL, note TEXT NOT NULL);

-- For `watch`: how far each of its parts has got with an event (or with none, ''), and the messages yet to be sent.
CREATE TABLE IF NOT EXISTS progress (event TEXT, part TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (event, part, key));
CREATE TABLE IF NOT EXISTS outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, target INTEGER, title TEXT, body TEXT, is_urgent INTEGER NOT NULL DEFAULT 0);

-- Each source's pointings, as a Parquet file. `way` is how they came: from a client, the folder or a feed.
-- Those of no event, '', are all that the folder of `watch` has given, whatever their times.
CREATE TABLE IF NOT EXISTS pointings (event TEXT, way TEXT, source TEXT, content BLOB NOT NULL, PRIMARY KEY (event, way, source));

-- The footprints of an event's instruments, as JSON, apart from those that are built in. The highest authority is used.
CREATE TABLE IF NOT EXISTS footprints (
    event TEXT, authority INTEGER, instrument TEXT, shape TEXT NOT NULL, PRIMARY KEY (event, authority, instrument)
);
