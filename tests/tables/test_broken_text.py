from pathlib import Path

import pytest

from gwhostdb import InputError
from gwhostdb.inputs.transients import read_reports


@pytest.mark.parametrize("pair", [r'"name": "a\ud800"', r'"x\ud800": 1'])
def test_json_with_half_a_character_is_refused_by_name(pair):
    path = Path("list.json")
    path.write_text(f'[{{"ra": 1, "dec": 2, {pair}}}]')
    with pytest.raises(InputError, match=r"list\.json has text that is not valid Unicode"):
        read_reports(path)
