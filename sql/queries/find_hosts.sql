-- Row ids of the hosts near many points. `cells` lists, for each point and size class, the HEALPix cells
-- to look in: big galaxies count from farther away, so their cells are coarser.
SELECT cells.point, hosts.rowid AS row, hosts.ra, hosts.dec, hosts.a_arcsec
FROM hosts
JOIN cells ON cells.key = ((hosts.hpx >> ($shifts::INTEGER[])[hosts.size_class + 1]) << 3) + hosts.size_class
WHERE hosts.hpx BETWEEN $hpx_lo AND $hpx_hi
  AND pow(sin(radians(hosts.dec - cells.dec) / 2), 2)
      + cos(radians(hosts.dec)) * cells.cos_dec * pow(sin(radians(hosts.ra - cells.ra) / 2), 2) <= cells.haversine
