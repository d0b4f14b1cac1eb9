"""Tells apart the objects that share a name, and finds a transient by any name that it has."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.tables.values import Column, floats
from gwhostdb.transients.names import identities, identity_of, numbered


def distinct_names(leading: pa.Table) -> tuple[Column, Column]:
    """Gives each object its name and its handle, from the report that leads it.

    The first object to have a name keeps it. One that another file or feed gave the same name becomes
    `NAME (SOURCE)`. Objects that one source gave the same name keep it, and their handles are `NAME`, `NAME (2)`, ...
    """
    name, distinct = numbered(leading["identity"])
    if len(distinct) == leading.num_rows:
        return leading["name"], leading["name"]
    rows = np.flatnonzero(np.bincount(name)[name] > 1)
    seniority = [(key, "ascending") for key in ("first_received", "source", "discovered", "ra", "dec")]
    rows = rows[pc.sort_indices(leading.take(rows), seniority).to_numpy()]

    names = leading["name"].to_pylist()
    handles = list(names)
    first_source: dict[int, str] = {}
    n_bearers: dict[str, int] = {}
    for row, source in zip(rows.tolist(), leading["source"].take(rows).to_pylist(), strict=True):
        if first_source.setdefault(name[row], source) != source:
            names[row] = f"{names[row]} ({source})"
        identity = identity_of(names[row])
        n_bearers[identity] = n_bearers.get(identity, 0) + 1
        handles[row] = names[row] if n_bearers[identity] == 1 else f"{names[row]} ({n_bearers[identity]})"
    return pa.array(names, pa.string()), pa.array(handles, pa.string())


def renamed_rows(transients: pa.Table) -> np.ndarray:
    """The rows whose name has had its source added, to tell it from another object's."""
    rows = np.flatnonzero(pc.ends_with(transients["name"], ")"))
    is_renamed = pc.not_equal(identities(transients["name"].take(rows)), transients["identity"].take(rows))
    return rows[np.asarray(is_renamed)]


def _identities_of_handles(transients: pa.Table) -> pa.Array:
    """Nearly every handle is a plain name, whose identity is known already."""
    has_suffix = pc.ends_with(transients["handle"], ")").combine_chunks()
    with_suffix = identities(transients["handle"].filter(has_suffix))
    return pc.replace_with_mask(transients["identity"].combine_chunks(), has_suffix, with_suffix)


class NameIndex:
    """Finds the rows of a table of transients by their handles, their names and their aliases, in that order."""

    def __init__(self, transients: pa.Table) -> None:
        aliases = transients["aliases"].combine_chunks()
        of_alias = pc.list_parent_indices(aliases).to_numpy()
        # If an alias is shared, its bearers' places settle which is first.
        by_place = np.lexsort((floats(transients["dec"])[of_alias], floats(transients["ra"])[of_alias]))
        every_row = np.arange(transients.num_rows)
        parts = [
            _identities_of_handles(transients),
            transients["identity"].combine_chunks(),
            identities(aliases.flatten()).take(by_place),
        ]
        self._identities = pa.concat_arrays(parts)
        self._rows = np.concatenate([every_row, every_row, of_alias[by_place]])
        self._n_handles = transients.num_rows

    def first_bearers(self, wanted: Column) -> np.ndarray:
        """The row that each of these identities leads to, or -1."""
        place = pc.index_in(wanted, self._identities).fill_null(-1).to_numpy()
        return np.append(self._rows, -1)[place]

    def row_of(self, name: str) -> int | None:
        """The row that a name leads to, if any does."""
        place = pc.index(self._identities, identity_of(name)).as_py()
        return None if place < 0 else int(self._rows[place])

    def shared_names(self) -> dict[str, np.ndarray]:
        """The identities that several transients have, each with their rows."""
        name, distinct = numbered(self._identities[self._n_handles :])
        rows = self._rows[self._n_handles :]
        shared = np.flatnonzero(np.bincount(name) > 1)
        return {distinct[number].as_py(): rows[name == number] for number in shared}
