-- Macros for users' queries. They are saved in store.duckdb, so plain DuckDB has them too.

CREATE MACRO separation_arcsec(ra1, dec1, ra2, dec2) AS
    7200 * degrees(asin(sqrt(least(1,
        pow(sin(radians(dec2 - dec1) / 2), 2)
        + cos(radians(dec1)) * cos(radians(dec2)) * pow(sin(radians(ra2 - ra1) / 2), 2)
    ))));

CREATE MACRO galactic_latitude_deg(ra, dec) AS 90 - separation_arcsec(ra, dec, 192.85948, 27.12825) / 3600;

-- The direction from the first point to the second, in degrees east of north.
CREATE MACRO bearing_deg(ra1, dec1, ra2, dec2) AS
    (degrees(atan2(
        cos(radians(dec2)) * sin(radians(ra2 - ra1)),
        cos(radians(dec1)) * sin(radians(dec2)) - sin(radians(dec1)) * cos(radians(dec2)) * cos(radians(ra2 - ra1))
    )) + 360) % 360;

-- An ellipse's radius towards a bearing. With no angle, or no minor axis, it is a circle of the same area.
CREATE MACRO dlr_arcsec(a, b, pa, bearing) AS coalesce(
    a * b / sqrt(pow(a * sin(radians(bearing - pa)), 2) + pow(b * cos(radians(bearing - pa)), 2)), sqrt(a * b), a
);

-- Flat ΛCDM, by Simpson's rule in ln(1 + z): good to a part in a million up to z = 10.
CREATE MACRO luminosity_distance_mpc(z, h0 := 70, omega_m := 0.3) AS
    (1 + z::DOUBLE) * 299792.458 / h0 * ln(1 + z::DOUBLE) / 72 * list_sum(list_transform(range(25), lambda step:
        if(step % 24 = 0, 1, 2 + step % 2 * 2) * pow(1 + z::DOUBLE, step / 24)
        / sqrt(omega_m * pow(1 + z::DOUBLE, step / 8) + 1 - omega_m)
    ));

-- The nested HEALPix index at order 29, in steps. `turn` is the right ascension in quarter turns.
CREATE MACRO _hpx_in_face(face, x, y) AS
    (face::BIGINT << 58) + list_sum(list_transform(range(29), lambda place:
        ((x::BIGINT >> place & 1) + 2 * (y::BIGINT >> place & 1)) << (2 * place)
    ))::BIGINT;

CREATE MACRO _hpx_in_belt(rising, falling) AS _hpx_in_face(
    CASE sign(floor(rising) - floor(falling))
        WHEN 0 THEN floor(rising) % 4 + 4 WHEN -1 THEN floor(rising) ELSE floor(falling) + 8
    END,
    floor(falling % 1 * 536870912),
    536870911 - floor(rising % 1 * 536870912)
);

CREATE MACRO _hpx_in_cap(turn, north, from_pole) AS _hpx_in_face(
    floor(turn) + if(north, 0, 8),
    abs(if(north, 536870911, 0) - least(floor(if(north, 1 - turn % 1, turn % 1) * from_pole * 536870912), 536870911)),
    abs(if(north, 536870911, 0) - least(floor(if(north, turn % 1, 1 - turn % 1) * from_pole * 536870912), 536870911))
);

CREATE MACRO radec_to_hpx(ra, dec) AS CASE
    WHEN abs(sin(radians(dec))) > 2 / 3 - 1e-12
        THEN _hpx_in_cap(ra::DOUBLE % 360 / 90, dec > 0, sqrt(6) * sin(radians(90 - abs(dec)) / 2))
    ELSE _hpx_in_belt(
        0.5 + ra::DOUBLE % 360 / 90 - 0.75 * sin(radians(dec)), 0.5 + ra::DOUBLE % 360 / 90 + 0.75 * sin(radians(dec))
    )
END;

-- Which of some discs [ra, dec, radius_arcsec] a cone touches.
CREATE MACRO _discs_near(discs0, ra0, dec0, radius0) AS list_filter(
    list_transform(discs0, lambda disc, place: if(separation_arcsec(disc[1], disc[2], ra0, dec0) <= disc[3] + radius0, place, 0)),
    lambda place: place > 0
);

CREATE MACRO _or_first(places0) AS list_transform([places0], lambda found: if(len(found) > 0, found, [1]))[1];
