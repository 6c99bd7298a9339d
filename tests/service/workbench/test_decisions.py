"""The tasks of someone who has a policy to choose, on a desktop and on a phone."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import lagwave
from tests.scenarios import solve
from tests.service.workbench.looking import curve, settled, traces

pytestmark = pytest.mark.browser
SEIR = "S' = -beta*S*I/N\nE' = beta*S*I/N - E/tau\nI' = E/tau - I/4\nS(0) = N\nE(0) = 0\nI(0) = 30\n"
SEIR += "new_infections E = beta*S*I/N\nbeta = 0.5\ntau = 3\nN = 100000"


@pytest.fixture(params=[1300, 360], ids=["desktop", "phone"])
def page(blank, service, request):
    blank.set_viewport_size({"width": request.param, "height": 800})
    blank.goto(service.url)
    settled(blank)
    yield blank
    assert blank.evaluate("document.documentElement.scrollWidth") <= request.param


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def drinkers(**scenario):
    return list(solve("sdtr", **scenario)["series"]["D"])


def shapes(page):
    plot = page.locator("#live .js-plotly-plot").first
    return plot.evaluate("node => node.layout.shapes.map(({x0, x1}) => [x0, x1])")


def test_a_policy_against_a_baseline(page):
    press(page, "Pin as the baseline")
    page.get_by_label("Value of gamma").fill("0.6")
    page.get_by_label("End time").fill("40")
    now, then = (drinkers(time={"end": 40}, parameters={"gamma": gamma}) for gamma in (0.6, 0.4))
    for _ in ("as it was pinned", "after a reload"):
        expect(page.locator("#live")).to_contain_text("gamma from 0.4 to 0.6")
        assert (curve(page, "D"), curve(page, "D in the baseline")) == (now, then)
        assert traces(page, panel=1)[1]["y"] == list(np.subtract(now, then))
        expect(page.get_by_label("Against the baseline")).to_contain_text(f"{now[-1] - then[-1]:.6g}")
        page.reload()
    expect(page.get_by_label("Against the baseline")).to_be_visible()
    press(page, "Remove the baseline")
    expect(page.locator("#live .js-plotly-plot")).to_have_count(1)


def test_interventions_have_a_form_are_marked_and_outlast_a_reload(page):
    press(page, "Add an intervention")
    given = [{"from": 10, "until": 20, "scale": {"beta1": 0.5}}]
    assert curve(page, "D") == drinkers(interventions=given)
    press(page, "Add an intervention")
    second = page.locator(".intervention").nth(1)
    second.get_by_label("It acts").select_option("when")
    second.get_by_label("When", exact=True).fill("D > 150")
    second.get_by_label("Only the first time").uncheck()
    second.get_by_label("Change", exact=True).select_option("add")
    second.get_by_label("What").select_option("D")
    second.get_by_label("By, or to").fill("")
    expect(page.locator("#live [role=alert]")).to_contain_text("Give the amount for D")
    second.get_by_label("By, or to").fill("-D/2")
    result = solve("sdtr", interventions=[*given, {"when": "D > 150", "add": {"D": "-D/2"}}])
    for _ in ("as they were typed", "after a reload"):
        expect(page.locator("#live .legend")).to_contain_text("β₁ × 0.5D − D/2")
        assert curve(page, "D") == list(result["series"]["D"])
        assert shapes(page) == [[10, 20], *([event["time"]] * 2 for event in result["events"])]
        page.reload()
    press(page, "Remove this intervention")
    press(page, "Remove this intervention")
    assert curve(page, "D") == drinkers()


def test_a_fits_estimates_and_its_data_go_to_the_sliders(page):
    weeks = [f"2024-01-{day:02}" for day in (7, 14, 21, 28)]
    counts = [110, 290, 640, 1500]
    page.locator("#text").fill(SEIR)
    page.locator("#kind").select_option("fit")
    options = page.locator("#options")
    csv = "date,cases\n" + "\n".join(f"{week},{count}" for week, count in zip(weeks, counts, strict=True))
    options.get_by_label("Observations").fill(csv)
    options.get_by_label("What does the column count?").select_option("new")
    expect(options.get_by_label("Its heading")).to_have_value("cases")
    options.get_by_label("beta", exact=True).check()
    press(page, "Run")
    expect(page.locator("#analysis .legend")).to_contain_text("95% band of the fit")
    press(page, "Use these estimates")
    fit = lagwave.fit(SEIR, {"csv": csv, "columns": {"cases": "new(beta*S*I/N)"}}, {"beta": (0, 1)})
    expect(page.get_by_label("Value of beta")).to_have_value(f"{fit['estimates']['beta']['value']:.8g}")
    settled(page)
    expect(page.locator("#behind")).to_be_hidden()
    for value, is_near in ((None, True), ("0.3", False)):
        if value:
            page.get_by_label("Value of beta").fill(value)
        expect(page.locator("#beside")).to_have_attribute("aria-busy", "false")
        model, data = traces(page, "#beside")
        assert (data["y"], model["y"][-1] == pytest.approx(counts[-1], rel=0.05)) == (counts, is_near)
    expect(page.locator("#beside .xtick text").first).to_have_text(re.compile("2024-01"))


@pytest.mark.parametrize("meaning", ["", "now"], ids=["finished", "unfinished"])
def test_a_form_outlasts_another_analysis_and_a_reload(page, meaning):
    options, csv = page.locator("#options"), "t,D,T\n1,110,30\n2,120,40"
    press(page, "Add an intervention")
    page.locator("#kind").select_option("fit")
    options.get_by_label("Observations").fill(csv)
    options.get_by_label("What does the column count?").select_option(meaning)
    options.get_by_label("gamma", exact=True).check()
    options.get_by_label("gamma, high").fill("0.7")
    page.locator("#kind").select_option("stability")
    press(page, "Run")
    expect(page.locator("#analysis .report")).to_contain_text("R0 as a formula")
    page.locator("#kind").select_option("fit")
    for _ in ("on coming back", "after a reload"):
        expect(options.get_by_label("Observations")).to_have_value(csv)
        expect(options.get_by_label("gamma, high")).to_have_value("0.7")
        expect(options.get_by_label("gamma, high")).to_be_enabled()
        page.reload()
    expect(page.locator("#analysis .report")).to_contain_text("R0 as a formula")
    page.locator("#model").select_option("sir")
    expect(options.get_by_label("beta", exact=True)).to_be_visible()
    expect(options.get_by_label("Observations")).to_have_value(csv)


def test_the_legend_hides_a_curve_and_a_group_has_a_sum(page):
    page.locator("#model").select_option("seir-age")
    series = solve("seir-age")["series"]
    assert curve(page, "sum(I)") == pytest.approx(list(series["infectious"]))
    press(page, "sum(S)")
    for _ in ("as it was clicked", "after a reload"):
        assert [trace["name"] for trace in traces(page)] == ["sum(E)", "sum(I)", "sum(R)"]
        page.reload()
        settled(page)
    with page.expect_download() as download:
        press(page, "SVG")
    assert [name in download.value.path().read_text() for name in ("sum(S)", "sum(E)")] == [False, True]
    page.get_by_label("Show").first.select_option(label="I, each group")
    expect(page.locator("#live .legend button")).to_have_count(16)
    page.get_by_label("Show").first.select_option("sum(I)")
    page.get_by_label("Against").first.select_option("sum(S)")
    for _ in ("as it was chosen", "after a reload"):
        expect(page.locator("#live .js-plotly-plot")).to_have_attribute("aria-label", "sum(I) against sum(S)")
        settled(page)
        page.reload()


def test_a_typed_model_has_its_own_captions_plain_ticks_and_typeset_equations(page):
    page.locator("#text").fill(page.locator("#text").input_value() + "\nmore = 2*D")
    settled(page)
    expect(page.get_by_text("Delay from contact to heavy drinking")).to_have_count(1)
    assert page.locator(".editor").bounding_box()["height"] > 400
    page.locator("#text").fill(SEIR)
    expect(page.get_by_text("Delay from contact to heavy drinking")).to_have_count(0)
    expect(page.locator("#live .ytick text").nth(1)).to_have_text("20000")
    expect(page.locator("#typeset annotation")).to_contain_text(r"\frac{dE}{dt}")
    press(page, "Copy as LaTeX")
    expect(page.get_by_label("Copied text")).to_have_value(lagwave.to_latex(SEIR))


def test_a_figure_for_a_paper(page):
    page.get_by_text("Title, labels and width").first.click()
    page.get_by_label("Width in inches").first.fill("3.5")
    with page.expect_download() as download:
        press(page, "PDF")
    assert b"/MediaBox [ 0 0 252 " in download.value.path().read_bytes()


def test_orbits_distributions_and_further_fields_are_within_reach(page):
    options = page.locator("#options")
    page.locator("#kind").select_option("bifurcation")
    options.get_by_label("To", exact=True).first.fill("10")
    options.get_by_label("Follow periodic orbits").check()
    press(page, "Run")
    expect(page.locator("#analysis .report")).to_contain_text(re.compile("stable orbit.*supercritical"))
    page.locator("#kind").select_option("uncertainty")
    options.get_by_label("gamma, distribution").select_option("normal")
    page.get_by_text("Anything else that the API takes").click()
    page.get_by_label("Further fields").fill('{"samples": 16}')
    with page.expect_response("**/v1/runs") as posted:
        press(page, "Run")
    analysis = posted.value.json()["request"]["analysis"]
    assert (analysis["samples"], analysis["ranges"]["gamma"]["mean"], analysis["ranges"]["gamma"]["sd"]) == (
        16,
        0.4,
        0.05,
    )
