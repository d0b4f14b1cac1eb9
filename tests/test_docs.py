"""The docs name everything that there is, and their examples run."""

import dataclasses
import io
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import typer

import gwhostdb
from gwhostdb import cli
from gwhostdb.feeds import FEEDS
from gwhostdb.mirror.recipe import builtin_recipes
from gwhostdb.scoring.flags import FLAGS
from gwhostdb.watch.config import Config
from tests.support.making import EXAMPLE, GW170817, SOAK, TRANSIENTS, galaxy

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WATCH = ROOT / "docs/watch.md"


def blocks(language, pages=PAGES):
    return [
        code
        for page in pages
        for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
    ]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("commands", [f"gwhostdb {name}" for name in typer.main.get_command(cli.app).commands]),
        ("commands", list(FLAGS)),
        ("method kilonova chances", [field.name for field in dataclasses.fields(gwhostdb.Settings)]),
        (
            "watch",
            [
                *FEEDS,
                *(
                    key
                    for table in Config.model_json_schema()["$defs"].values()
                    for key in table["properties"]
                    if key != "kafka"
                ),
            ],
        ),
        ("catalogs", sorted(set(builtin_recipes()) - {"table"})),
        ("report", [name for name in gwhostdb.__all__ if name.islower() and "_" in name.strip("_")]),
        ("python", [name for name in gwhostdb.__all__ if name[0].isupper()]),
        ("python", [name for name in dir(gwhostdb.Store) if not name.startswith("_")]),
    ],
)
def test_everything_is_documented(page, names):
    text = "".join((ROOT / f"docs/{each}.md").read_text() for each in page.split())
    assert [name for name in names if f"`{name}" not in text] == []


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())]
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_examples_run(demo_store, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GWHOSTDB_STORE", str(demo_store.path))
    monkeypatch.setenv("MPLBACKEND", "agg")
    shutil.copytree(EXAMPLE, "example")
    shutil.copy(GW170817, "bayestar.multiorder.fits")
    shutil.copy(TRANSIENTS, "transients.csv")
    for code in blocks("python"):
        exec(code, {})
        assert "AT2017gfo" in capsys.readouterr().out
    for text in blocks("toml", [WATCH]):
        Path("watch.toml").write_text(text)
        assert Config.read(Path("watch.toml")) != Config()
    for text in blocks("toml", set(PAGES) - {WATCH}):
        Path("settings.toml").write_text(text)
        assert gwhostdb.Settings.from_toml("settings.toml") != gwhostdb.Settings()


def shell_commands():
    lines = (shlex.split(line, comments=True) for block in blocks("sh") for line in block.splitlines())
    return [
        words[1:]
        for words in lines
        if words[0] == "gwhostdb"
        and words[1] not in ("serve", "watch", "doctor", "prepare")
        and "vizier" not in words
    ]


@pytest.fixture(scope="module")
def hats_folder(demo_store, tmp_path_factory):
    demo_store.export(folder := tmp_path_factory.mktemp("hats"), hats=True)
    return folder


@pytest.mark.parametrize("arguments", shell_commands(), ids=" ".join)
def test_each_command_runs(rich_store, run, tmp_path, monkeypatch, request, arguments):
    """Other tests start the service and the cluster, run `doctor`, and fetch from VizieR and whole surveys."""
    shutil.copytree(rich_store.path, tmp_path / "default-store")
    shutil.copytree(ROOT / "docs/gwgc", "docs/gwgc")
    shutil.copy(EXAMPLE / "galaxies.csv", ".")
    for source, names in (
        (GW170817, ("bayestar.multiorder.fits", "map.fits")),
        (TRANSIENTS, ("transients.csv", "list.csv")),
    ):
        for name in names:
            shutil.copy(source, name)
    Path("pointings.csv").write_text("ra,dec,mjd,band,limit,instrument\n197.45,-23.38,57983,i,21,swope\n")
    Path("queries.sql").write_text("SELECT 1;")
    Path("gwgc.csv").write_text(
        "NED_name,RAJ2000,DEJ2000,maj,e_maj,min,e_min,PAHyp,Dist,e_Dist\na,1,2,1,.1,1,.1,0,9,1\n"
    )
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"FROM on_map('mine')")))
    if "survey-hats" in arguments:
        shutil.copytree(request.getfixturevalue("hats_folder"), "survey-hats")
    if "--scheduler" in arguments:
        arguments = arguments[: arguments.index("--scheduler")]
    if "--report" in arguments and not SOAK:
        arguments = [*arguments, "--top", "1"]
    if arguments[0] == "inject":
        arguments = [*arguments, "--count", "60", "--draws", "0"]
    if arguments[0] == "ingest" and arguments[1] in set(builtin_recipes()) - {"table"}:
        arguments = [*arguments, "--dry-run"]
    outcome = run(*arguments)
    assert outcome.status == 0, outcome.err


@pytest.fixture(scope="module")
def rich_store(tmp_path_factory):
    """The demo's galaxies, a second catalog that disagrees on one of them, and the demo's transients with dates."""
    store = gwhostdb.open(tmp_path_factory.mktemp("rich"))
    store.ingest("table", EXAMPLE / "galaxies.csv", name="demo-galaxies")
    store.ingest("table", [galaxy("other", 197.448776, -23.383831, z=0.02)], name="other")
    rows = store.hosts(TRANSIENTS, draws=0).to_records()
    store.ingest(
        "tns",
        [{key: row[key] for key in ("name", "ra", "dec")} | {"discovered": "2017-03-01"} for row in rows],
    )
    return store


@pytest.mark.parametrize("query", blocks("sql"), ids=range(len(blocks("sql"))))
def test_each_query_has_an_answer(rich_store, query):
    assert rich_store.sql(query, skymap=GW170817, tables={"mine": TRANSIENTS}).fetchall()
