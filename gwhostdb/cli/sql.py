"""`sql`."""

from typing import Annotated

from typer import Argument

import gwhostdb
from gwhostdb.cli.options import Output, output_options, shared, store_option


@shared(store=store_option, output=output_options)
def sql(
    query: Annotated[
        str, Argument(metavar="QUERY", help="One SELECT on hosts, sources, coverage or catalogs.")
    ],
    *,
    store: "gwhostdb.Store",
    output: Output,
) -> None:
    """Query the store in SQL. It is read-only."""
    import duckdb

    from gwhostdb.cli import show
    from gwhostdb.inputs.headers import unique_names
    from gwhostdb.store.session import query_error

    try:
        table = store.sql(query).to_arrow_table()
    except duckdb.Error as error:
        raise query_error(error) from error
    table = table.rename_columns(unique_names(table.column_names))
    show.emit(gwhostdb.Result(table, {"store_generation": store.generation, "query": query}), output)
