"""Our values beside those of Ackley's tables, as the Markdown in docs/method.md.

python -m benchmarks.paper_tables [STORE GW190425_MAP TNS_LIST]
"""

import csv
import shutil
import sys
import tempfile
from pathlib import Path

import gwhostdb
from gwhostdb.resources import data_path
from gwhostdb.results.cells import number_text

EXAMPLE = data_path("example")


def published(event: str) -> dict[str, dict[str, str]]:
    with (EXAMPLE / f"published/{event}.csv").open() as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def papers_store(folder: Path) -> gwhostdb.Store:
    """The paper's GW170817 hosts alone, each a circle of its listed light radius, at its listed redshift."""
    # The Legacy Surveys' hosts go in as a table too, but with that survey's photo-z calibration.
    survey = shutil.copytree(data_path("ingest/table"), folder / "survey")
    legacy = data_path("ingest/ls-dr10/recipe.toml").read_text()
    with (survey / "recipe.toml").open("a") as recipe:
        recipe.write("\n" + legacy[legacy.index("[photoz]") : legacy.index("[completeness]")])

    store = gwhostdb.open(folder / "store")
    for recipe_path, name in (("table", "others"), (survey, "survey")):
        rows = [
            {
                "id": row["name"],
                "ra": row["host_ra"],
                "dec": row["host_dec"],
                "a_arcsec": row["dlr_arcsec"],
                "z_frame": "cmb",
            }
            | {column: row[column] for column in ("z", "z_err", "z_type")}
            for row in published("gw170817").values()
            if row["host_ra"] and (row["catalog"] == "LS-DR10") == (name == "survey")
        ]
        store.ingest(recipe_path, rows, name=name, cone=(200, -30, 34 * 3600))
    return store


def print_beside(ranking: gwhostdb.Ranking, event: str, columns: list[str], rows: int) -> None:
    ours = {row["name"]: row for row in ranking.to_records()}
    print(
        f"| {event} | "
        + " | ".join(f"`{column}`" for column in columns)
        + " |\n"
        + "|---" * (len(columns) + 1)
        + "|"
    )
    for name, row in list(published(event.lower()).items())[:rows]:
        theirs = [
            float(row[column]) if column in row else float(row[f"{column}_pct"]) / 100 for column in columns
        ]
        cells = (
            f"{number_text(ours[name][column])} ({number_text(value)})"
            for column, value in zip(columns, theirs, strict=True)
        )
        print(f"| {name} | " + " | ".join(cells) + " |")
    print()


def main(arguments: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        ranking = papers_store(Path(folder)).rank(
            EXAMPLE / "GW170817.multiorder.fits", EXAMPLE / "transients.csv", cross_pairs=True
        )
    print_beside(ranking, "GW170817", ["p_offset", "i_sky", "i_dist", "i_joint"], rows=10)
    print(ranking.summary.cross_pairs, end="\n\n")
    if arguments:
        store, skymap, transients = arguments
        print_beside(
            gwhostdb.open(store).rank(skymap, transients),
            "GW190425",
            ["i_sky", "i_dist", "i_joint", "p_holm"],
            rows=5,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
