-- dist_flag: 0 nothing known, 1 photometric redshift, 2 measured distance, 3 spectroscopic redshift.
-- With 2 the redshifts were made from the distance, and otherwise the distance from the redshift,
-- so only the original is kept.
SELECT
    row,
    glade_no AS source_id,
    coalesce(
        CASE WHEN regexp_full_match(hyperleda, '\d+') THEN 'PGC' || hyperleda ELSE nullif(hyperleda, '-') END,
        nullif(gwgc, '-'),
        '2MASX J' || nullif(twomass, '-'),
        'WISEA ' || nullif(wise, '-'),
        'SDSS J' || nullif(sdss, '-')
    ) AS name,
    coalesce(pgc, try_cast(hyperleda AS INTEGER)) AS pgc,
    if(type = 'Q', 'quasar', 'galaxy') AS kind,
    CASE WHEN dist_flag != 2 THEN coalesce(z_helio, z_cmb) END AS z,
    coalesce(z_err, CASE WHEN z_helio IS NULL AND dist_flag = 3 THEN flow_err END) AS z_err,
    CASE dist_flag WHEN 1 THEN 'phot' WHEN 3 THEN 'spec' END AS z_type,
    if(z_helio IS NULL, 'cmb', 'helio') AS z_frame,
    CASE WHEN flow_flag = 1 AND dist_flag != 2 THEN z_cmb END AS z_flow,
    CASE WHEN flow_flag = 1 THEN sqrt(pow(flow_err, 2) + pow(coalesce(raw.z_err, 0), 2)) END AS z_flow_err,
    CASE WHEN dist_flag = 2 THEN distance END AS dist_mpc,
    CASE WHEN dist_flag = 2 THEN distance_err END AS dist_err_mpc,
    coalesce(b_mag, k_mag, w1_mag) AS mag,
    CASE WHEN b_mag IS NOT NULL THEN 'B' WHEN k_mag IS NOT NULL THEN 'K' ELSE 'W1' END AS band,
    mass * 1e10 AS mstar_msun
FROM raw
