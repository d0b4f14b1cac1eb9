"""Asks a catalog's service for the rows in some cones. An error or a cut reply never passes for empty sky."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from urllib.parse import quote, urlencode, urljoin

import pyarrow as pa

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.mirror.extent import cone_extent
from gwhostdb.mirror.fetch.pieces import FetchCone, Piece, area_asked_deg2
from gwhostdb.mirror.fetch.whole_replies import TooSlow, Truncated, check_last_line, votable_has_rows
from gwhostdb.mirror.read.mapping import Mapper
from gwhostdb.mirror.recipe import Service
from gwhostdb.net.client import Client, ServerTimedOut, TemporaryFault, host_of
from gwhostdb.tables.log import WRONG_FIELD_COUNT, ReadLog

_MAX_PAGES = 1000
_MAX_ERROR_CHARS = 150
_SORT_KEY = re.compile(rb'(?m)^[ "]*(\d+)\b')  # the number that starts a row of a sorted reply
_SURELY_NOT_EMPTY = 2000  # rows expected at the catalog's mean density


@dataclass
class Reply:
    """A service's rows, as tables of `sources`, and the account of those left out."""

    tables: list[pa.Table] = field(default_factory=list)
    log: ReadLog = field(default_factory=ReadLog)
    rows_sent: int = 0  # before any were left out
    columns: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # as in `Mapper.columns_read`

    def extend(self, page: "Reply") -> None:
        """Add a further page of the same reply."""
        self.tables += page.tables
        self.log.absorb(page.log)
        self.rows_sent += page.rows_sent
        self.columns = page.columns


@dataclass(frozen=True)
class Query:
    """One request's worth of cones, to one service.

    Each protocol that a recipe can name is a method of that name, such as `_tap`, which makes one try.
    """

    client: Client
    service: Service
    mapper: Mapper
    cones: Piece
    mag_limit: float | None

    def run(self) -> Reply:
        """Ask the service, with retries. Raises `ServiceError`, or `Truncated` if less must be asked for."""
        self.client.interval_s = self.service.interval_s
        return self.client.with_retries(self.service.url, self._attempt)

    def _attempt(self) -> Reply:
        """Ask once by the service's protocol, and warn of any column that the reply lacks."""
        ask_by_protocol = getattr(self, f"_{self.service.protocol}")
        try:
            reply: Reply = ask_by_protocol()
        except ServerTimedOut as error:
            raise TooSlow(str(error)) from error
        if reply.rows_sent and self.mapper.recipe.known:
            for name in self.mapper.recipe.lacking(self.service, reply.columns):
                reply.log.warn(
                    f"{self._host} sent no column {name}; `gwhostdb doctor` checks for other changes"
                )
        return reply

    @property
    def _host(self) -> str:
        return host_of(self.service.url)

    # Writing a request

    def _fill(self, template: str, **paging: int | None) -> str:
        """Fill in a template's placeholders. `paging` gives those that change from one page to the next."""
        try:
            return template.format(**self._placeholders(paging))
        except InputError:
            raise  # the query's file cannot be read; this is a ValueError too
        except (KeyError, IndexError, ValueError) as error:
            raise InputError(
                f"a query in {self.mapper.recipe.folder} has a bad placeholder ({error})",
                advice="see docs/recipes.md",
            ) from error

    def _placeholders(self, paging: Mapping[str, int | None]) -> dict[str, object]:
        """The value of each placeholder that docs/recipes.md lists."""
        service = self.service
        values: dict[str, object] = {
            **self.cones[0].template_values(),
            "max_rows": service.max_rows,
            **paging,
        }
        values["cones"] = " OR ".join(service.cone.format(**cone.template_values()) for cone in self.cones)
        if self.mag_limit is None:
            values["mag_cut"] = ""
        else:
            values["mag_cut"] = service.mag_cut.format(mag_limit=float(self.mag_limit))
        if service.query:
            without_comments = re.sub(r"--.*", "", self.mapper.recipe.text(service.query))
            values["query"] = _on_one_line(without_comments.format(**values, **service.values))
        return values

    def _encode(self, templates: Mapping[str, str], **paging: int | None) -> str:
        """Fill in the parameters, and encode them for a URL or a form."""
        params = {key: self._fill(template, **paging) for key, template in templates.items()}
        # %20 for a space, not +: VizieR reads + as the sign of the declination.
        return urlencode(params, quote_via=quote)

    # Reading a reply

    def _read_rows(self, body: bytes, capped_at: float = float("inf")) -> Reply:
        """Turn a reply into rows of `sources`. One that has `capped_at` rows counts as truncated."""
        mapper = replace(self.mapper, log=ReadLog())
        try:
            tables = list(mapper.sources(body, label=f"the reply of {self._host}"))
        except InputError as error:
            raise TemporaryFault(error.cause) from error
        if mapper.log.left_out[WRONG_FIELD_COUNT]:
            raise TemporaryFault(
                f"the reply of {self._host} has a line that is not a row, such as an error would be"
            )
        rows_sent = mapper.rows_read
        if rows_sent >= capped_at or mapper.log.cut_short:
            raise Truncated
        if rows_sent and mapper.log.bad_count >= rows_sent:
            raise TemporaryFault(f"no row could be read, starting with {mapper.log.bad_rows[0]}")
        return Reply(tables, mapper.log, rows_sent, mapper.columns_read)

    def _check_for_faults(self, text: str) -> None:
        """Raise if a reply has what the recipe says marks an error or a cut."""
        service = self.service
        if service.truncated and re.search(service.truncated, text):
            raise Truncated
        error_match = re.search(service.error, text) if service.error else None
        if error_match:
            cause = _on_one_line(error_match[error_match.lastindex or 0])  # its last group, or else all of it
            raise TemporaryFault(f"{self._host} reported an error: {cause[:_MAX_ERROR_CHARS]}")
        if len(set(self._stated_counts(text))) > 1:
            raise Truncated

    def _stated_counts(self, text: str) -> list[str]:
        """The numbers of rows that a reply states, which must all agree."""
        matches = (re.search(pattern, text) for pattern in self.service.counts)
        return [match[1] for match in matches if match]

    def _is_marked_empty(self, text: str) -> bool:
        return bool(self.service.empty and re.search(self.service.empty, text))

    def _empty_if_plausible(self) -> Reply:
        """Accept a reply with no table, unless so many rows are expected that it must have broken off."""
        expected_rows = area_asked_deg2(self.cones) * (self.mapper.recipe.density_deg2 or 0)
        if expected_rows > _SURELY_NOT_EMPTY and not self.service.counts:
            raise TemporaryFault(f"{self._host} sent no rows where about {expected_rows:,.0f} are expected")
        return Reply()

    def _fetch_text(self, **paging: int) -> bytes | None:
        """Make a GET and check its reply. Returns None if the recipe says that this is an empty reply."""
        body = self.client.content(f"{self.service.url}?{self._encode(self.service.params, **paging)}")
        text = body.decode(errors="replace")
        self._check_for_faults(text)
        check_last_line(body, self._host)
        return None if self._is_marked_empty(text) else body

    # The protocols

    def _get(self) -> Reply:
        """Make one GET, whose reply is the table."""
        body = self._fetch_text()
        if not body:
            return self._empty_if_plausible()
        return self._read_rows(body, capped_at=self.service.max_rows)

    def _sorted(self) -> Reply:
        """Fetch text that is sorted by a number in its first column.

        What follows the last row is asked for, until nothing does.
        """
        reply = Reply()
        last_key = 0
        for _ in range(_MAX_PAGES):
            # A reply that broke off before its first row looks empty, so an empty one is asked for twice.
            body = self._fetch_rows_after(last_key) or self._fetch_rows_after(last_key)
            if not body:
                if reply.rows_sent:
                    return reply
                self._check_service_sends_rows()
                return self._empty_if_plausible()
            page = self._read_rows(body)
            new_last_key = int(_SORT_KEY.findall(body)[-1])
            if new_last_key <= last_key:
                raise ServiceError(f"{self._host} sent rows that were not asked for")
            self.client.has_rows.add(self.service.url)
            reply.extend(page)
            last_key = new_last_key
        raise Truncated

    def _fetch_rows_after(self, key: int) -> bytes | None:
        """Fetch the sorted rows that follow this key, or return None if the reply has no row."""
        body = self._fetch_text(after=key)
        return body if body and _SORT_KEY.search(body) else None

    def _check_service_sends_rows(self) -> None:
        """Ask a sorted service for an object that it is known to have, unless it has sent rows already.

        A service whose every reply breaks off early must not pass for empty sky.
        """
        if self.service.url in self.client.has_rows or not self.mapper.recipe.known:
            return
        known = self.mapper.recipe.known[0]
        query = replace(self, cones=[FetchCone.around(0, cone_extent(known.cone).region)])
        if not query._fetch_rows_after(0):
            raise TemporaryFault(f"{self._host} sends no rows, even for {known.name}")
        self.client.has_rows.add(self.service.url)

    def _vizier(self) -> Reply:
        """Make a cone search of a VizieR table."""
        from gwhostdb.mirror.fetch import through_astroquery

        params = {key: self._fill(template) for key, template in self.service.params.items()}
        body = through_astroquery.vizier(self.client, self.service.url, params, self.cones[0])
        if not votable_has_rows(body, self._host):
            return self._empty_if_plausible()
        return self._read_rows(body)

    def _ned(self) -> Reply:
        """Make a cone search of NED."""
        from gwhostdb.mirror.fetch import through_astroquery

        body = through_astroquery.ned(self.client, self.service.url, self.cones[0], self.service.max_rows)
        if not votable_has_rows(body, self._host):
            return Reply()
        return self._read_rows(body, capped_at=self.service.max_rows)

    def _pages(self) -> Reply:
        """Fetch numbered pages in turn.

        Only an empty page ends it, since a short one may be the server's own cap on the page size.
        """
        url = self.service.url
        if url not in self.client.first_pages:
            # Whether pages count from 0 or 1 is not documented, and a wrong guess would lose rows unseen.
            unnumbered = self._fetch_page(None)
            if not self._read_rows(unnumbered).rows_sent:
                return Reply()
            self.client.first_pages[url] = 1 if self._fetch_page(1) == unnumbered else 0

        reply = Reply()
        previous_body = b""
        for number in range(self.client.first_pages[url], _MAX_PAGES):
            body = self._fetch_page(number)
            page = self._read_rows(body)
            if not page.rows_sent:
                return reply
            if body == previous_body:
                raise ServiceError(f"{self._host} sent the same page twice")
            reply.extend(page)
            previous_body = body
        raise Truncated

    def _fetch_page(self, number: int | None) -> bytes:
        """Fetch one page. With no number, the parameter that would give it is left out."""
        templates = self.service.params
        if number is None:
            templates = {key: template for key, template in templates.items() if "{page}" not in template}
        body = self.client.content(f"{self.service.url}?{self._encode(templates, page=number)}")
        self._check_for_faults(body.decode(errors="replace"))
        return body

    def _tap(self) -> Reply:
        """Send the recipe's query to a TAP service."""
        import pyvo

        query = pyvo.dal.TAPQuery(
            self.service.url, self._fill("{query}"), maxrec=self.service.max_rows, session=self.client
        )
        body = self.client.body(query.submit(), self._host)
        votable_has_rows(body, self._host)  # raises if the reply is an error, or is cut short
        return self._read_rows(body, capped_at=self.service.max_rows)

    def _form(self) -> Reply:
        """Post a form, and follow the link to the result on the page that comes back."""
        service = self.service
        form = self._encode(service.params)
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        page = self.client.content(service.url, "POST", data=form, headers=headers).decode(errors="replace")
        self._check_for_faults(page)
        if self._is_marked_empty(page):
            return Reply()
        link = re.search(service.link, page)
        if not link:
            raise TemporaryFault(f"{self._host} sent a page with no link to the result")

        body = self.client.content(urljoin(service.url, link[1]))
        check_last_line(body, self._host)
        reply = self._read_rows(body, capped_at=service.max_rows)
        if any(int(count) != reply.rows_sent for count in self._stated_counts(page)):
            raise TemporaryFault(f"the file from {self._host} has not the rows that its page counts")
        return reply


def _on_one_line(text: str) -> str:
    return " ".join(text.split())
