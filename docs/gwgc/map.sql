SELECT
    row,
    name AS source_id,
    name,
    30 * major_arcmin AS a_arcsec,  -- diameters in arcmin, to radii in arcsec
    30 * major_err_arcmin AS a_err_arcsec,
    30 * minor_arcmin AS b_arcsec,
    pa_deg,
    distance_mpc AS dist_mpc,
    distance_err_mpc AS dist_err_mpc,
    if(distance_mpc < 10, 'measured', 'redshift') AS dist_type  -- the far ones mostly come from redshifts
FROM raw
