INSERT INTO depths
SELECT catalog, hpx >> $shift AS cell, median(depth_mag)
FROM sources
WHERE depth_mag IS NOT NULL
GROUP BY ALL
ORDER BY cell, catalog
