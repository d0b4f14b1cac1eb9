SELECT
    row,
    CASE WHEN radius_arcsec IS NULL THEN 'with no size' END AS skip,
    designation AS source_id,
    radius_arcsec AS a_arcsec,
    radius_arcsec * ratio AS b_arcsec,
    pa_deg,
    'K20' AS size_kind,
    k_mag AS mag,
    'K' AS band
FROM raw
