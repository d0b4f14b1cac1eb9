-- Rows per cell, apart from a catalog that is about to be replaced.
SELECT hpx >> $shift AS cell, count(*) AS n
FROM sources
WHERE catalog IS DISTINCT FROM $replaced
GROUP BY cell
