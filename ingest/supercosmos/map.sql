-- Semi-axes are measured on the plate, at 67.14 arcsec a millimetre. The survey's files give them in 0.01 micron,
-- and copies of the archive's schema say micron. A galaxy that needs this catalog is 1 to 67 arcsec, so the
-- value itself tells the two apart.
SELECT
    row,
    CASE WHEN NOT coalesce(major > 0, false) THEN 'with no size' END AS skip,
    id AS source_id,
    major * if(major > 1000, 6.714e-4, 6.714e-2) AS a_arcsec,
    a_arcsec * minor / major AS b_arcsec,
    pa_deg,
    'moment' AS size_kind
FROM raw
