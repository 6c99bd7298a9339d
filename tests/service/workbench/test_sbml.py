import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.documents import DECAY, Part, compartment, document, element, math, parameter, rule, variable
from tests.scenarios import solve
from tests.service.workbench.looking import curve

pytestmark = pytest.mark.browser

NOTES = '<notes><p xmlns="http://www.w3.org/1999/xhtml" class="bibo:title">A paper &lt;img src=x&gt;</p></notes>'
NAMED = document(*DECAY[:3], parameter("k", 0.05, name="<b>Decay</b>", units="hertz"), DECAY[4], head=NOTES)
T = np.linspace(0, 100, 301)


def drop(page, text):
    make = "text => { const data = new DataTransfer(); data.items.add(new File([text], 'm.xml')); return data; }"
    page.dispatch_event("main", "drop", {"dataTransfer": page.evaluate_handle(make, text)})


def test_a_dropped_file_shows_as_equations_with_its_names_units_and_citation(page):
    drop(page, NAMED)
    expect(page.locator("#text")).to_have_value(re.compile(r"^# A paper <img src=x>\.\n\nA' = -R/C\n"))
    assert curve(page, "A") == pytest.approx(3 * np.exp(-0.05 * T))
    expect(page.get_by_text("<b>Decay</b>, in hertz")).to_be_visible()
    page.get_by_text("Source").click()
    expect(page.locator("#about")).to_contain_text("A paper <img src=x>")
    page.get_by_label("Value of k").fill("0.01")
    assert curve(page, "A") == pytest.approx(3 * np.exp(-0.01 * T))


def test_a_chosen_file_brings_its_warnings_and_one_with_no_state_is_drawn(page):
    parts = compartment(size=None), variable("y"), rule("y", "C*time")
    page.locator("#open").set_input_files(
        {"name": "m.xml", "mimeType": "text/xml", "buffer": document(*parts).encode()}
    )
    expect(page.locator("#about")).to_contain_text("C has no size")
    assert curve(page, "y") == pytest.approx(T)


def test_a_refused_file_leaves_the_model_as_it_was(page):
    drop(page, document(*DECAY, Part("Rules", element("algebraicRule", math("A - B")))))
    expect(page.locator("#trouble")).to_contain_text(re.compile(r"m\.xml: line \d+: algebraic rules"))
    expect(page.locator("#model")).to_have_value("sdtr")


def test_a_past_run_of_a_document_opens_as_text(blank, service):
    blank.goto(f"{service.url}/#run={service.run({'model': {'sbml': NAMED}, 'time': {'end': 5}})['id']}")
    expect(blank.locator("#text")).to_have_value(re.compile("A' = -R/C"))
    expect(blank.get_by_text("<b>Decay</b>, in hertz")).to_be_visible()


def test_the_model_as_it_stands_is_downloaded_or_the_reason_is_shown(page):
    page.get_by_label("Value of tau").fill("2")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download as SBML").click()
    found = solve({"sbml": Path(download.value.path()).read_text(encoding="utf-8")}, [5])["series"]["D"]
    assert found == pytest.approx(solve("sdtr", [5], parameters={"tau": 2})["series"]["D"])
    page.locator("#model").select_option("saq")
    page.get_by_role("button", name="Download as SBML").click()
    expect(page.locator("#unexported")).to_contain_text("ordinary derivatives only")
