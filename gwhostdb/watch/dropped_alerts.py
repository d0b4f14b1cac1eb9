"""Takes the alerts and maps that are dropped into the team's folder, and tells them from its tables."""

import threading
from collections.abc import Callable
from pathlib import Path

from gwhostdb.errors import InputError
from gwhostdb.feeds.files import File
from gwhostdb.live.uploads import Upload
from gwhostdb.tables.files import open_file
from gwhostdb.watch.alerts import AlertListener
from gwhostdb.watch.context import WatchContext
from gwhostdb.watch.ledger import NO_EVENT

NAME = "Alerts in the folder"  # its name on the page, and its part of the ledger

_FITS_START = b"SIMPLE"
_ALERT_WORDS = (b"superevent_id", b"alert_type", b"VOEvent", b"ra_dec_error")


def read_upload(path: Path) -> Upload | None:
    """Reads a file as an alert, a notice or a map, or returns None if it is none of them."""
    try:
        with open_file(path) as file:
            is_fits = file.head.startswith(_FITS_START)
            is_alert = any(word in file.head for word in _ALERT_WORDS)
        if not is_fits and not is_alert:
            return None
        return Upload.read(path.read_bytes())
    except (InputError, OSError):
        return None  # it is then tried as a table, and named if it is not that either


class DroppedAlerts:
    """Applies each version of an alert or a map once, also across restarts, so an old map never replaces a new one."""

    def __init__(self, context: WatchContext, listing: Callable[[], list[File]]) -> None:
        self._ledger = context.ledger
        self._listener = AlertListener(context, NAME)
        self._listing = listing
        self._taken = set(context.ledger.read(NO_EVENT, NAME))
        self._unrecorded: list[str] = []  # taken, and not yet in the ledger
        self._lock = threading.Lock()  # guards what follows, since the folder's feed has its own thread
        self._classified: dict[File, bool] = {}

    def tables(self) -> list[File]:
        """Lists the files that are no alerts or maps."""
        return [file for file, is_upload in self._classify_files().items() if not is_upload]

    def work(self) -> None:
        """Takes the alerts and maps that are new, the oldest file first."""
        for file, is_upload in self._classify_files().items():
            if not is_upload or not file.is_settled:
                continue
            version = f"{file.name} {file.changed} {file.size}"
            if version not in self._taken:
                self._listener.take(file.path.read_bytes())
                self._taken.add(version)
                self._unrecorded.append(version)
        self._listener.try_again()
        if self._unrecorded and not self._listener.has_unsaved:
            self._ledger.write(NO_EVENT, NAME, dict.fromkeys(self._unrecorded, True))
            self._unrecorded = []

    def _classify_files(self) -> dict[File, bool]:
        """Says of each file whether it is an alert or a map. A version of a file is looked into once."""
        with self._lock:
            known = self._classified
            self._classified = {
                file: known[file] if file in known else _is_upload(file) for file in self._listing()
            }
            return self._classified


def _is_upload(file: File) -> bool:
    try:
        return read_upload(file.path) is not None
    except Exception:  # one file must not hide the rest; the reader of tables will name it
        return False
