"""A ranking, and its verdict in plain words."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa

from gwhostdb.diagnostics import Diagnostic
from gwhostdb.phrases import counted, percent, square_degrees
from gwhostdb.results.cells import number_text, printable
from gwhostdb.results.table import Result
from gwhostdb.tables.log import ReadLog

SIGNIFICANT = 0.05  # the largest p_event that is called significant
_PROBABLY = 0.5

_PRIOR_KINDS: dict[str | None, str] = {
    "kilonova": "the merger has a kilonova",
    "counterpart": "the merger has a counterpart",
    "list": "the list holds the counterpart",
}


class CrossPairs(NamedTuple):
    """The scores of the background's hosts when tried at each other's positions. They never change a p-value.

    Attributes
    ----------
    scored
        How many pairs were scored.
    possible
        How many pairs there are. If that is more, those scored were drawn from them.
    largest
        The largest score, or None if there are no pairs.
    hosts_of
        The name of the source whose galaxies gave the largest score.
    at
        The name of the source at whose position they gave it.
    """

    scored: int
    possible: int
    largest: float | None
    hosts_of: str | None
    at: str | None

    def __str__(self) -> str:
        if self.largest is None:
            return "There are no cross-pairs: that takes two background sources with galaxies."
        count = f"{self.scored:,}"
        if self.scored < self.possible:
            count += f" drawn from {self.possible:,}"
        where = f"the hosts of {self.hosts_of}, at {self.at}"
        return f"Cross-pairs: the largest of {count} scores {number_text(self.largest)} ({where})."


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The verdict of a ranking: which candidate leads, how surely, and what weakens that.

    `str(summary)` gives it in words. A field is None where it does not apply.

    Attributes
    ----------
    event, time
        The event's name, and the time of the merger in UTC.
    n_candidates, n_background
        How many candidates and background sources were scored.
    best
        The first candidate's name.
    p_event
        The p-value of the event as a whole. It is None with no candidate or no background.
    lead, lead_reason
        Whether the first candidate's lead is "clear" or "ambiguous", and why.
    doubt
        What the first candidate is, if that speaks against it, such as "on a star".
    rate_ratio
        The number of counterparts to each unrelated transient like the first candidate.
        This and the next four come with the odds and kilonova models.
    p_counterpart
        The chance that the first candidate is the counterpart.
    p_none
        The chance that no listed candidate is the counterpart.
    counterpart_prior, prior_kind
        The prior f that was used, and what it is the chance of: a "kilonova", any "counterpart", or one in the "list".
    limit_mag
        The depth of the search in magnitudes, if it was stated.
    p_seen
        The chance that the search would have listed a kilonova. It needs that depth, or pointings with limits.
    p_missed
        The chance that there was a kilonova, and it is not listed. It needs `p_seen` and `p_none`.
    n_pointings, area_deg2, p_covered, p_covered_galaxies
        What the pointings covered, as in the last row of `Store.coverage`. Other teams' pointings count too.
    p_searched
        The probability, weighted by galaxies, in the fields whose finds reach the list. `p_seen` is part of it.
    gw_far_per_year, joint_far_per_year
        The merger's false-alarm rate, if it is known, and the rate of noise events with so good a candidate.
    cross_pairs
        The cross-pairs of the background, if they were asked for.
    left_out
        How many rows of the list were left out, by reason.
    bad_rows
        Where rows that could not be read are, and what is wrong with them.
    covered_probability
        The share of the map that lies where the store has a catalog.
    warnings, notes
        Sentences on whatever weakens the verdict, and on anything else that the user should know.
    diagnostics
        The warnings and the notes, as data.
    """

    event: str
    time: str | None
    n_candidates: int
    n_background: int
    best: str | None = None
    p_event: float | None = None
    lead: str | None = None
    lead_reason: str = ""
    doubt: str = ""
    rate_ratio: float | None = None
    p_counterpart: float | None = None
    p_none: float | None = None
    counterpart_prior: float | None = None
    prior_kind: str | None = None
    limit_mag: float | None = None
    p_seen: float | None = None
    p_missed: float | None = None
    n_pointings: int | None = None
    area_deg2: float | None = None
    p_covered: float | None = None
    p_covered_galaxies: float | None = None
    p_searched: float | None = None
    gw_far_per_year: float | None = None
    joint_far_per_year: float | None = None
    cross_pairs: CrossPairs | None = None
    left_out: dict[str, int] = field(default_factory=dict)
    bad_rows: list[str] = field(default_factory=list)
    covered_probability: float = 1.0
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    @property
    def headline(self) -> str:
        """The verdict in a few sentences."""
        if self.best is None:
            return " ".join(["There is no candidate to rank.", *self._of_the_search()])
        sentences = [f"{self.best} ranks first, and its lead is {self.lead}: {self.lead_reason}."]
        if self.doubt:
            sentences.append(f"But it is {self.doubt}.")
        sentences += self._of_the_chance()
        sentences += self._of_the_search()
        sentences += self._of_significance()
        return " ".join(sentences)

    def _of_the_chance(self) -> list[str]:
        """Say how likely the first candidate is to be the counterpart, if the model gives a probability."""
        if self.p_counterpart is None or self.p_none is None or self.rate_ratio is None:
            return []
        none_of_these = f"The chance that no listed candidate is the counterpart is {percent(self.p_none)}"
        if self.p_missed is None:
            none_of_these += ", which includes one that the search missed"
        return [
            f"The chance that it is the counterpart is {percent(self.p_counterpart)}.",
            f"That rests on its rate ratio, {number_text(self.rate_ratio, 2)} counterparts to each unrelated transient "
            f"like it, and on the prior f = {self.counterpart_prior:.4g} that {_PRIOR_KINDS[self.prior_kind]}.",
            f"{none_of_these}.",
        ]

    def _of_the_search(self) -> list[str]:
        return [*self._of_what_was_covered(), *self._of_what_was_missed(), *self._of_a_weak_search()]

    def _of_what_was_covered(self) -> list[str]:
        """Give the area and the probability in the pointings, if there are any."""
        if not self.n_pointings or self.area_deg2 is None or self.p_covered is None:
            return []
        pointings = "One pointing" if self.n_pointings == 1 else f"The {self.n_pointings:,} pointings"
        sentence = (
            f"{pointings} covered {square_degrees(self.area_deg2)} deg² "
            f"and {percent(self.p_covered)} of the map"
        )
        if self.p_covered_galaxies is not None and percent(self.p_covered_galaxies) != percent(
            self.p_covered
        ):
            sentence += f", or {percent(self.p_covered_galaxies)} weighted by galaxies"
        return [f"{sentence}."]

    def _of_what_was_missed(self) -> list[str]:
        """Say how likely the search is to have missed a kilonova, if its depth is known."""
        if self.p_seen is None:
            return []
        search = f"A nightly search to {self.limit_mag:g} mag" if self.p_searched is None else "The search"
        sentence = f"{search} would list {percent(self.p_seen)} of kilonovae"
        if self.p_missed is not None and self.p_none is not None:
            sentence += (
                f", so the chance that one was missed is {percent(self.p_missed)}, and that there was none, "
                f"{percent(self.p_none - self.p_missed)}"
            )
        return [f"{sentence}."]

    def _of_a_weak_search(self) -> list[str]:
        """Say if the search would likelier miss a kilonova than list it, and why. Its fields alone may show it."""
        most_seen = self.p_searched if self.p_seen is None else self.p_seen
        if most_seen is None or most_seen >= _PROBABLY:
            return []
        sentence = "A kilonova would probably have been missed"
        if self.p_searched is not None:
            outside = 1 - self.p_searched
            too_faint = self.p_searched - most_seen
            reason = "lying outside the fields" if outside > too_faint else "being too faint"
            sentence += f", most likely by {reason}"
        return [f"{sentence}."]

    def _of_significance(self) -> list[str]:
        """Give p_event, and the joint false-alarm rate if there is one."""
        if self.p_event is None:
            return ["With no background there is no p_event."]
        meaning = "significant at 5%" if self.p_event <= SIGNIFICANT else "not significant"
        floor = self.n_candidates / (self.n_background + 1)
        is_at_floor = self.p_event <= floor * (1 + 1e-9)  # allowing for rounding
        if is_at_floor and self.p_event < 1:
            meaning += ", and the smallest that this background allows"
        sentences = [f"p_event = {number_text(self.p_event)}: {meaning}."]
        if self.gw_far_per_year and self.joint_far_per_year:
            sentences.append(
                f"The joint false-alarm rate is {number_text(self.joint_far_per_year, 2)} a year, "
                f"and the merger's own {number_text(self.gw_far_per_year, 2)}."
            )
        return sentences

    @property
    def counts(self) -> str:
        """How many rows were scored and how many were left out, in words."""
        candidates = counted(self.n_candidates, "candidate")
        background = counted(self.n_background, "background source")
        return f"{candidates}, {background}. {left_out_text(self.left_out)}"

    def __str__(self) -> str:
        lines = [self.headline, self.counts]
        if self.cross_pairs:
            lines.append(str(self.cross_pairs))
        lines += [f"Warning: {warning}" for warning in self.warnings]
        lines += self.notes
        return "\n".join(map(printable, lines))


def left_out_text(left_out: Mapping[str, int]) -> str:
    """Say how many rows were left out and why, with the commonest reason first."""
    if not left_out:
        return "Nothing was left out."
    commonest_first = sorted(left_out, key=lambda reason: -left_out[reason])
    reasons = "; ".join(f"{left_out[reason]:,} {reason}" for reason in commonest_first)
    return f"Left out {counted(sum(left_out.values()), 'row')}: {reasons}."


class Association(Result):
    """One row for each transient, with its likeliest host. `Store.hosts` returns it.

    Attributes
    ----------
    hosts
        A `Result` with every galaxy that was tried, if `all_hosts` asked for that, or else None.
    left_out
        How many rows of the list were left out, by reason.
    bad_rows
        Where rows that could not be read are, and what is wrong with them.
    notes
        Warnings and notes from reading the list.
    """

    def __init__(self, table: pa.Table, meta: Mapping[str, Any], log: ReadLog, hosts: Result | None) -> None:
        super().__init__(table, meta)
        self.left_out = dict(log.left_out)
        self.bad_rows = log.bad_rows
        self.notes = log.warnings + log.notes
        self.hosts = hosts


class Ranking(Result):
    """One row for each candidate and background source, best first. `Store.rank` returns it.

    Attributes
    ----------
    summary
        The verdict, as a `Summary`.
    hosts
        A `Result` with every galaxy that was tried, if `all_hosts` asked for that, or else None.
    """

    def __init__(
        self,
        table: pa.Table,
        meta: Mapping[str, Any],
        summary: Summary,
        hosts: Result | None,
        workings: object,
    ) -> None:
        super().__init__(table, meta)
        self.summary = summary
        self.hosts = hosts
        self._workings = workings  # for figures

    def __getstate__(self) -> dict[str, Any]:
        """Leave the workings out of a pickle, so that a saved ranking does not hold on to a store."""
        return vars(self) | {"_workings": None}

    def _repr_html_(self) -> str:
        paragraphs = [f"<p>{html.escape(line)}</p>" for line in str(self.summary).splitlines()]
        return "".join(paragraphs) + super()._repr_html_()
