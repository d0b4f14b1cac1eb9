"""Warnings and notes as data, and the sentence for each. Code chooses among them by `code`, never by their words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, NamedTuple

from gwhostdb.phrases import counted, percent

Severity = Literal["warning", "note"]
Subject = Literal[
    "file", "event", "candidate", "list", "background", "pointings", "plan", "store", "settings"
]

_BANDS_NAMED = 12
_LONGEST_BAND = 40  # characters of its name
_TARGETS_NAMED = 3


@dataclass(frozen=True)
class Diagnostic:
    """One thing that the reader of a ranking should know. Printing it gives a sentence.

    `code` is a stable name for what happened, and `values` has the names and numbers that go with it.
    """

    code: str
    values: Mapping[str, Any] = field(default_factory=dict)

    @property
    def severity(self) -> Severity:
        """A "warning" weakens the verdict, and a "note" does not."""
        return _MEANINGS[self.code].severity

    @property
    def subject(self) -> Subject:
        """What it is about. For a "candidate", `values["name"]` says which."""
        return _MEANINGS[self.code].subject

    def __str__(self) -> str:
        sentence = _MEANINGS[self.code].sentence
        return sentence.format(**self.values) if isinstance(sentence, str) else sentence(**self.values)


def diagnostic(code: str, /, **values: Any) -> Diagnostic:
    """The diagnostic with this code and these values."""
    return Diagnostic(code, values)


def as_record(item: Diagnostic) -> dict[str, Any]:
    """Its fields and its sentence, for JSON."""
    fields = {"code": item.code, "severity": item.severity, "subject": item.subject}
    return fields | {"values": dict(item.values), "text": str(item)}


class _Meaning(NamedTuple):
    severity: Severity
    subject: Subject
    sentence: str | Callable[..., str]  # a template for the values, or a function of them


def _rows(n_candidates: int, n_background: int) -> str:
    parts = []
    if n_candidates:
        parts.append(counted(n_candidates, "candidate"))
    if n_background:
        parts.append(counted(n_background, "background source"))
    return " and ".join(parts)


def _no_distance_at(source: str, n_candidates: int, n_background: int) -> str:
    return f"The {source} has no distance at {_rows(n_candidates, n_background)}; sky position alone scores there."


def _not_covered(n_candidates: int, n_background: int) -> str:
    rows = _rows(n_candidates, n_background)
    return f"The store has no catalog at {rows}; with no host to find, a score there is too low to trust."


def _hosts_lack_redshifts(count: int, catalogs: list[str]) -> str:
    commands = " or ".join(f"`gwhostdb ingest {name}`" for name in catalogs)
    return (
        f"For {counted(count, 'transient')} the likely host has no redshift, so its distance counts for nothing; "
        f"{commands} may give one."
    )


def _impostor_checks(checked: list[str], unchecked: list[dict[str, Any]], n_candidates: int) -> str:
    """Each of `unchecked` has the `kind` of impostor, what it `lacks`, and the `count` of candidates that lack it."""
    gaps = []
    for gap in unchecked:
        extent = f" for {counted(gap['count'], 'candidate')}" if gap["count"] < n_candidates else ""
        gaps.append(f"{gap['kind']} (no {gap['lacks']}{extent})")
    sentences = []
    if checked:
        sentences.append(f"Checked for {', '.join(checked)}.")
    if gaps:
        sentences.append(f"Not checked for {', '.join(gaps)}.")
    return " ".join(sentences)


def _points_disagree(name: str, mjd: float, count: int) -> str:
    others = f" So do those of {counted(count - 1, 'other candidate')}." if count > 1 else ""
    return f"Two magnitudes of {name} in one band at MJD {mjd:.4f} disagree, and both are used.{others}"


def _classes_not_understood(count: int, examples: list[str]) -> str:
    return (
        f"The class of {counted(count, 'candidate')} is not one that we know, so it has no effect: "
        f"{', '.join(map(repr, examples))}. A class such as SN Ia or AGN rules a kilonova out."
    )


def _no_kilonova(has_ns: float | None, p_seen: float | None, depth: float) -> str:
    reasons = []
    if has_ns is not None:
        reasons.append(f"by the alert, the chance of a neutron star is {percent(has_ns)}")
    if p_seen is not None:
        reasons.append(f"the merger is too far ({percent(p_seen)} of kilonovae would reach {depth:g} mag)")
    return (
        f"The kilonova model does not apply: {', and '.join(reasons)}. "
        "Use --model odds, which assumes no light curve."
    )


def _subsolar(has_ssm: float | None) -> str:
    if has_ssm is None:
        basis = "the search for sub-solar masses found it"
    else:
        basis = f"by the alert, the chance of a body below one solar mass is {percent(has_ssm)}"
    return (
        f"This is a sub-solar candidate: {basis}. The kilonova templates are of ordinary neutron stars and may not "
        "apply, nor any chance that rests on them; --model odds assumes no light curve."
    )


def _angle(degrees: float) -> str:
    """An angle in the unit that suits its size."""
    if degrees >= 0.5:
        return f"{degrees:.3g}°"
    if degrees >= 1 / 60:
        return f"{degrees * 60:.3g}′"
    return f"{degrees * 3600:.3g}″"


def _map_from_error(ra: float, dec: float, along: float, across: float, containment: float) -> str:
    shape = f"circle of radius {_angle(along)}"
    if along != across:
        shape = f"ellipse of semi-axes {_angle(along)} and {_angle(across)}"
    return (
        f"The map is a Gaussian with {containment * 100:.4g}% of its probability in the notice's {shape}, "
        f"at {ra:.5f} {dec:+.5f}."
    )


def _prior_from_alert(
    has_remnant: float | None, terrestrial: float | None, prior: float, given: float
) -> str:
    chances = []
    if has_remnant is not None:
        chances.append(f"of a remnant is {percent(has_remnant)}")
    if terrestrial is not None:
        chances.append(f"of being real is {percent(1 - terrestrial)}")
    return f"By the alert, the chance {' and '.join(chances)}, so the prior f is {prior:.2g}, not {given:g}."


def _galaxy_at(name: str, distance_mpc: float | None) -> str:
    if distance_mpc is None:
        return f"{name}, which has no distance"
    digits = 1 if distance_mpc < 10 else 0
    return f"{name}, at {distance_mpc:,.{digits}f} Mpc"


def _other_host(
    name: str, host: str, host_mpc: float | None, score_host: str, score_host_mpc: float | None, share: float
) -> str:
    return (
        f"{name} owes {percent(share)} of its score to {_galaxy_at(score_host, score_host_mpc)}. "
        f"By position alone its likeliest host is {_galaxy_at(host, host_mpc)}."
    )


def _points_not_scored(reasons: Mapping[str, int]) -> str:
    return f"Magnitudes not scored: {_by_reason(reasons)}."


def _unknown_bands(bands: Mapping[str, int]) -> str:
    """`bands` has the number of points under each name, commonest first."""
    named = [f"{name[:_LONGEST_BAND]!r} ({counted(count, 'point')})" for name, count in bands.items()]
    if len(named) > _BANDS_NAMED:
        named[_BANDS_NAMED:] = [f"and {len(named) - _BANDS_NAMED:,} more"]
    return (
        f"Bands that are not known are left out of the score: {', '.join(named)}. "
        "If one is optical, rename it to the nearest of u, g, r, i, z and y."
    )


def _by_reason(reasons: Mapping[str, int]) -> str:
    return "; ".join(f"{count:,} {reason}" for reason, count in reasons.items())


def _some_lack_depth(reasons: Mapping[str, int]) -> str:
    return f"These pointings count as covered, but rule nothing out: {_by_reason(reasons)}."


def _all_lack_depth(reasons: Mapping[str, int]) -> str:
    return f"No pointing rules anything out, so the chance of detection is given as 0: {_by_reason(reasons)}."


def _pointings_lack_band(count: int) -> str:
    return f"With no band, {counted(count, 'pointing')} with a limit counted as r."


def _late_pointings(count: int, days: float) -> str:
    return f"Over {days:g} days had passed at {counted(count, 'pointing')}; check the merger's time, or give --as-of."


def _up_twice(others: list[dict[str, str]]) -> str:
    """Each of `others` has a target's `name`, and the ISO times `up_from` and `up_until` of its other spell."""
    spells = [f"{each['name']} from {each['up_from'][11:16]} to {each['up_until'][11:16]}" for each in others]
    if len(spells) > _TARGETS_NAMED:
        spells[_TARGETS_NAMED:] = [f"and {len(spells) - _TARGETS_NAMED:,} more"]
    return (
        "A target that sets and rises again is given the window in which it is highest. "
        f"Also up: {', '.join(spells)}."
    )


def _pointings_left_out(reasons: Mapping[str, int]) -> str:
    return f"Pointings left out: {_by_reason(reasons)}."


def _pointings_after_window(count: int, days: float) -> str:
    return (
        f"A list ends {days:g} days after the merger, so what was found in the {counted(count, 'pointing')} "
        "after that could not be in it; --window-days changes that."
    )


def _others_pointings(count: int) -> str:
    return (
        f"The coverage includes {counted(count, 'pointing')} by other teams. Their finds may not reach this list, "
        "so they do not lower the chance that a kilonova was missed."
    )


def _stated_limit(count: int, depth: float) -> str:
    if not count:
        return f"Every pointing has a limit of its own, so none takes the {depth:g} mag of --limit-mag."
    return f"--limit-mag gives its {depth:g} mag to {counted(count, 'pointing')} with no limit."


def _from_elsewhere(where: str, count: int, names: list[str]) -> str:
    """The note on candidates that the pointings cannot have found. `names` are the first few."""
    more = f" and {count - len(names):,} more" if count > len(names) else ""
    return (
        f"{where}, but still ranked: {', '.join(names)}{more}. If another search adds to the list, "
        "a kilonova is less likely to have been missed than these pointings imply."
    )


_OF_FILES = {
    # What a table's reader says of it is still a sentence of its own making.
    "reading_warning": _Meaning("warning", "file", "{text}"),
    "reading_note": _Meaning("note", "file", "{text}"),
}

_OF_THE_EVENT = {
    "retracted": _Meaning("warning", "event", "This event was retracted."),
    "mock": _Meaning("warning", "event", "{name} is a mock or test event, not a real one."),
    "subsolar": _Meaning("warning", "event", _subsolar),
    "no_distances": _Meaning("warning", "event", "The map has no distances, so this ranks by {basis}."),
    "no_distance_at": _Meaning("warning", "event", _no_distance_at),
    "no_kilonova": _Meaning("warning", "event", _no_kilonova),
    "light_needs_time": _Meaning(
        "warning",
        "event",
        "The map has no merger time, so light curves cannot be used, only first magnitudes; give it with --time.",
    ),
    "map_cut": _Meaning(
        "note",
        "event",
        "The map is cut: it holds {share:.1%} of the probability, and the rest of the sky counts as none.",
    ),
    "times_disagree": _Meaning(
        "note",
        "event",
        "The map's cards disagree on the merger time; {time} was taken (--time changes that).",
    ),
    "only_the_day": _Meaning(
        "note", "event", "The map gives only the day of the merger ({day}); --time gives its time."
    ),
    "map_from_notice": _Meaning(
        "note", "event", "The map is {file}, which the latest notice, {notice}, names."
    ),
    "map_by_name": _Meaning("note", "event", "The map is {file}, chosen by its name: no notice names one."),
    "joint_map_used": _Meaning(
        "note",
        "event",
        "The joint map of the merger and the {burst} was used: it holds only if they are one event.",
    ),
    "joint_map_unused": _Meaning(
        "note",
        "event",
        "The alert also has a joint map with the {burst}; the merger's own was used (--joint-map takes the other).",
    ),
    "burst_without_map": _Meaning(
        "note", "event", "The alert names a coincident {burst}, and has no joint map."
    ),
    "prior_from_alert": _Meaning("note", "event", _prior_from_alert),
}

_OF_A_NOTICE = {
    "model_suits_notice": _Meaning(
        "note",
        "event",
        "This is a trigger of {mission}, not a merger's alert. --model odds, which was used, suits it: "
        "it assumes no light curve.",
    ),
    "other_model_suits_notice": _Meaning(
        "warning",
        "event",
        "This is a trigger of {mission}, not a merger's alert. --model odds suits it, since it weighs the hosts with "
        "no distance and assumes no light curve; --model kilonova does only if the source is a nearby merger.",
    ),
    "map_from_error": _Meaning("note", "event", _map_from_error),
    "containment_assumed": _Meaning(
        "note",
        "event",
        "The notice states no containment_probability, so the usual {containment:.0%} was taken.",
    ),
    "no_systematics": _Meaning(
        "note",
        "event",
        "The notice does not say that its error includes systematics (systematic_included), and none were added, "
        "so the source may lie farther out.",
    ),
    "ellipse_lacks_angle": _Meaning(
        "warning",
        "event",
        "The notice's ra_dec_error has two axes and no angle, so a circle of the same area was taken.",
    ),
    "axes_swapped": _Meaning(
        "note",
        "event",
        "The notice's ra_dec_error has its shorter axis first; its angle was taken to be that axis's.",
    ),
    "several_positions": _Meaning(
        "warning",
        "event",
        "The notice has {count} coincident_events, and each was given an equal share of the map.",
    ),
    "notice_links_map": _Meaning(
        "warning",
        "event",
        "The notice links a map, which is a better guide than its error radius; to use that, give {url} as the map.",
    ),
    "trigger_doubted": _Meaning("warning", "event", "By the notice's {flag}, {meaning}."),
}

_OF_A_CANDIDATE = {
    "on_star": _Meaning(
        "warning", "candidate", "{name} is on a foreground star, so it is likely that star's outburst."
    ),
    "on_variable": _Meaning("warning", "candidate", "{name} is on a known variable star: {known_as}."),
    "on_agn": _Meaning("warning", "candidate", "{name} is on a known active nucleus: {known_as}."),
    "minor_planet": _Meaning(
        "warning",
        "candidate",
        "{name} may be the minor planet {known_as}; a second detection an hour apart would clear it.",
    ),
    "classified": _Meaning("warning", "candidate", "{name} is already classified as {known_as}."),
    "older_transient": _Meaning(
        "warning",
        "candidate",
        "{name} is where {known_as} was found before the merger, so it is likely the same object.",
    ),
    "seen_before_merger": _Meaning("warning", "candidate", "{name} was detected before the merger."),
    "points_disagree": _Meaning("warning", "candidate", _points_disagree),
    "other_host": _Meaning("warning", "candidate", _other_host),
    "same_place": _Meaning(
        "warning", "candidate", "{name} and {other} are at one place; if they are one object, list it once."
    ),
    "chance_not_backed": _Meaning(
        "warning",
        "candidate",
        "That chance rests on the prior and on the usual rate of supernovae: the background does not single the "
        "candidate out. It is too high if the list may hold asteroids, flares or artefacts.",
    ),
}

_OF_THE_LIST = {
    "classes_not_understood": _Meaning("note", "list", _classes_not_understood),
    "points_not_scored": _Meaning("note", "list", _points_not_scored),
    "unknown_bands": _Meaning("note", "list", _unknown_bands),
    "no_magnitudes": _Meaning(
        "note", "list", "No candidate has a magnitude, so only places and classes score."
    ),
    "unknown_depth": _Meaning(
        "note",
        "list",
        "The search's depth is not known; --limit-mag states it, as do --pointings with times and limits, "
        "and gives the chance that a kilonova was missed.",
    ),
    "deep_list": _Meaning(
        "note",
        "list",
        "The list reaches {depth:.1f} mag, so a row that is scored by its place alone is set among all the "
        "unrelated transients to that depth.",
    ),
    "depth_contradicted": _Meaning(
        "warning",
        "list",
        "The list reaches {depth:.1f} mag, although the search is said to reach only {stated:g}; check --limit-mag.",
    ),
    "missed_needs_distance": _Meaning(
        "note", "event", "With no distance in the map, the chance that a kilonova was missed is not known."
    ),
    "assumed_depth": _Meaning(
        "note",
        "list",
        "The search's depth is not known, so --prior is taken to be for a list that reaches {depth:g} mag; "
        "--limit-mag states another.",
    ),
}

_OF_THE_BACKGROUND = {
    "small_background": _Meaning(
        "warning", "background", "The background is small: no p-value can be below 1/{trials}."
    ),
    "uneven_depth": _Meaning(
        "warning",
        "background",
        "{catalog} is deeper around the candidates than around the background, which biases every p-value.",
    ),
    "background_lacks": _Meaning(
        "note",
        "background",
        "The background has no {lacks}, so p-values come from {basis} alone. The order uses everything.",
    ),
}

_OF_THE_POINTINGS = {
    "no_pointings": _Meaning("warning", "pointings", "No pointing was completed after the merger."),
    "pointings_off_map": _Meaning(
        "warning",
        "pointings",
        "The pointings miss the map; check that they are this event's, and in degrees.",
    ),
    "all_lack_depth": _Meaning("warning", "pointings", _all_lack_depth),
    "late_pointings": _Meaning("warning", "pointings", _late_pointings),
    "coverage_needs_time": _Meaning(
        "warning",
        "event",
        "The map has no merger time, so earlier pointings count too and the chance of detection is not known; "
        "give it with --time.",
    ),
    "coverage_needs_distance": _Meaning(
        "warning",
        "event",
        "The map has no distances, so neither the chance of detection nor the weights of galaxies are known.",
    ),
    "some_lack_depth": _Meaning("note", "pointings", _some_lack_depth),
    "pointings_lack_band": _Meaning("note", "pointings", _pointings_lack_band),
    "pointings_left_out": _Meaning("note", "pointings", _pointings_left_out),
    "pointings_after_window": _Meaning("note", "pointings", _pointings_after_window),
    "others_pointings": _Meaning("note", "pointings", _others_pointings),
    "stated_limit": _Meaning("note", "pointings", _stated_limit),
    "nightly_in_fields": _Meaning(
        "note",
        "pointings",
        "No pointing has a depth at a known time, so each field counts as searched nightly to {depth:g} mag in r.",
    ),
    "outside_fields": _Meaning("note", "list", partial(_from_elsewhere, "Outside every field")),
    "beyond_limits": _Meaning("note", "list", partial(_from_elsewhere, "Fainter than every limit there")),
    "no_galaxies_to_weigh": _Meaning(
        "note", "store", "There are no galaxies in the store, so the weighted figures are the plain ones."
    ),
}

_OF_A_PLAN = {
    "no_night": _Meaning(
        "warning",
        "plan",
        "The Sun does not get {needed_deg:g}° below the horizon here within a day (its lowest altitude is "
        "{lowest_deg:.1f}°), so there is no night to plan.",
    ),
    "plan_before_merger": _Meaning(
        "warning", "plan", "The plan is for a time before the merger, which was at {merger} UTC; check --at."
    ),
    "late_plan": _Meaning(
        "warning",
        "plan",
        "This night is {days:,.0f} days after the merger, so the magnitudes are extrapolated; --at gives another.",
    ),
    "plan_needs_time": _Meaning(
        "warning",
        "event",
        "The map has no merger time, so no magnitude is expected, no target counts as too faint, and neither "
        "pointings nor the store's transients are used; give it with --time.",
    ),
    "plan_needs_distance": _Meaning(
        "warning",
        "event",
        "The map has no distances, so no galaxy is listed, no magnitude is expected, no target counts as too faint, "
        "and pointings are not used.",
    ),
    "plan_lacks_chances": _Meaning(
        "warning",
        "settings",
        "This model gives the candidates no probability, and the galaxies' take no account of them; "
        "the odds and kilonova models do.",
    ),
    "no_galaxies_to_plan": _Meaning(
        "warning",
        "store",
        "The store has no galaxy that could be the host; `gwhostdb ingest glade+ --skymap MAP` mirrors them.",
    ),
    "plan_without_list": _Meaning(
        "note", "list", "There is no list of transients, so there are no candidates."
    ),
    "up_twice": _Meaning("note", "plan", _up_twice),
}

_OF_THE_STORE = {
    "not_covered": _Meaning("warning", "store", _not_covered),
    "map_partly_covered": _Meaning(
        "warning", "store", "The store covers {percent}% of the map's probability."
    ),
    "hosts_lack_redshifts": _Meaning("warning", "store", _hosts_lack_redshifts),
    "stale_orbits": _Meaning(
        "warning",
        "store",
        "The minor planets' orbits are {days:,.0f} days from a candidate's date, so one could be missed; "
        "`gwhostdb ingest mpcorb` renews them.",
    ),
    "impostor_checks": _Meaning("note", "store", _impostor_checks),
}

_OF_THE_SETTINGS = {
    "light_ignored": _Meaning(
        "note", "settings", "This model ignores the candidates' magnitudes; `--model kilonova` weighs them."
    ),
    "retired_setting": _Meaning(
        "note",
        "settings",
        "The setting {name} has no effect: unrelated transients are counted from their measured rates.",
    ),
}

_MEANINGS = (
    _OF_FILES
    | _OF_THE_EVENT
    | _OF_A_NOTICE
    | _OF_A_CANDIDATE
    | _OF_THE_LIST
    | _OF_THE_BACKGROUND
    | _OF_THE_POINTINGS
    | _OF_A_PLAN
    | _OF_THE_STORE
    | _OF_THE_SETTINGS
)
