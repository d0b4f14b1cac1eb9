-- Stars in the cells around many points.
SELECT cells.point, sources.ra, sources.dec
FROM sources
JOIN cells ON cells.key = sources.hpx >> $shift
WHERE sources.hpx BETWEEN $hpx_lo AND $hpx_hi AND sources.link = 'star'
