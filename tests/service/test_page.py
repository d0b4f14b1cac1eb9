"""The live page, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.support.making import GW170817
from tests.support.serving import Server

pytestmark = pytest.mark.promise
expect.set_options(timeout=60_000)

SCRIPT = "<img src=x onerror=alert(1)>\"'&amp; $\\bad$ {{7*7}}"
GFO = {"name": "AT2017gfo", "ra": 197.450371, "dec": -23.381486, "discovered": "2017-08-17T23:31:12"}
GFO |= {"mag": 17.3, "band": "i"}
TOKEN = "a-secret-of-some-length"


@pytest.fixture
def live(browser, demo_store, tmp_path):
    """Afterwards there must have been no error, no dialog, and no request to anywhere else."""
    options = ("--events", tmp_path / "e", "--site", -30.17, -70.81)
    with Server(demo_store.path, *options, token=TOKEN) as server:
        server.session.auth = ("", TOKEN)
        page, trouble = browser.new_page(http_credentials={"username": "", "password": TOKEN}), []
        page.on("console", lambda message: "422" in message.text or trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(server.url) or trouble.append(request.url))
        page.goto(server.url)
        yield server, page
        page.close()
    assert trouble == []


def fits_and_is_drawn(page):
    page.wait_for_load_state("load")
    for image in page.locator("img").all():
        expect(image).not_to_have_js_property("naturalWidth", 0)
    for width in (360, 1300):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_it_keeps_itself_fresh_and_an_observer_can_correct_it(live):
    server, page = live
    expect(page.get_by_text("There is no event yet")).to_be_visible()
    server.post("/events", GW170817.read_bytes(), model="kilonova")
    page.get_by_role("link", name="GW170817").click()
    expect(page.locator("#galaxies tbody tr").first).to_contain_text(":")

    server.post(
        "/events/GW170817/transients",
        [GFO, GFO | {"name": SCRIPT, "ra": 197.0, "dec": -22.0, "type": SCRIPT}],
    )
    expect(page.locator("#ranking td.name a")).to_have_text(["AT2017gfo", SCRIPT])
    pointing = {"ra": 197.45, "dec": -23.38, "mjd": 57983.0, "band": "i", "limit": 22.5, "instrument": SCRIPT}
    server.post("/events/GW170817/pointings", [pointing], footprint=f"{SCRIPT}=2x2")
    expect(page.locator("#coverage td.name > :first-child")).to_have_text([SCRIPT, "all"])
    fits_and_is_drawn(page)
    page.get_by_role("link", name=SCRIPT).click()
    expect(page.locator("h1")).to_contain_text(SCRIPT)
    expect(page.locator("#tonight")).to_contain_text("Dark here from")
    fits_and_is_drawn(page)

    page.get_by_text("Add a measurement").click()
    form = page.locator("details[open] form")
    for label, value in (
        ("Time", "yesterday"),
        ("Band", "r"),
        ("AB magnitude", "18.25"),
        ("Its error", "0.1"),
    ):
        form.get_by_label(label).fill(value)
    form.get_by_role("button").click()
    expect(form.locator("output")).to_contain_text("Not saved")
    form.get_by_label("Time").fill("2017-08-19 00:10")
    form.get_by_label("Your name").fill("Vera")
    form.get_by_role("button").click()
    expect(page.locator("#notes")).to_contain_text("18.25")

    page.get_by_text("Rule it out").click()
    page.get_by_label("Why").fill(SCRIPT)
    page.get_by_role("button", name="Rule out").click()
    expect(page.locator("#candidate")).to_contain_text("It is ruled out")
    page.get_by_role("link", name="GW170817").click()
    expect(page.locator("#ranking li")).to_contain_text(f"{SCRIPT}: {SCRIPT} (Vera)")
    page.get_by_role("button", name="Draft it").click()
    expect(page.locator("#draft pre")).to_contain_text("<img src=x onerror=alert(1)>")
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#ranking td.name a")).to_have_count(2)

    page.get_by_role("button", name="Red light").click()
    page.reload()
    expect(page.get_by_role("button", name="Red light")).to_have_attribute("aria-pressed", "true")


def test_a_page_that_has_lost_its_service_says_so(browser, demo_store, tmp_path):
    page = browser.new_page()
    with Server(demo_store.path, "--events", tmp_path / "e") as server:
        page.goto(server.url)
        expect(page.get_by_role("alert")).to_be_hidden()
    expect(page.get_by_role("alert")).to_contain_text("the service cannot be reached")
    page.close()
