import pytest

from gwhostdb import InputError
from tests.support.catalog_rows import glade_line
from tests.support.making import rows_of


def test_fields_keep_their_meaning(store, tmp_path):
    lines = [
        glade_line(1, 10, 10, f4="1116242", f30=1, f31=0.0007),
        glade_line(2, 20, 10, f35=1, f11="null", f21=13.2, f6="J012000.0+100000"),
        glade_line(3, 30, 10, f35=2, f33=4.4, f34=0.3),
        glade_line(4, 40, 10, f8="Q", f35=0, f28="null", f29="null"),
    ]
    (tmp_path / "GLADE+.txt").write_text("".join(lines))
    (report,) = store.ingest("glade+", tmp_path / "GLADE+.txt")
    spec, phot, measured, quasar = store.cone(25, 10, 1e5).to_arrow().sort_by("ra").to_pylist()
    assert (spec["host_id"], spec["name"], spec["z_type"], spec["z_frame"], spec["dist_mpc"]) == (
        "glade+:1",
        "PGC1116242",
        "spec",
        "helio",
        None,
    )
    assert [spec[key] for key in ("z", "z_err", "z_flow", "mag", "mstar_msun")] == pytest.approx(
        [0.03, 0.0002, 0.031, 15.5, 2.5e10]
    )
    assert (phot["z_type"], phot["band"], phot["z_flow"], phot["name"]) == (
        "phot",
        "W1",
        None,
        "WISEA J012000.0+100000",
    )
    assert (measured["z"], measured["d_l_mpc"]) == (None, pytest.approx(4.4))
    assert (quasar["kind"], quasar["z"]) == ("quasar", None)
    assert "4 of the 23,181,758 rows" in report.notes[-1]
    assert report.area_deg2 < 1


def test_the_older_layout_reads_and_any_other_is_refused(store, tmp_path):
    fields, path = glade_line(1, 10, 10).split(), tmp_path / "GLADE+.txt"
    path.write_text(" ".join(fields[:37] + fields[38:]) + "\n")
    assert store.ingest("glade+", path)[0].rows == 1
    path.write_text(" ".join(fields[:22]) + "\n")
    with pytest.raises(InputError, match="22 fields a line, not 40 or 39"):
        store.ingest("glade+", path)
    path.write_text(glade_line(1, 10, 10) * 3 + glade_line(2, 10, 10)[:70])
    with pytest.raises(InputError, match="cut off"):
        store.ingest("glade+", path)


def test_real_lines_and_a_real_vizier_reply(store, data):
    folder = data / "catalogs/gladeplus"
    for file, rows in (
        ("GLADE+_head101.txt", 101),
        ("vizier_reply_excerpt.tsv", 8),
        ("GLADE+_head101.txt", 101),
    ):
        (report,) = store.ingest("glade+", folder / file)
        assert (report.rows, report.left_out) == (rows, {})
    assert len(rows_of(store, "FROM sources")) == 109
    (ngc4548,), (ngc4993,) = (
        store.cone(*at, 5).to_records() for at in ((188.860123, 14.49632), (197.448776, -23.383831))
    )
    assert (ngc4548["name"], ngc4548["mag"], ngc4548["dist_mpc"], ngc4548["mstar_msun"]) == (
        "NGC4548",
        10.85,
        pytest.approx(17.7, abs=0.1),
        3e9,
    )
    assert (ngc4993["name"], ngc4993["mag"], ngc4993["z_cmb"]) == (
        "NGC4993",
        13.16,
        pytest.approx(0.00919094),
    )


def test_files_add_to_the_catalog_and_a_repeated_one_adds_nothing(store):
    first = (glade_line(1, 10, 10) + glade_line(2, 11, 10)).encode()
    for content in (first, glade_line(3, 12, 10).encode(), first):
        store.ingest("glade+", content)
    assert sorted(row["source_id"] for row in rows_of(store, "FROM sources")) == ["1", "2", "3"]
