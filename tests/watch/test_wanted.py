"""Which alerts become events."""

import json

import pytest

from gwhostdb.live.uploads import Upload
from gwhostdb.watch.alerts import _reason_to_pass_over
from gwhostdb.watch.config import Alerts
from tests.support.streams import alert


def reason_for(upload, wanted):
    return _reason_to_pass_over(upload.alert, upload.event, wanted)


@pytest.mark.parametrize(
    ("has_ssm", "significant", "wanted", "is_followed"),
    [
        (1.0, True, {}, True),
        (1.0, True, {"subsolar": False}, False),
        (1.0, False, {}, False),
        (0.0, True, {}, False),
    ],
)
def test_a_subsolar_alert_is_followed_by_default(skymap, has_ssm, significant, wanted, is_followed):
    record = json.loads(alert("S200110a", skymap, has_ns=0.08, significant=significant))
    record["event"]["properties"]["HasSSM"] = has_ssm
    reason = reason_for(Upload.read(json.dumps(record).encode()), Alerts(**wanted))
    assert (reason == "") == is_followed


def test_a_notice_is_judged_like_a_bare_map():
    notice = Upload.read(b'{"id": "1", "ra": 150, "dec": 2, "ra_dec_error": 2}')
    assert reason_for(notice, Alerts()) == ""
    assert reason_for(notice, Alerts(max_area_deg2=10)) != ""
