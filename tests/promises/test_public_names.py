"""All that programs can rely on, against the list in public_names.txt. Lines are added to that, and never taken out."""

import dataclasses
import inspect
from pathlib import Path

import typer

import gwhostdb
from gwhostdb import cli
from gwhostdb.scoring.flags import FLAGS
from gwhostdb.service.app import create_app
from tests.support.making import GW170817, TRANSIENTS, rows_of

LISTED = Path(__file__).with_name("public_names.txt")
MADE_BY_USERS = ("Settings", "OffsetClass", "Population", "ReadOptions")


def parameters(name, function):
    yield f"python {name}"
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name not in ("self", "cls"):
            kind = f"at {place}" if each.kind == each.POSITIONAL_OR_KEYWORD else each.kind.description
            required = each.default is each.empty and "variadic" not in kind
            yield f"python {name}({each.name}): {kind}{', required' * required}"


def in_python(results):
    examples = {type(each).__name__: each for each in results}
    for name in gwhostdb.__all__:
        thing = getattr(gwhostdb, name)
        yield from (
            parameters(name, thing)
            if inspect.isfunction(thing) or name in MADE_BY_USERS
            else [f"python {name}"]
        )
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            fields = (
                [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            )
            own = {*vars(thing), *getattr(examples.get(name), "__dict__", ()), *fields}
            for member in own - (set(fields) if name in MADE_BY_USERS else set()):
                if not member.startswith("_"):
                    value = getattr(thing, member, None)
                    yield from (
                        parameters(f"{name}.{member}", value)
                        if callable(value)
                        else [f"python {name}.{member}"]
                    )


def on_the_command_line():
    for name, command in typer.main.get_command(cli.app).commands.items():
        for each in command.params:
            yield f"command {name} {each.opts[0] if each.opts[0].startswith('-') else each.name.upper()}"


def over_http(store, tmp_path):
    document = create_app(store.path, tmp_path / "events", gwhostdb.Settings(), None).openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield f"route {method.upper()} {path}"
            yield from (
                f"route {method.upper()} {path} {each['name']}" for each in operation.get("parameters", [])
            )
    for name, schema in document["components"]["schemas"].items():
        yield from (f"json {name}.{key}" for key in schema["properties"])


def in_sql(store):
    def rows(query):
        return store.sql(query, skymap=GW170817).fetchall()

    tables = (
        "hosts",
        "sources",
        "transients",
        "photometry",
        "variables",
        "agn",
        "orbits",
        "coverage",
        "catalogs",
        "event",
        "skymap",
    )
    for table, column in rows(
        f"SELECT table_name, column_name FROM duckdb_columns() WHERE table_name IN {tables}"
    ):
        yield f"sql {table}.{column}"
    yield from (
        f"sql hosts_on_map.{column}" for column in store.sql("FROM hosts_on_map", skymap=GW170817).columns
    )
    for name, given in rows("SELECT function_name, parameters FROM duckdb_functions() WHERE NOT internal"):
        yield from [f"sql {name}() of {len(given)}"] * (not name.startswith("_"))


def test_the_public_names_are_those_that_were_promised(demo_store, tmp_path):
    options = {"all_hosts": True, "draws": 0}
    ranking = demo_store.rank(
        GW170817, TRANSIENTS, model="odds", compare=True, time_term="lognormal", **options
    )
    listed = [
        {"ra": row["ra"], "dec": row["dec"], "role": "background"}
        for row in rows_of(demo_store, "FROM hosts")
    ]
    pointings = [{"ra": 197.45, "dec": -23.38, "instrument": "decam"}]
    results = {
        "rank": ranking,
        "rank --model kilonova": demo_store.rank(GW170817, TRANSIENTS, model="kilonova"),
        "rank --hosts-out": ranking.hosts,
        "hosts": demo_store.hosts([{"ra": 197.45, "dec": -23.38}], **options),
        "cone": demo_store.cone([197.45], [-23.38]),
        "completeness": demo_store.completeness(197.45, -23.38, 40),
        "galaxies": demo_store.galaxies(GW170817),
        "galaxies --pointings": demo_store.galaxies(GW170817, pointings=pointings),
        "coverage": demo_store.coverage(GW170817, pointings),
        "plan": demo_store.plan(GW170817, site=(-29, -71), at="2017-08-18"),
        "inject": demo_store.inject(GW170817, listed, population=gwhostdb.Population(count=50), draws=0),
        "photometry": demo_store.photometry(),
        "info": demo_store.info(),
        "info --photoz": demo_store.photoz_calibration(),
        "info --compare": demo_store.compare_catalogs(),
        "check": demo_store.check(),
    }
    found = {f"column of {name}: {column}" for name, result in results.items() for column in result.columns}
    found |= {f"flag {flag}" for flag in FLAGS}
    found |= {
        *in_python([demo_store, *results.values()]),
        *on_the_command_line(),
        *over_http(demo_store, tmp_path),
    }
    found |= set(in_sql(demo_store))
    promised = set(LISTED.read_text().splitlines())
    assert sorted(promised - found) == [], "programs rely on these"
    assert sorted(found - promised) == [], f"make these private, or add them to {LISTED.name} for good"
