-- The hosts in a region, given as sorted ranges of hpx.
SELECT hosts.*
FROM hosts
ASOF JOIN region ON hosts.hpx >= region.lo
WHERE hosts.hpx < region.hi
ORDER BY hosts.hpx, hosts.host_id
