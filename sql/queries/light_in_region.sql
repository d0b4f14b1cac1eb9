-- The bright hosts in a region, and a sample of the faint ones. Each is kept with a chance in proportion to its
-- light, decided by its id, and stands for 1 / `kept` galaxies.
SELECT hosts.*, least(1, pow(10, 0.4 * ($all_brighter_than - coalesce(mag_b, 0)))) AS kept
FROM hosts
ASOF JOIN region ON hosts.hpx >= region.lo
WHERE hosts.hpx < region.hi AND md5_number_lower(host_id) / pow(2, 64) < kept
ORDER BY hosts.hpx, hosts.host_id
