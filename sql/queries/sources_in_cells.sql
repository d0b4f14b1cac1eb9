-- The rows in some cells of one order.
SELECT sources.*
FROM sources
SEMI JOIN cells ON cells.key = sources.hpx >> $shift
WHERE sources.hpx BETWEEN $hpx_lo AND $hpx_hi
