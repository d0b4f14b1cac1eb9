"""What the live page shows: the events, one event, and one candidate."""

import time
from collections.abc import Callable
from typing import NamedTuple

from gwhostdb.errors import GwhostdbError
from gwhostdb.live.event import Event, UnknownError
from gwhostdb.live.events import Events
from gwhostdb.live.journal import EventState
from gwhostdb.live.status import utc
from gwhostdb.live.view import Transient, View
from gwhostdb.net.images import FIELD_ARCSEC, survey_image
from gwhostdb.phrases import counted
from gwhostdb.ranking.explanation import workings_of
from gwhostdb.report import words
from gwhostdb.report.candidates import candidate_handles
from gwhostdb.report.rows import explained, flags_in, score_headings, table_rows, templates
from gwhostdb.results.summary import left_out_text
from gwhostdb.service.coverage import coverage_of
from gwhostdb.service.figures import CANDIDATE_FIGURES, Figures
from gwhostdb.service.observatory import Observatory
from gwhostdb.tables.log import quoted

_MOST_MINUTES_AGO = 120  # an older moment is shown by its date and time

_Variables = dict[str, object]  # of a template


class Page(NamedTuple):
    """A page that is not yet rendered, since the browser may have this version already."""

    version: object  # its repr changes whenever the page does
    render: Callable[[], str]


# The templates unpack these three by position.
class _EventLine(NamedTuple):
    """An event, as the home page lists it."""

    state: EventState
    is_followed: bool
    verdict: str


class _ChannelLine(NamedTuple):
    """A feed or an outlet, as the foot of every page lists it."""

    name: str
    heard: str | None  # when it was last heard, in words
    fault: str
    is_quiet: bool
    problems: tuple[str, ...]


class _IncidentLine(NamedTuple):
    """Something that happened lately, as the foot of every page lists it."""

    when: str
    channel: str
    text: str
    is_trouble: bool


def _ago(unix_time: float) -> str:
    """Says in words how long ago a moment was."""
    minutes = int(time.time() - unix_time) // 60
    if minutes < 1:
        return "under a minute ago"
    if minutes < _MOST_MINUTES_AGO:
        return f"{minutes} min ago"
    return f"at {utc(unix_time)}"


def _verdict(event: Event) -> str:
    """Returns an event's headline, or "" if it is not loaded: an event is not scored merely to be listed."""
    if not event.loaded:
        return ""
    try:
        return event.view().ranking.summary.headline
    except GwhostdbError as error:
        return f"It cannot be ranked: {error}"


def _transient_named(view: View, name: str) -> Transient:
    """Returns the transient that has this among its names, or raises an UnknownError."""
    transient = view.transient(name)
    if transient is None:
        raise UnknownError(f"{view.state.name} has no transient {quoted(name)}", advice="check the name")
    return transient


class Pages:
    """Gathers what each template of the live page needs, and serves the page's figures."""

    def __init__(self, events: Events, observatory: Observatory) -> None:
        self._events = events
        self._observatory = observatory
        self._figures = Figures(observatory)

    def home(self) -> Page:
        """Returns the list of events."""
        lines = [_EventLine(event.state, event.is_followed, _verdict(event)) for event in self._events]
        return self._page("home", version=lines, details=lambda: {"events": lines})

    def event(self, event_name: str, most_rows: int) -> Page:
        """Returns an event's page, with its leading candidates, its coverage and the galaxies to point at."""
        view = self._events[event_name].view()
        ranking = view.ranking
        workings = workings_of(ranking)
        galaxies = self._events.targets.of(workings.context)

        def details() -> _Variables:
            rows = table_rows(ranking, most_rows)
            for row, handle in zip(rows, candidate_handles(ranking), strict=False):
                transient = view.transient(handle)
                assert transient is not None  # only the background can be the store's
                row |= {"transient": transient, "latest": words.brightness(transient.cells)}
            return {
                "view": view,
                "about": words.of_event(workings.event),
                "summary": ranking.summary,
                "rows": rows,
                "scores": score_headings(ranking),
                "flags": flags_in(rows),
                "galaxies": galaxies,
                "coverage": coverage_of(view) if view.pointings.size else None,
                "counted": counted,
                "left_out_text": left_out_text,
                "sky": self._figures.url(view, "sky"),
            }

        return self._page("event", (view.serial, galaxies), details, event_name)

    def candidate(self, event_name: str, transient_name: str) -> Page:
        """Returns a transient's page. One that is left out of the ranking, or ruled out, has a page too."""
        view = self._events[event_name].view()
        transient = _transient_named(view, transient_name)
        tonight = self._figures.tonight(transient)

        def details() -> _Variables:
            is_ranked = transient.handle in workings_of(view.ranking).handles and not transient.is_ruled_out
            return {
                "view": view,
                "transient": transient,
                "latest": words.brightness(transient.cells),
                "row": explained(view.ranking, transient.handle) if is_ranked else None,
                "is_ruled_out": transient.is_ruled_out,
                "panels": {kind: self._figures.url(view, kind, transient) for kind in CANDIDATE_FIGURES},
                "tonight": tonight.sentence() if tonight else None,
                "image": survey_image(transient.ra, transient.dec) if self._observatory.images else None,
                "field_arcsec": FIELD_ARCSEC,
            }

        return self._page("candidate", (view.serial, tonight), details, event_name)

    def figure(self, event_name: str, kind: str, transient_name: str) -> bytes:
        """Returns a figure as PNG. The kind "sky" is of the whole event, and needs no transient."""
        view = self._events[event_name].view()
        transient = None if kind == "sky" else _transient_named(view, transient_name)
        return self._figures.png(view, kind, transient)

    def _page(
        self, template: str, version: object, details: Callable[[], _Variables], event_name: str = ""
    ) -> Page:
        """Adds the state of the feeds to a page. `details` is called only if the page is rendered."""
        feeds = self._state_of_feeds(event_name)

        def render() -> str:
            return templates().get_template(f"live/{template}.html").render(feeds | details(), words=words)

        return Page((version, feeds), render)

    def _state_of_feeds(self, event_name: str) -> _Variables:
        """Returns what every page says of the feeds, with what they lack for this event."""
        status = self._observatory.status
        channels = []
        for channel in status.channels():
            heard = _ago(channel.heard) if channel.heard else None
            channels.append(
                _ChannelLine(channel.name, heard, channel.fault, channel.is_quiet, channel.problems)
            )
        recent = [
            _IncidentLine(utc(incident.time), incident.channel, incident.text, incident.is_trouble)
            for incident in status.recent()
        ]
        cautions = status.cautions(event_name)
        left_out = {
            feed: progress.left_out
            for feed, progress in status.progress(event_name).items()
            if progress.left_out
        }
        return {"channels": channels, "recent": recent, "cautions": cautions, "left_out": left_out}
