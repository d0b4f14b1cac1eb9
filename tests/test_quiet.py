"""Libraries' warnings are ignored in the calling thread alone, and the process's filters end as they began."""

import ast
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openpyxl
import pytest
from astropy.table import Table

import gwhostdb
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.inputs.transients import read_transients
from gwhostdb.quiet import ignoring_warnings, quietly
from tests.support.making import write_map

pytestmark = pytest.mark.filterwarnings("always")


class Pause:
    """Holds another thread inside a context until it is told to leave."""

    def __init__(self, context):
        self._inside = threading.Event()
        self._may_leave = threading.Event()
        self._thread = threading.Thread(target=self._wait_in, args=[context], daemon=True)
        self._thread.start()
        assert self._inside.wait(60)

    def _wait_in(self, context):
        with context:
            self._inside.set()
            self._may_leave.wait(60)

    def leave(self):
        self._may_leave.set()
        self._thread.join()


def messages(recorded):
    return [str(warning.message) for warning in recorded]


def test_another_threads_warning_is_neither_hidden_nor_an_error(recwarn):
    other = Pause(ignoring_warnings())
    warnings.warn("mine", stacklevel=1)
    other.leave()
    assert messages(recwarn) == ["mine"]


def test_only_the_named_warning_is_ignored_even_if_warnings_are_errors():
    warnings.simplefilter("error")
    with ignoring_warnings("Glyph .* missing"):
        warnings.warn("Glyph 9 missing", stacklevel=1)
        with pytest.raises(UserWarning, match="another"):
            warnings.warn("another", stacklevel=1)
    with pytest.raises(UserWarning, match="Glyph"):
        warnings.warn("Glyph 9 missing", stacklevel=1)


@pytest.mark.parametrize("second", [ignoring_warnings, warnings.catch_warnings])
def test_threads_that_leave_out_of_order_leave_the_filters_as_they_were(second):
    before = list(warnings.filters)
    pauses = [Pause(ignoring_warnings()), Pause(second())]
    for pause in pauses:
        pause.leave()
    assert warnings.filters == before


def test_the_user_of_a_quiet_generator_still_warns(recwarn):
    def noisy():
        for number in range(2):
            warnings.warn("the library's", stacklevel=1)
            yield number

    for number in quietly(noisy()):
        warnings.warn(f"mine {number}", stacklevel=1)
    assert messages(recwarn) == ["mine 0", "mine 1"]


def test_files_read_and_written_in_threads_leave_the_filters_as_they_were(demo_store, tmp_path, recwarn):
    table = Table({"name": ["t"], "ra": [30.0], "dec": [2.0]})
    forms = {"a.fits": "fits", "a.vot": "votable", "a.tbl": "ascii.ipac", "a.ecsv": "ascii.ecsv"}
    for name, form in forms.items():
        table.write(name, format=form)
    table.write("a.h5", path="list", serialize_meta=True)
    book = openpyxl.Workbook()
    book.active.append(table.colnames)
    book.active.append(["t", 30.0, 2.0])
    book.save("a.xlsx")
    skymap = write_map(tmp_path / "map.fits", order=1)
    result = demo_store.info()

    def work(turn):
        for suffix in ("ecsv", "vot", "fits"):
            result.write(f"{turn}.{suffix}")
        assert read_event(skymap).name == "S200110a"
        return [read_transients(name)["ra"][0] for name in (*forms, "a.h5", "a.xlsx")]

    work("first")  # imports may add filters of their own
    recwarn.clear()
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(work, range(8))) == [[30] * 6] * 8
    assert warnings.filters == before
    assert messages(recwarn) == []


def test_no_module_sets_the_filters_of_the_whole_process():
    unsafe = {"catch_warnings", "simplefilter", "filterwarnings", "resetwarnings"}
    users = []
    for path in Path(gwhostdb.__file__).parent.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        if "warnings" in text:
            names = {
                getattr(node, "attr", None) or getattr(node, "id", None) for node in ast.walk(ast.parse(text))
            }
            if names & unsafe:
                users.append(path.name)
    assert users == []
