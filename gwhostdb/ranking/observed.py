"""Gives each transient its photometry, from files and from the store, and hides what came after `--as-of`."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.inputs.transients import class_columns
from gwhostdb.phrases import counted
from gwhostdb.sky import sphere
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.dates import from_mjd, to_mjd
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.values import floats, present
from gwhostdb.transients.lists import IAU_NAME, TransientList
from gwhostdb.transients.schema import POINT, POINTS
from gwhostdb.types import TableLike

_SAME_PLACE_ARCSEC = 2.0


@dataclass
class Observed:
    points: pa.Table = field(default_factory=POINTS.empty_table)
    log: ReadLog = field(default_factory=ReadLog)  # of the points
    as_of: np.datetime64 | None = None
    _matched: np.ndarray | bool = False
    _stored: dict[str, pa.Table] = field(default_factory=dict)  # by its file

    @classmethod
    def read(
        cls, sources: Sequence[TableLike], as_of: np.datetime64 | None, options: ReadOptions | None
    ) -> "Observed":
        if not sources:
            return cls(as_of=as_of)
        from gwhostdb.inputs.photometry.read import read_photometry

        return cls(read_photometry(sources, log := ReadLog(), options), log, as_of)

    def applied_to(self, transients: TransientList, snapshot: Snapshot) -> TransientList:
        """A row with no date takes that of its first detection."""
        if (file := snapshot.manifest.file_of("photometry")) and file.file not in self._stored:
            self._stored = {
                file.file: snapshot.query(file, "all_photometry").select(POINTS.names).cast(POINTS)
            }
        points = pa.concat_tables([self.points, *self._stored.values()]).combine_chunks()
        if points.num_rows:
            owner = _owners(points, transients)
            self._matched = self._matched | (owner[: self.points.num_rows] >= 0)
            transients = _dated(transients, points, owner)
            if self.as_of is not None:
                late = floats(points["mjd"]) > to_mjd(np.array(self.as_of))
                self.log.count("after --as-of", int((late & (owner >= 0)).sum()))
                owner[late] = -1
            transients = _with_points(transients, points, owner)
        return transients if self.as_of is None else _as_it_was(transients, self.as_of)

    def account(self, chosen: TransientList) -> None:
        """Tell the list's log what became of the points."""
        if strays := self.points.filter(~np.broadcast_to(self._matched, self.points.num_rows))["name"]:
            names = pc.unique(strays).to_pylist()
            self.log.count("of no listed transient", len(strays))
            chosen.log.warn(
                f"The photometry of {counted(len(names), 'object')}, such as {names[0]}, matches no transient."
            )
        chosen.log.notes += [*self.log.notes, *(f"Skipped {line}" for line in self.log.bad_rows[:3])]
        chosen.log.warnings += self.log.warnings
        if self.log.left_out:
            reasons = "; ".join(f"{count:,} {reason}" for reason, count in self.log.left_out.most_common())
            chosen.log.note(f"Photometry left out: {reasons}.")


def _owners(points: pa.Table, transients: TransientList) -> np.ndarray:
    """Each point's row of the list, or -1: by name, and failing that by place."""
    names = points["name"].combine_chunks().dictionary_encode()
    keys = pc.utf8_lower(
        pc.replace_substring_regex(pc.utf8_trim_whitespace(names.dictionary), IAU_NAME, r"\2")
    )
    found = pc.index_in(keys, pc.utf8_lower(transients.rows["identity"]).combine_chunks())
    owner = found.fill_null(-1).to_numpy()[names.indices.to_numpy()].astype(int)
    if len(transients) and (placed := np.flatnonzero((owner < 0) & present(points["ra"]))).size:
        from scipy.spatial import cKDTree

        tree = cKDTree(sphere.unit_vectors(transients["ra"], transients["dec"]))
        chord, nearest = tree.query(
            sphere.unit_vectors(floats(points["ra"])[placed], floats(points["dec"])[placed])
        )
        owner[placed] = np.where(chord <= sphere.chord(_SAME_PLACE_ARCSEC), nearest, -1)
    return owner


def _dated(transients: TransientList, points: pa.Table, owner: np.ndarray) -> TransientList:
    first, seen = np.full(len(transients), np.inf), (owner >= 0) & present(points["mag"])
    np.minimum.at(first, owner[seen], floats(points["mjd"])[seen])
    dates = np.where(np.isnat(transients["discovered"]), from_mjd(first), transients["discovered"])
    return transients.with_column("discovered", pa.array(dates, pa.timestamp("ms")))


def _with_points(transients: TransientList, points: pa.Table, owner: np.ndarray) -> TransientList:
    """Beside any that they have."""
    had = transients.rows["points"].combine_chunks()
    owner = np.append(pc.list_parent_indices(had).to_numpy(), owner)
    flat = pa.concat_arrays(
        [had.flatten(), *points.select([each.name for each in POINT]).to_struct_array().chunks]
    )
    order = np.argsort(owner, kind="stable")[np.count_nonzero(owner < 0) :]
    sizes = np.bincount(owner[order], minlength=len(transients))
    offsets = pa.array(np.append(0, np.cumsum(sizes)), pa.int32())
    return transients.with_column(
        "points", pa.ListArray.from_arrays(offsets, flat.take(order), mask=pa.array(sizes == 0))
    )


def _as_it_was(transients: TransientList, as_of: np.datetime64) -> TransientList:
    """A list does not say when a class or a redshift came, so none is kept."""
    is_late = transients["discovered"] > as_of
    transients.log.count("found after --as-of", int(is_late.sum()))
    extra = transients.extra
    for name in class_columns(extra.column_names):
        extra = extra.set_column(
            extra.column_names.index(name), name, pa.nulls(extra.num_rows, extra[name].type)
        )
    for name in ("type", "z"):
        transients = transients.with_column(name, pa.nulls(len(transients), transients.rows[name].type))
    return dataclasses.replace(transients, extra=extra).take(np.flatnonzero(~is_late))
