-- Macros for users' queries. They are saved in store.duckdb, so plain DuckDB has them too.

CREATE MACRO separation_arcsec(ra1, dec1, ra2, dec2) AS
    7200 * degrees(asin(sqrt(least(1,
        pow(sin(radians(dec2 - dec1) / 2), 2)
        + cos(radians(dec1)) * cos(radians(dec2)) * pow(sin(radians(ra2 - ra1) / 2), 2)
    ))));

CREATE MACRO galactic_latitude_deg(ra, dec) AS 90 - separation_arcsec(ra, dec, 192.85948, 27.12825) / 3600;
