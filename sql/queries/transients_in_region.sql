-- The transients inside a region, given as sorted ranges of hpx.
SELECT transients.*
FROM transients
ASOF JOIN region ON transients.hpx >= region.lo
WHERE transients.hpx < region.hi
ORDER BY transients.hpx, transients.identity
