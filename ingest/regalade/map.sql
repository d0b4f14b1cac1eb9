-- `origin` is the catalog that gave the best distance, and `z_origin` the one that gave the redshift: 4 and 7 are spectra
-- (DESI's, NED-LVS's), 5 and 6 measured distances, and 10 and up imaging surveys. The adopted distance, `Dist`, is
-- mostly a mean over catalogs and `e_Dist` their scatter, so the best input is used instead.
WITH judged AS (
    SELECT
        *,
        coalesce(z_origin, origin) AS z_from,
        -- The authors reject a measured distance that would make the galaxy under 0.5 kpc in radius.
        coalesce(origin IN (5, 6) AND distance_mpc < 100 / major_arcsec AND adopted_mpc > distance_mpc, false) AS is_rejected
    FROM raw
)
SELECT
    row,
    name AS source_id,
    name,
    CASE WHEN z_from NOT IN (5, 6) THEN judged.z END AS z,
    -- The distance's error is the redshift's only if one catalog gave both. The divisor is dD/dz in Mpc, for H0 = 70.
    CASE WHEN z_from = origin THEN distance_err_mpc / (4283 * (1 + 1.4 * judged.z)) END AS z_err,
    CASE WHEN z_from IN (4, 7) THEN 'spec' WHEN z_from >= 10 THEN 'phot' END AS z_type,
    CASE WHEN is_rejected THEN adopted_mpc WHEN origin IN (5, 6) OR judged.z IS NULL THEN distance_mpc END AS dist_mpc,
    CASE WHEN NOT is_rejected THEN distance_err_mpc END AS dist_err_mpc,
    if(origin IN (5, 6) AND NOT is_rejected, 'own', 'redshift') AS dist_type,
    CASE WHEN NOT (major_arcsec = 3 AND minor_arcsec = 3) THEN major_arcsec END AS a_arcsec,  -- a placeholder
    minor_arcsec AS b_arcsec,
    pa_deg,
    'D25' AS size_kind,
    coalesce(r_mag, g_mag) AS mag,
    if(r_mag IS NULL, 'g', 'r') AS band,
    pow(10, log_mass) AS mstar_msun,
    unreliable = 1 AS doubtful
FROM judged
