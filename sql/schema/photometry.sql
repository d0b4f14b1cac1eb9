-- The file of light curves. The other columns are those of a point, from gwhostdb/transients/schema.py.

CREATE TABLE photometry (
    identity VARCHAR,
    name VARCHAR, -- The transient's, as the file had it [text]
    ra DOUBLE, -- Null unless the file gave a position [deg]
    dec DOUBLE,
{columns}
);
