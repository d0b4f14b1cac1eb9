-- log_d25 is the log of the major diameter in 0.1 arcmin. 9.99 and 999 stand for "not known".
SELECT
    row,
    CASE
        WHEN type = 'M' THEN 'a group of galaxies'
        WHEN NOT coalesce(log_d25 < 9.9, false) THEN 'with no size'
    END AS skip,
    pgc::BIGINT::VARCHAR AS source_id,
    pgc,
    3 * pow(10, log_d25) AS a_arcsec,
    CASE WHEN log_d25_err < 9.9 THEN a_arcsec * ln(10) * log_d25_err END AS a_err_arcsec,
    CASE WHEN log_r25 < 9.9 THEN a_arcsec / pow(10, log_r25) END AS b_arcsec,
    CASE WHEN log_r25_err < 9.9 THEN ln(10) * log_r25_err END AS axis_ratio_err,
    pa_deg,
    pa_err AS pa_err_deg,
    'D25' AS size_kind
FROM raw
