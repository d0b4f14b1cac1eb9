-- Hosts around one point. The hpx range lets DuckDB skip nearly all of the file.
SELECT *
FROM hosts
WHERE hpx BETWEEN $hpx_lo AND $hpx_hi
  AND dec BETWEEN $dec_lo AND $dec_hi
  AND pow(sin(radians(dec - $dec) / 2), 2)
      + cos(radians(dec)) * $cos_dec * pow(sin(radians(ra - $ra) / 2), 2) <= $haversine
