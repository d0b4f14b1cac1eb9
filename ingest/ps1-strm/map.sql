-- Rows join their Pan-STARRS source by position. What lies outside the training set is not used.
SELECT
    row,
    CASE WHEN class = 'UNSURE' OR class_extrapolated = 1 THEN 'unsure of its class' END AS skip,
    id AS source_id,
    CASE class WHEN 'GALAXY' THEN 'galaxy' WHEN 'QSO' THEN 'quasar' WHEN 'STAR' THEN 'star' ELSE 'unknown' END AS kind,
    CASE WHEN class = 'GALAXY' AND z_extrapolated IS DISTINCT FROM 1 THEN z_phot END AS z,
    z_phot_err AS z_err,
    'phot' AS z_type
FROM raw
