from typing import NamedTuple

import pytest

from gwhostdb.inputs.photometry.read import read_photometry
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.transients.schema import POINTS


class Read(NamedTuple):
    rows: list
    log: ReadLog

    def __call__(self, *names):
        """One column, or the rows of several."""
        if len(names) == 1:
            return [row[names[0]] for row in self.rows]
        return [tuple(row[name] for name in names) for row in self.rows]

    def has(self, names, expected, within=1e-3):
        assert len(self.rows) == len(expected), self
        for row, wanted in zip(self(*names.split()), expected, strict=True):
            assert row == pytest.approx(wanted, abs=within)

    @property
    def accounted(self):
        return len(self.rows) + self.log.left_out.total()


@pytest.fixture
def read():
    """Text with a line break in it stands for a file's content."""

    def call(*sources, **options):
        given = [each.encode() if isinstance(each, str) and "\n" in each else each for each in sources]
        table = read_photometry(given, log := ReadLog(), ReadOptions(**options))
        assert table.schema == POINTS
        return Read(table.to_pylist(), log)

    return call
