-- Hosts in a box around one point. The hpx range lets DuckDB skip nearly all of the file.
FROM hosts
WHERE hpx BETWEEN $hpx_lo AND $hpx_hi AND dec BETWEEN $dec_lo AND $dec_hi AND ra BETWEEN $ra_lo AND $ra_hi
