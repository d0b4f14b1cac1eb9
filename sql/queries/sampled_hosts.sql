-- The bright hosts in the span of a region, and a sample of the faint ones, with the columns that weigh them.
-- Each is kept with a chance in proportion to its light, and stands for 1 / `kept` galaxies. The last digits of its
-- position decide that, since they are as good as random and far quicker than a hash.
SELECT
    hpx, ra, dec, mag_b, a_arcsec, b_arcsec, pa_deg, a_err_arcsec, axis_ratio_err, pa_err_deg, size_kind,
    z_cmb, z_err, z_type, z_catalog, z_flow, z_flow_err, sigma_v_kms, dist_mpc, dist_err_mpc, dist_type,
    d_l_mpc, mstar_msun, sfr_msun_yr,
    least(1, pow(10, 0.4 * ($all_brighter_than - coalesce(mag_b, 0)))) AS kept
FROM hosts
WHERE hpx >= (SELECT min(lo) FROM region) AND hpx < (SELECT max(hi) FROM region) AND (hpx % 1000003) / 1000003 < kept
ORDER BY hpx
