-- Rows per cell, apart from those of catalogs that are about to be replaced.
SELECT hpx >> $shift AS cell, count(*) AS n
FROM sources
WHERE NOT list_contains($replaced::VARCHAR[], catalog)
GROUP BY cell
