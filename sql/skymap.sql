-- What `gwhostdb sql --skymap MAP` adds, beside the tables `skymap`, `event` and `_volume_levels`.

-- Any table that has `hpx`, with the map's values at each row.
CREATE MACRO on_map(table0) AS TABLE
    SELECT _t.*, skymap.* EXCLUDE (hpx_lo, hpx_hi, prob)
    FROM query_table(table0) AS _t
    ASOF JOIN skymap ON _t.hpx >= skymap.hpx_lo;

CREATE VIEW hosts_on_map AS
    SELECT _h.*, _volume_levels.credible_volume
    FROM (
        SELECT *, prob_density * exp(log_distnorm - pow((d_l_mpc - distmu) / distsigma, 2) / 2) AS prob_per_mpc3
        FROM on_map('hosts')
    ) AS _h
    ASOF LEFT JOIN _volume_levels ON _h.prob_per_mpc3 >= _volume_levels.prob_per_mpc3;
