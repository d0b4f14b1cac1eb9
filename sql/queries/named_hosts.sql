-- The bright hosts in the span of a region, with their names and the columns that weigh them.
-- Unlike those of sampled_hosts.sql, each stands for itself alone.
SELECT
    coalesce(nullif(name, ''), host_id) AS name,
    hpx, ra, dec, mag_b, a_arcsec, b_arcsec, pa_deg, a_err_arcsec, axis_ratio_err, pa_err_deg, size_kind,
    z_cmb, z_err, z_type, z_catalog, z_flow, z_flow_err, sigma_v_kms, dist_mpc, dist_err_mpc, dist_type,
    d_l_mpc, mstar_msun, sfr_msun_yr,
    1::DOUBLE AS kept
FROM hosts
WHERE hpx >= (SELECT min(lo) FROM region) AND hpx < (SELECT max(hi) FROM region)
    AND coalesce(mag_b, 0) <= $all_brighter_than
ORDER BY hpx, host_id
