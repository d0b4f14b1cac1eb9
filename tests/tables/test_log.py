"""What a `ReadLog` keeps as data, so that no code need read its sentences."""

import pickle

import pyarrow as pa
import pytest
from astropy.table import Table

from gwhostdb import InputError, Result
from gwhostdb.cli import show
from gwhostdb.inputs.samples import read_samples
from gwhostdb.tables.log import NoteKind, ReadLog


def log_of_bad_rows(label, reason, count):
    log = ReadLog(label, place="line")
    for number in range(count, 0, -1):
        log.reject(number, reason, "'x'")
    return log


def test_a_bad_row_is_a_line_of_text_with_its_parts_even_after_pickling():
    first, second = pickle.loads(pickle.dumps(log_of_bad_rows("a.csv", "bad date", 2).bad_rows))
    assert first == "a.csv line 1: bad date ('x')"
    assert (second.label, second.place, second.number, second.reason) == ("a.csv", "line", 2, "bad date")


def test_bad_rows_in_a_results_metadata_can_be_saved():
    bad_rows = log_of_bad_rows("a.csv", "bad date", 1).bad_rows
    Result(pa.table({"n": [1]}), {"bad_rows": bad_rows}).write("saved.ecsv")
    assert Table.read("saved.ecsv").meta["bad_rows"] == ["a.csv line 1: bad date ('x')"]


def test_further_bad_rows_are_grouped_whatever_their_file_and_column_are_called(capsys):
    show.note_bad_rows(log_of_bad_rows("row 3: odd.csv", "bad number in z (helio)", 7).bad_rows)
    assert capsys.readouterr().err.splitlines()[5:] == [
        "Also skipped for bad number in z (helio), at line 6, 7"
    ]


def test_a_note_keeps_its_kind_in_a_log_that_absorbs_it():
    part = ReadLog()
    part.note("one", NoteKind.COLUMNS)
    part.note("Columns, in its words alone")
    whole = ReadLog()
    whole.absorb(part)
    assert [whole.kind_of(note) for note in whole.notes] == [NoteKind.COLUMNS, NoteKind.OTHER]


@pytest.mark.parametrize(
    "content",
    [b"ra,mass\n1,2\n", b"mass,spin\n1,2\n", b'[{"ra": 1, "mass": 2}]'],
    ids=["no dec", "no position", "json"],
)
def test_samples_are_never_advised_an_option_that_is_for_lists(content):
    with pytest.raises(InputError) as caught:
        read_samples(content, ReadLog())
    assert caught.value.advice == "give posterior samples with ra and dec"
