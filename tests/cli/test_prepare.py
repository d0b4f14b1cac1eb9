import dataclasses
import gzip

from gwhostdb.cli import prepare
from gwhostdb.mirror import request
from tests.support.catalog_rows import cosmicflows_line


def test_it_tells_the_size_first_and_asks_nothing_in_a_dry_run(run, services):
    outcome = run("prepare", "--dry-run", "--strm")
    assert all(
        word in outcome.out
        for word in ("glade+", "hyperleda", "ned-lvs", "mpcorb", "ps1-strm", "minutes", "in all")
    )
    assert (outcome.status, services.requests, "TNS_API_KEY" in outcome.err) == (0, [], True)


def test_it_goes_on_past_a_failure_and_resumes(run, services, monkeypatch):
    load = request.load_recipe
    monkeypatch.setattr(request, "load_recipe", lambda name: dataclasses.replace(load(name), whole_rows=1))
    monkeypatch.setattr(prepare, "_RECOMMENDED", ("hecate", "cosmicflows"))
    services.files["cdsarc.cds.unistra.fr/ftp/J/ApJ/944/94/table2.dat.gz"] = gzip.compress(
        cosmicflows_line(1, 10, 10, 33).encode()
    )
    first = run("prepare")
    assert (first.status, "cosmicflows: ingested 1 row" in first.out, "of hecate could not" in first.err) == (
        1,
        True,
        True,
    )
    services.files["hecate.ia.forth.gr/assets/files/HECATE_v1.1.csv"] = b"PGC,RA,DEC,R1,V\n1,10,10,1,3000\n"
    services.requests.clear()
    assert (run("prepare").status, len(services.requests)) == (0, 1)
    assert "has them all" in " ".join(run("prepare").out.split())  # the store's path decides where it wraps
