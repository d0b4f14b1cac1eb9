"""The words of each message: who, where, why and how bright, and a link."""

import math
from urllib.parse import urlencode

from gwhostdb.live.journal import EventState
from gwhostdb.live.status import Channel
from gwhostdb.live.targets import TargetGalaxies
from gwhostdb.live.view import Transient, View
from gwhostdb.phrases import percent
from gwhostdb.report import words
from gwhostdb.report.rows import explained
from gwhostdb.results.cells import printable
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.watch.ledger import Message

_PEAK_ABS_MAG = -15.9  # of AT2017gfo
_LIKELY_NOISE = 0.5
_MOST_GALAXIES = 3
_MOST_WARNINGS = 2  # about the ranking
_MOST_CAUTIONS = 3  # about the feeds
# Chat services read these as mentions, links and formatting, however the text was sent.
_LOOK_ALIKES = str.maketrans("<>@`", "‹›＠ˋ")


def _inert(text: str) -> str:
    """Alters text from outside just enough that a chat service finds no mention, link or formatting in it."""
    text = printable(text).translate(_LOOK_ALIKES)
    return text.replace("](", "] (").replace("://", ": //")


def _event_message(
    state: EventState, title: str, lines: list[str], link: str, is_urgent: bool = False
) -> Message:
    """Builds a message about an event. Empty lines are left out, and only our own link stays a link."""
    prefix = "[mock] " if state.mock else ""
    inert_lines = [_inert(line) for line in lines if line]
    return Message(_inert(f"{prefix}{state.name}: {title}"), "\n".join([*inert_lines, link]), is_urgent)


def arrival(
    state: EventState, event: GWEvent, galaxies: TargetGalaxies | None, link: str, not_followed: str = ""
) -> Message:
    """Words the message for a new event: where it is, how bright a kilonova would be, and where to point."""
    peak = [event.skymap.density.argmax()]
    ra, dec = event.skymap.position_of((event.skymap.lo[peak] + event.skymap.hi[peak]) // 2)
    lines = [words.of_event(event), f"The map peaks at {words.sexagesimal(ra[0], dec[0])}."]
    if event.skymap.has_distance:
        distance_mpc = words.mean_distance(event.skymap)[0]
        mag = _PEAK_ABS_MAG + 5 * math.log10(distance_mpc) + 25
        lines.append(f"A kilonova like AT2017gfo would reach magnitude {mag:.1f}.")
    if galaxies and galaxies.rows:
        names = ", ".join(row["name"] or row["host_id"] for row in galaxies.rows[:_MOST_GALAXIES])
        lines.append(f"Galaxies to point at first: {names}.")
    if not_followed:
        lines.append(f"It is not followed, since {not_followed}.")
    return _event_message(state, "new event", lines, f"{link}/page/{state.name}", is_urgent=True)


def update(state: EventState, event: GWEvent, link: str) -> Message:
    """Words the message for an event that has a new map, or new probabilities."""
    lines = [words.of_event(event)]
    terrestrial = event.assessment.terrestrial or 0
    if terrestrial > _LIKELY_NOISE:
        lines.append(f"The event is in doubt: the chance that it is noise is {percent(terrestrial)}.")
    title = f"its map or its probabilities have changed (revision {state.revision})"
    return _event_message(state, title, lines, f"{link}/page/{state.name}")


def leader_out(view: View, name: str, link: str) -> Message:
    """Words the message for a candidate that led, and is now none."""
    transient = view.transient(name)
    if transient is None:
        reason = "It is now outside the map's region, or it was deleted."
    elif transient.is_ruled_out:
        reason = "An observer has ruled it out."
    else:
        reason = "It is now outside the map's region, or its dates rule it out."
    lines = [f"{name} led, and is no longer a candidate.", reason]
    return _event_message(view.state, f"{name} is out", lines, f"{link}/page/{view.state.name}")


def no_longer_followed(state: EventState, reason: str, link: str) -> Message:
    """Words the message for an event that newer ones have pushed out."""
    lines = [f"The feeds are no longer asked about it, since {reason}."]
    return _event_message(state, "no longer followed", lines, f"{link}/page/{state.name}")


def trouble(title: str, text: str, link: str, is_urgent: bool = False) -> Message:
    """Words a message about a fault, whose text may come from outside."""
    return Message(_inert(title), f"{_inert(text)}\n{link}/", is_urgent)


def retraction(state: EventState, link: str) -> Message:
    """Words the message for a retracted event."""
    lines = ["Stop observing. The feeds are no longer asked about it."]
    return _event_message(state, "retracted", lines, f"{link}/", is_urgent=True)


def candidate(view: View, transient: Transient, title: str, cautions: list[str], link: str) -> Message:
    """Words a message about a candidate. `title` follows its name, and `cautions` are those about the feeds."""
    name = transient.name
    row = explained(view.ranking, transient.handle)
    also = f" (also {', '.join(transient.aliases)})" if transient.aliases else ""
    latest = words.brightness(transient.cells)
    lines = [
        f"{name}{also} is at {row['sexagesimal']}.",
        f"Latest detection: {latest}." if latest else "It has no magnitude.",
        row["score"],
        row["why"],
    ]
    if row["light"]:
        lines.append(row["light"][0])
    if row["cautions"]:
        lines.append(f"Note: {'; '.join(row['cautions'])}.")
    lines += view.ranking.summary.warnings[:_MOST_WARNINGS]
    lines += cautions[:_MOST_CAUTIONS]
    address = f"{link}/page/{view.state.name}/candidate?{urlencode({'of': transient.handle})}"
    return _event_message(view.state, f"{name} {title}", lines, address)


def gone_quiet(channel: Channel, link: str) -> Message:
    """Words the message for a feed that has not been heard for too long."""
    body = _inert(f"{channel.name} {channel.complaint}. Its news is being missed.")
    return Message(f"{channel.name} has gone quiet", f"{body}\n{link}/")


def back_again(channel: Channel, link: str) -> Message:
    """Words the message for a quiet feed that has been heard again."""
    body = f"{channel.name} answers again, and is being caught up on."
    return Message(f"{channel.name} is back", f"{body}\n{link}/")
