-- Whole rows, for the row ids in `wanted`. The key seeds a galaxy's random numbers.
SELECT hosts.rowid AS row, hosts.*, md5_number_lower(host_id) AS key
FROM hosts
SEMI JOIN wanted ON wanted.row = hosts.rowid
WHERE hosts.rowid BETWEEN $first AND $last
