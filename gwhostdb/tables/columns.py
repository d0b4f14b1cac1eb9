"""Which of a table's columns could be which of ours, and the choice among rivals.

Throughout, `ours` is our name for a quantity, such as "z", and `name` is a heading in the table, such as "Redshift".
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.tables import values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.log import ColumnError, NoteKind, ReadLog
from gwhostdb.tables.metadata import ColumnMetadata, key_of, words_of

if TYPE_CHECKING:
    from gwhostdb.tables.reading import Reading

_SAMPLE_ROWS = 200
_MOST_NAMES_SHOWN = 12
_LONGEST_NAME_SHOWN = 30


class Like(NamedTuple):
    """A pattern for the keys of headings. The columns that it finds are equally good."""

    pattern: str
    weak: bool = False  # also a common word, so that a title may have it


class Ucd(NamedTuple):
    """A pattern for a column's Unified Content Descriptor."""

    pattern: str


class Word(NamedTuple):
    """A pattern for a heading's words, joined by spaces: "ned ra" for nedRA. It is weak."""

    pattern: str


Spelling = str | Like | Ucd | Word
Tiers = list[list[str]]  # a table's columns, the likeliest first, with equals together
# Says why a column's values rule it out, or "".
Judge = Callable[[Batch, str, "Reading"], str]


@dataclass(frozen=True)
class ColumnSpec:
    """The columns a reader looks for: our name, then its spellings, best first."""

    spellings: Mapping[str, Sequence[Spelling]]
    required: Sequence[str] = ("ra", "dec")
    judges: Mapping[str, Judge] = field(default_factory=dict)
    context: str = ""  # a pattern for the keys of other columns that the judges look at
    minor: Collection[str] = ()  # not worth refusing a table for
    given: Collection[str] = ()  # the user said where these are
    # Which columns the file's own account of them makes which of ours. That goes before their names.
    described: Callable[[Mapping[str, ColumnMetadata]], dict[str, Tiers]] | None = None
    prefix: str = ""  # of our names in --column, where a command reads tables of two kinds

    def option(self, ours: str) -> str:
        """How the user says where one of our columns is."""
        return f"--column {self.prefix}{ours}=NAME"

    def with_overrides(self, columns: Mapping[str, str]) -> ColumnSpec:
        """Take the user's word for where some columns are. These must then exist; "-" means that there is none."""
        spellings = dict(self.spellings)
        given = []
        for ours, name in columns.items():
            if ours not in self.spellings:
                raise InputError(
                    f"--column {ours}: no such column is read",
                    advice=f"choose from {', '.join(self.spellings)}",
                )
            if name == "-" and ours not in self.required:
                spellings[ours] = ()
            else:
                spellings[ours] = (name,)
                given.append(ours)
        return dataclasses.replace(self, spellings=spellings, required=(*self.required, *given), given=given)

    def candidates(
        self, names: Sequence[str], stated: Mapping[str, ColumnMetadata] = {}, weak: bool = True
    ) -> dict[str, Tiers]:
        """For each of our columns, the table's that could be it. One that has none is left out.

        The user's word goes first, then the file's own account of its columns, and then their names.
        Without `weak`, spellings that are also common words do not count.
        """
        headings = _Headings(self, names, stated, weak)
        claimed: set[str] = set()
        for ours in self.given:
            claimed.update(headings.matching(self.spellings[ours][0]))

        candidates: dict[str, Tiers] = {}
        described = self.described(stated) if self.described else {}
        for ours, tiers in described.items():
            unclaimed = _without(tiers, claimed)
            if unclaimed and self.spellings.get(ours) and ours not in self.given:
                candidates[ours] = unclaimed
        for tiers in described.values():
            claimed.update(flattened(tiers))

        for ours, spellings in self.spellings.items():
            is_given = ours in self.given
            seen = set() if is_given else set(claimed)
            for spelling in spellings:
                tier = [name for name in headings.matching(spelling) if name not in seen]
                if not tier:
                    continue
                seen.update(tier)
                if is_given and spelling in headings.exact:
                    tier = tier[:1]
                candidates.setdefault(ours, []).append(tier)
        return candidates

    def is_header(
        self, names: Sequence[str], stated: Mapping[str, ColumnMetadata] = {}, weak: bool = True
    ) -> bool:
        """Whether these names include every required column."""
        needed = ColumnSpec({ours: self.spellings[ours] for ours in self.required})
        return len(needed.candidates(names, stated, weak)) == len(needed.spellings)

    def lacks(self, ours: str, names: Sequence[str], label: str) -> InputError:
        """The error for a table that lacks one of our columns."""
        return ColumnError(
            f"{label} has no column {self.spellings[ours][0]!r} (it has {listed(names)})",
            advice=f"add it, or say which to use with {self.option(ours)}",
        )

    def lacks_header(self, label: str) -> InputError:
        """The error for text in which no line names the columns."""
        return ColumnError(
            f"{label} has no header line that names {' and '.join(self.required)}",
            advice=f"add one, or map yours with {self.option('ra')} {self.option('dec')}"
            + ("" if self.prefix else ", or name the columns with --header name,ra,dec"),
        )


def listed(names: Sequence[str]) -> str:
    """The first few of a table's headings, for a message."""
    shown = ", ".join(name[:_LONGEST_NAME_SHOWN] for name in names[:_MOST_NAMES_SHOWN])
    if len(names) > _MOST_NAMES_SHOWN:
        shown += ", ..."
    return shown


class _Headings:
    """A table's headings, indexed to find those that fit a spelling."""

    def __init__(
        self, spec: ColumnSpec, names: Sequence[str], stated: Mapping[str, ColumnMetadata], weak: bool
    ) -> None:
        self._names = names
        self._stated = stated
        self._weak = weak
        self._by_key: dict[str, list[str]] = {}
        for name in names:
            self._by_key.setdefault(key_of(name), []).append(name)
        # A name spelled exactly belongs to that spelling alone: Bmag and BMAG are different columns.
        all_spellings = chain.from_iterable(spec.spellings.values())
        self.exact = {spelling for spelling in all_spellings if isinstance(spelling, str)} & set(names)

    def matching(self, spelling: Spelling) -> list[str]:
        """The headings that fit a spelling."""
        if isinstance(spelling, Ucd):
            return self._matching_ucd(spelling)
        if isinstance(spelling, Word):
            return self._matching_words(spelling)
        if isinstance(spelling, Like):
            return self._matching_key(spelling)
        alike = self._by_key.get(key_of(spelling), [])
        if spelling in self.exact:
            itself_or_repeat = re.escape(spelling) + r"( \(\d+\))?"
            return [name for name in alike if re.fullmatch(itself_or_repeat, name)]
        return [name for name in alike if name not in self.exact]

    def _matching_ucd(self, spelling: Ucd) -> list[str]:
        return [
            name
            for name, metadata in self._stated.items()
            if re.fullmatch(spelling.pattern, metadata.ucd, re.IGNORECASE)
        ]

    def _matching_words(self, spelling: Word) -> list[str]:
        if not self._weak:
            return []
        return [
            name for name in self._names if re.fullmatch(spelling.pattern, " ".join(words_of(name)).lower())
        ]

    def _matching_key(self, spelling: Like) -> list[str]:
        if spelling.weak and not self._weak:
            return []
        keys = filter(re.compile(spelling.pattern).fullmatch, self._by_key)
        return [name for key in keys for name in self._by_key[key]]


def flattened(tiers: Tiers) -> list[str]:
    return [name for tier in tiers for name in tier]


def _without(tiers: Tiers, unwanted: Collection[str]) -> Tiers:
    """Remove some names, and any tier that this leaves empty."""
    remaining = ([name for name in tier if name not in unwanted] for tier in tiers)
    return [tier for tier in remaining if tier]


def ambiguous_columns(label: str, ours: str, names: Sequence[str], prefix: str = "") -> InputError:
    """The error for columns that have equal claims to be `ours`, and different values."""
    return ColumnError(
        f"{label} has several columns that could be {ours} ({', '.join(names[:6])})",
        advice=f"rename one, or choose with --column {prefix}{ours}=NAME",
    )


def choose(ours: str, tiers: Tiers, batch: Batch, reading: Reading) -> list[str]:
    """List the columns that could be `ours`, with the one to use first. The log is told of any choice that was made."""
    assert reading.spec is not None
    log = reading.log
    option = reading.spec.option(ours)
    faults = _faults(ours, tiers, batch, reading)
    usable = [name for name in flattened(tiers) if name not in faults]
    if not usable:
        _note_faults(log, option, ours, tiers, faults, chosen=None)
        return []
    if len(usable) > 1:
        usable = [name for name in usable if _has_values(batch.table[name])] or usable[:1]

    best = usable[0]
    best_tier = next(tier for tier in tiers if best in tier)
    rivals = [name for name in usable[1:] if not _agree(batch.table[best], batch.table[name])]
    equal_rivals = [name for name in rivals if name in best_tier]
    if equal_rivals and ours not in reading.spec.minor:
        raise ambiguous_columns(log.label, ours, [best, *equal_rivals], reading.spec.prefix)

    _note_faults(log, option, ours, tiers, faults, chosen=best)
    if equal_rivals or (rivals and key_of(best) != key_of(ours)):
        passed_over = ", ".join(map(repr, rivals[:3]))
        log.note(
            f"{log.label}: column {best!r} is taken as {ours}, not {passed_over} ({option} changes that)",
            NoteKind.COLUMNS,
        )
    return usable


def _faults(ours: str, tiers: Tiers, batch: Batch, reading: Reading) -> dict[str, str]:
    """The columns whose values rule them out, each with the reason. One that the user named is not judged."""
    assert reading.spec is not None
    judge = reading.spec.judges.get(ours)
    if judge is None or ours in reading.spec.given:
        return {}
    verdicts = {name: judge(batch, name, reading) for name in flattened(tiers)}
    return {name: fault for name, fault in verdicts.items() if fault}


def _note_faults(
    log: ReadLog, option: str, ours: str, tiers: Tiers, faults: Mapping[str, str], chosen: str | None
) -> None:
    """Say why columns were ruled out, if their names were at least as good as the chosen one's."""
    instead = "" if chosen is None else f", so {chosen!r} is {ours}"
    for tier in tiers:
        for name in tier:
            if name in faults:
                log.note(
                    f"{log.label}: column {name!r} {faults[name]}{instead} ({option} changes that)",
                    NoteKind.COLUMNS,
                )
        if chosen in tier:
            break


def _has_values(column: values.Column) -> bool:
    return bool(values.present(values.meaningful_text(column)).any())


def _agree(one: values.Column, other: values.Column) -> bool:
    """Whether two columns hold the same numbers, or else the same text, in the rows where both have a value."""
    if len(one) > _SAMPLE_ROWS:  # the first rows usually show a difference
        other_sample = other[:_SAMPLE_ROWS]
        if not _agree(one[:_SAMPLE_ROWS], other_sample) and values.present(other_sample).all():
            return False
    first, not_number = values.as_numbers(one)
    second = values.as_numbers(other)[0]
    if not_number.any() or np.isnan(first).all() or np.isnan(second).all():
        same_text = pc.equal(values.meaningful_text(one), values.meaningful_text(other))
        return pc.all(same_text).as_py() is not False  # it is None if no row has both
    both = ~np.isnan(first + second)
    return bool(both.any() and np.allclose(first[both], second[both], rtol=1e-9, atol=1e-4))
