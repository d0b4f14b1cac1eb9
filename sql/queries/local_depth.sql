-- Each survey's depth in the cell of each point.
SELECT cells.point, depths.catalog, depths.depth_mag
FROM depths
JOIN cells ON cells.key = depths.cell
WHERE depths.cell BETWEEN $hpx_lo >> $shift AND $hpx_hi >> $shift
