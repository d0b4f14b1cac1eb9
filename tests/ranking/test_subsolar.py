"""An alert for a merger below a solar mass."""

import json

import pytest

import gwhostdb
from gwhostdb.inputs.alerts import from_record, read_alert
from gwhostdb.live.journal import EventState, Journal
from gwhostdb.sky.gw_event import Assessment
from gwhostdb.tables.files import open_file
from tests.support.making import GW170817
from tests.support.streams import alert

FOUND = [{"name": "T1", "ra": 197.450371, "dec": -23.381486, "discovered": "2017-08-17T23:33:00"}]
SUBSOLAR = {"search": "SSM", "properties": {"HasNS": 0.02, "HasSSM": 1.0}, "classification": {}}


def record(**event):
    made = json.loads(alert("S170817zz", GW170817, time="2017-08-17T12:41:04"))
    made["event"] |= event
    return made


def chirp_mass(*probabilities):
    return {"mchirp_source": {"bin_edges": [0.1, 0.87, 1.0, 1.1], "probabilities": probabilities}}


@pytest.mark.parametrize(
    ("event", "has_ssm", "is_subsolar"),
    [
        (SUBSOLAR, 1.0, True),
        ({"search": "SSM"}, None, True),
        ({"search": "SSM", "properties": {"HasSSM": 0.01}}, 0.01, False),
        ({"search": "AllSky"}, None, False),
        (chirp_mass(0.9, 0.1, 0), 0.9, True),
        (chirp_mass(0, 0.5, 0.5), None, False),
        ({"mchirp_source": {"bin_edges": "?"}}, None, False),
    ],
)
def test_what_makes_an_alert_subsolar(event, has_ssm, is_subsolar):
    assessment = from_record(record(**event)).assessment
    assert (assessment.has_ssm, assessment.is_subsolar) == (has_ssm, is_subsolar)


def test_a_voevent_says_so_too():
    content = b'<VOEvent><Param name="GraceID" value="S1"/><Param name="HasSSM" value="0.7"/></VOEvent>'
    with open_file(content, label="it") as file:
        assert read_alert(file).assessment.has_ssm == 0.7


@pytest.mark.parametrize("model", ["paper", "kilonova"])
def test_the_verdict_warns_first_that_the_templates_may_not_apply(demo_store, model):
    summary = demo_store.rank(record(**SUBSOLAR), FOUND, model=model, draws=0).summary
    assert (summary.diagnostics[0].code, summary.diagnostics[0].values) == ("subsolar", {"has_ssm": 1.0})
    assert "may not apply" in summary.warnings[0]
    assert "no_kilonova" not in [item.code for item in summary.diagnostics]
    assert "sub-solar" not in str(demo_store.rank(record(), FOUND, model=model, draws=0).summary)


def test_the_report_warns(demo_store, tmp_path):
    ranking = demo_store.rank(record(**SUBSOLAR), FOUND, draws=0)
    gwhostdb.write_report(ranking, tmp_path / "report.html", top=0)
    assert ranking.summary.warnings[0] in (tmp_path / "report.html").read_text()


def test_the_circular_warns(server):
    server.post("/events", json.dumps(record(**SUBSOLAR)).encode(), model="kilonova")
    circular = " ".join(server.request("GET", "/events/S170817zz/circular").text.split())
    server.request("DELETE", "/events/S170817zz")
    assert "This is a sub-solar candidate" in circular
    assert "may not apply" in circular


def test_the_journal_keeps_it_and_reads_a_shorter_assessment(tmp_path):
    journal = Journal(tmp_path / "events.sqlite")
    subsolar = Assessment(has_ns=0.08, has_ssm=1.0, from_subsolar_search=True)
    journal.save_event(EventState("new", "odds", assessment=subsolar))
    journal.save_event(EventState("old", "odds", assessment=(1.0, 0.5, 0.0, 2.0)))
    assert [state.assessment for state in journal.states()] == [subsolar, Assessment(1.0, 0.5, 0.0, 2.0)]
    journal.close()
