"""Each fault shows on the page and in the log, stops nothing else, and is caught up on."""

from pathlib import Path

import pytest

from tests.support.making import HERE
from tests.support.serving import until
from tests.support.standin import Reply
from tests.support.streams import ALERCE_ZTF, FINK_ZTF, TNS, SkyPortal, Thing, alert, as_json, kafka_table
from tests.support.watching import EVENT, SECRETS, drop, kilonova

FAULTS = {
    "HTTP 429": Reply(b"", 429, (("Retry-After", "1"),)),
    "the connection to api.ztf.fink-portal.org failed": Reply(b"[" + b" " * 99, drop_after=9),
    "cut short, or is not JSON": Reply(b'[{"i:objectId": "ZTF'),
    "something other than rows": as_json({"status": "error"}),
}


@pytest.mark.promise
def test_a_failing_feed(watch, sky, phone, skymap, capsys):
    (running := watch("fink-ztf", "alerce-ztf", messages="quiet_minutes = 0.02")).post(
        "/events", alert(EVENT, skymap)
    )
    for number, (words, reply) in enumerate(FAULTS.items()):
        sky.down[FINK_ZTF] = reply
        until(lambda words=words: words in (running.feed("Fink (ZTF)")["fault"] or ""))
        sky.things[FINK_ZTF].append(Thing(f"ZTF20late{number}", 150 + number / 9, 2.5))
        sky.things[ALERCE_ZTF].append(Thing(f"ZTF20other{number}", 150 + number / 9, 1.5))
        running.has(f"ZTF20other{number}")
        assert "so its news may be missing" in running.shows(words)
        assert words in capsys.readouterr().err
    until(lambda: phone.body("Fink (ZTF) has gone quiet"))
    assert "Fink (ZTF) fails" in " ".join(running.request("GET", f"/events/{EVENT}/circular").text.split())
    del sky.down[FINK_ZTF]
    running.has(*(f"ZTF20late{number}" for number in range(len(FAULTS))))
    until(lambda: phone.body("Fink (ZTF) is back") and "Fink (ZTF) fails" not in running.page())


@pytest.mark.promise
def test_a_broker_that_dies(watch, kafka, phone, skymap, capsys):
    running = watch(messages="quiet_minutes = 0.02")
    until(lambda: kafka.beat() or running.feed("GCN")["heard"])
    running.post("/events", alert(EVENT, skymap))
    kafka.close()
    assert "GCN fails (the broker cannot be reached" in running.shows("the broker cannot be reached", "/")
    until(lambda: [body for title, body in phone.messages if title == "GCN has gone quiet"])
    drop("found.csv", "name,ra,dec,discovered\nours,150.001,2,2020-01-11T00:00\n")
    running.has("ours")
    assert "! GCN: the broker cannot be reached" in capsys.readouterr().err


@pytest.mark.promise
def test_a_malformed_alert_is_told_of_and_the_next_is_taken(watch, kafka, phone, skymap, capsys):
    whole = alert(EVENT, skymap)
    kafka.send(whole[:5000], b"", whole.replace(b"U0lNUExF", b"AAAAAAAA"), whole)
    running = watch()
    until(lambda: phone.body(f"{EVENT}: new event") and phone.body("An alert cannot be read"))
    assert f"{EVENT}: its alert cannot be read" in phone.titles
    assert (
        "An alert cannot be read" in running.page("/"),
        "An alert cannot be read" in capsys.readouterr().err,
    ) == (True, True)


@pytest.mark.promise
def test_refused_credentials_are_named_and_no_secret_is_kept_or_shown(
    watch, kafka, sky, services, phone, skymap, monkeypatch, capfd, field_store
):
    secrets = {
        "GCN_CLIENT_ID": "id-5551",
        "GCN_CLIENT_SECRET": "gcn-hush-9",
        "SKYPORTAL_TOKEN": "wrong-token-77",
    }
    for name, value in secrets.items():
        monkeypatch.setenv(name, value)
    secrets = [*secrets.values(), SECRETS["TNS_API_KEY"], "hunter%2F22", "webhook-secret"]
    services.hosts["auth"] = lambda request: as_json({"error": f"invalid_client {secrets[1]}"}, 400)
    login = f'"sasl.oauthbearer.token.endpoint.url" = "{services.url}/auth/token"\n'
    sky.down[TNS], phone.is_off = Reply(b"no", 401), True
    portal = f'[skyportal]\nurl = "{SkyPortal(services).URL}"'
    running = watch(
        "tns", "fink-ztf", alerts=kafka_table(kafka.address, "sasl_plaintext") + login, more=portal
    )
    running.post("/events", alert(EVENT, skymap))
    sky.things[FINK_ZTF].append(kilonova("ZTF20kn"))
    wanted = (
        "cannot log in",
        "it refuses the credentials",
        "portal.example answered HTTP 401",
        "a message was not taken",
    )
    pages = [running.shows(words) for words in wanted]
    sky.down[TNS] = Reply(f"bad key hunter%2F22 or {SECRETS['TNS_API_KEY']}".encode(), 400)
    pages.append(running.shows("bad key"))

    sky.things[TNS].append(kilonova("AT2020kn"))
    sky.down[TNS], phone.is_off = None, False
    running.has("AT2020kn")
    until(lambda: phone.body("new event") and phone.body("now leads"))
    log = "".join(capfd.readouterr())
    assert [words for words in wanted if words not in log] == []
    files = [*Path().glob("events.sqlite*"), field_store.path / "store.duckdb"]
    kept = "".join([log, *pages, str(phone.messages), *(file.read_text("latin-1") for file in files)])
    assert [secret for secret in secrets if secret in kept] == []


def test_names_stay_text_in_a_message_and_in_the_log(watch, phone, skymap, capsys):
    watch().post("/events", alert(EVENT, skymap))
    name = "<!channel> @everyone [a](http://b) \x9b2J"
    drop("found.json", as_json([{"name": name, "ra": HERE[0], "dec": HERE[1]}]).body.decode())
    until(lambda: phone.body("now leads"))
    told = phone.titles[-1] + phone.messages[-1][1].rpartition("\n")[0]
    assert [words for words in ("<!", "@", "](", "://", "\x9b") if words in told] == []
    assert ("channel" in told, "\x9b" in capsys.readouterr().err) == (True, False)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "GCN needs credentials"),
        ("[feeds]\nuse = ['lasair']", "'lasair' is none of tns"),
        ("[feeds]\nevry_minutes = 3", "there is no such key"),
        ("[site]\nlatitude = 95\nlongitude = 0", "latitude"),
        ("[skyportal]\ntoken = 'abcd'", "give secrets in the environment"),
        ("[settings]\nlevl = 0.9", "levl"),
        ("[site", "give a TOML file"),
        ("[feeds]\nuse = ['tns']\nKAFKA", "TNS needs a bot's credentials"),
        ("[feeds]\nfolder = 'nowhere'\nKAFKA", "there is no folder"),
        ("[skyportal]\nurl = 'https://portal.example'\nKAFKA", "set SKYPORTAL_TOKEN"),
        ("KAFKA'no.such' = 1", "[alerts.kafka] cannot be used"),
    ],
)
def test_what_would_fail_at_night_is_refused_at_the_start(text, named, run, kafka, field_store):
    Path("watch.toml").write_text(text.replace("KAFKA", kafka_table(kafka.address)))
    outcome = run("watch", "--config", "watch.toml", "--store", field_store.path)
    assert (outcome.status, outcome.err.count("\n"), named in outcome.err) == (2, 1, True), outcome.err
