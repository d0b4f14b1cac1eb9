-- Photometric redshifts of galaxies that also have a spectroscopic one.
SELECT
    sources.catalog,
    if(sources.z_type = 'spec', sources.z_phot, sources.z) AS photometric,
    sources.z_frame,
    hosts.z_cmb AS spectroscopic,
    hosts.ra,
    hosts.dec
FROM sources
JOIN hosts USING (host_id)
WHERE hosts.z_type = 'spec' AND sources.link IN ('lead', 'match') AND photometric IS NOT NULL
ORDER BY sources.hpx, sources.catalog, sources.source_id
