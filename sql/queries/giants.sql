-- The largest galaxies. store.duckdb keeps a copy, so that they are found from any distance.
SELECT *, md5_number_lower(host_id) AS key
FROM hosts
WHERE size_class = 4
