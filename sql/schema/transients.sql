-- The file of known transients. The other columns are those of a list, from gwhostdb/transients/schema.py.

CREATE TABLE transients (
    hpx BIGINT,
    identity VARCHAR, -- The name without its prefix, which changes on classification [text]
{columns}
);
