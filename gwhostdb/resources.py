"""Finds the SQL, the recipes and the example data, in a wheel or in a checkout."""

from functools import cache
from pathlib import Path


def data_path(name: str) -> Path:
    """The path of `name`, such as "sql/views.sql" or "ingest/glade+"."""
    package = Path(__file__).parent
    bundled = package / "_data"
    return (bundled if bundled.is_dir() else package.parent) / name


@cache
def sql_text(name: str) -> str:
    """The text of `sql/<name>.sql`."""
    return data_path(f"sql/{name}.sql").read_text(encoding="utf-8")
