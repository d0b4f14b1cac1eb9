-- The hosts in a region, given as sorted ranges of hpx, that are in a range of distance.
SELECT host_id, name, ra, dec, d_l_mpc, z_cmb, z_type, mag_b, mstar_msun
FROM (FROM hosts WHERE d_l_mpc BETWEEN $nearest AND $farthest) AS hosts
ASOF JOIN region ON hosts.hpx >= region.lo
WHERE hosts.hpx < region.hi
