import json
import re
import subprocess

import pytest
from playwright.sync_api import expect

from lagwave.output.sketch import WithSums
from tests.harness import DEADLINE, Service, environment, wait_for
from tests.observed import weekly_rows, workbook
from tests.outbreaks import SIR, TRUTH
from tests.scenarios import EVERY_KIND, solve
from tests.service.test_proxy import behind_nginx
from tests.service.workbench.looking import curve, settled, traces

pytestmark = pytest.mark.browser


def heavy_drinkers(**parameters):
    return list(solve("sdtr", parameters=parameters)["series"]["D"])


def run(page):
    page.get_by_role("button", name="Run", exact=True).click()


def test_it_opens_on_sdtr_with_its_equations_meanings_and_error(page):
    assert curve(page, "D") == heavy_drinkers()
    expect(page.locator("#text")).to_have_value(re.compile(r"R' = sigma\*T"))
    expect(page.get_by_text("Delay from contact to heavy drinking")).to_be_visible()
    expect(page.get_by_text("Estimated error")).to_be_visible()


def test_every_catalogue_model_and_preset_is_plotted(page, service):
    for entry in service.client.get("/v1/models").json()["models"]:
        page.locator("#model").select_option(entry["id"])
        for preset in entry["presets"]:
            if len(entry["presets"]) > 1:
                page.locator("#preset").select_option(preset)
            series = WithSums(solve(entry["id"], preset=preset)["series"])
            name = next(iter(series))
            assert curve(page, name) == list(series[name])


def test_a_slider_works_by_keyboard_and_leaves_no_runs_behind(page, service):
    newest = int(service.client.get("/v1/runs?limit=1").json()["next"] or 0)
    page.get_by_role("slider", name="tau").focus()
    for key in ["ArrowLeft"] * 30 + ["End"]:
        page.keyboard.press(key)
    assert curve(page, "D") == heavy_drinkers(tau=8)
    expect(page.locator("#text")).to_have_value(re.compile("tau = 8$"))
    before = len(service.client.get(f"/v1/runs?limit=1000&cursor={newest}").json()["runs"])
    wait_for(
        lambda: page.wait_for_timeout(20) or len(service.client.get("/v1/runs?limit=1000").json()["runs"]) <= before + 1
    )


def test_the_curves_follow_a_slider_while_it_is_held(page):
    box = page.get_by_role("slider", name="tau").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] - 20, box["y"], steps=20)
    assert curve(page, "D") == heavy_drinkers(tau=0)


@pytest.mark.parametrize("held_back", ["**/v1/runs?wait=1", "**/plot.json*"])
def test_a_stale_answer_never_replaces_a_newer_one(page, held_back):
    held = []
    page.route(held_back, lambda route: held.append((route, route.fetch())), times=1)
    page.get_by_label("Value of tau").fill("1")
    wait_for(lambda: page.wait_for_timeout(20) or held)
    page.get_by_label("Value of tau").fill("7")
    wait_for(lambda: traces(page)[1]["y"] == heavy_drinkers(tau=7), 60)
    held[0][0].fulfill(response=held[0][1])
    assert curve(page, "D") == heavy_drinkers(tau=7)


def test_mistakes_are_marked_in_place_and_can_be_mended(page):
    page.locator("#text").fill("# 𝛽\nd𝛽/dt = -𝛽*rte + inflow\nrate = 0.5")
    expect(page.locator("mark")).to_have_text(["rte"])
    expect(page.locator("#live .report")).to_have_class(re.compile("outdated"))
    page.get_by_role("button", name="Use rate").click()
    expect(page.locator("mark")).to_have_text(["inflow"])
    page.get_by_role("button", name="Add inflow = 1").click()
    page.get_by_role("button", name="Add 𝛽(0) = 1").click()
    assert curve(page, "𝛽")[-1] == pytest.approx(2, abs=1e-6)
    expect(page.get_by_role("slider")).to_have_count(3)
    page.locator("#model").select_option("phtq")
    page.locator("#model").select_option(label="Your own equations")
    expect(page.locator("#text")).to_have_value(re.compile("inflow = 1"))


@pytest.mark.parametrize("derivative", ["", "derivative atangana-baleanu = y: 0.8"])
def test_a_distributed_lag_is_typed_swept_and_compared(page, derivative):
    text = f"y' = -a*average(y(t - L))\nlag L = gamma(mean = m, shape = 2.5)\n{derivative}\ny(0) = 1\na = 0.1\nm = 2"
    page.locator("#text").fill(text)
    expect(page.get_by_label("Value of m")).to_have_value("2")
    found = curve(page, "y")
    assert found == list(solve({"text": text}, time={"end": traces(page)[0]["x"][-1]})["series"]["y"])
    for kind in ("sweep", "compare"):
        page.locator("#kind").select_option(kind)
        run(page)
        assert traces(page, "#analysis")


def test_what_was_typed_outlasts_a_reload_and_a_result_says_when_it_is_behind(page):
    page.locator("#text").fill("y' = -k*y  # decay\ny(0) = 1\nk = 1/5")
    run(page)
    assert traces(page, "#analysis")
    expect(page.get_by_text("have changed since")).to_be_hidden()
    expect(page.get_by_label("Value of k")).to_have_value("0.2")
    page.get_by_label("Value of k").fill("0.7")
    expect(page.get_by_text("have changed since")).to_be_visible()
    settled(page)  # or a run that is under way would stay among the past ones
    page.reload()
    expect(page.locator("#text")).to_have_value(re.compile("k = 0.7"))
    expect(page.get_by_text("have changed since")).to_be_visible()
    page.locator("#runs a").first.click()
    expect(page.locator("#text")).to_have_value(re.compile("k = 0.2"))
    page.get_by_role("button", name="Bring back").click()
    expect(page.locator("#text")).to_have_value("y' = -k*y  # decay\ny(0) = 1\nk = 0.7")


def test_groups_tables_events_a_start_and_rows(page):
    lines = ["index i = a, b", "y[i]' = k[i]*q", "y(0) = 0", "k = [1, 1]; k[b] = 2", "table q = 0: 1"]
    page.locator("#text").fill("\n".join([*lines, "event when y[i] > 15; set k[i] = 0"]))
    page.get_by_label("Start time").fill("20")
    page.get_by_label("Value of k[b]").fill("3")
    expect(page.locator("#text")).to_have_value(re.compile(r"k\[b\] = 3\n"))
    assert (curve(page, "y[a]")[-1], curve(page, "y[b]")[-1]) == pytest.approx((10, 15))
    expect(page.locator("#live .report")).to_contain_text("event 1, for b")
    page.get_by_label("Or rows").fill("k[a], initial.y[a]\n0.5, 1\n1, 2")
    page.get_by_label("Metrics").fill("final(y[a])")
    run(page)
    assert traces(page, "#analysis")[0]["y"] == pytest.approx([6, 12])


def test_the_curves_catch_up_when_the_service_is_back(page):
    page.route("**/v1/runs?wait=1", lambda route: route.abort(), times=1)
    page.get_by_label("Value of tau").fill("1")
    expect(page.locator("#live [role=alert]")).to_contain_text("cannot be reached")
    assert traces(page)[1]["y"] == heavy_drinkers(tau=1)


def test_the_starter_has_an_r0(page):
    page.locator("#model").select_option(label="Your own equations")
    page.locator("#kind").select_option("stability")
    run(page)
    expect(page.locator("#analysis .report")).to_contain_text("R0 = 2.5")


def test_warnings_and_failures_are_in_plain_sight(page):
    page.locator("#text").fill("constructor' = -1\nconstructor(0) = 1")
    expect(page.locator("#live .warning")).to_contain_text("negative_state")
    page.locator("#text").fill("y' = y^2\ny(0) = 1")
    expect(page.locator("#live [role=alert]")).to_contain_text("without bound")


@pytest.mark.parametrize(
    ("kind", "fields", "types", "text"),
    [
        ("sweep", {}, {"scatter"}, "τ = 3.223"),
        ("sweep", {"And vary": "beta1", "Metrics": "R0"}, {"heatmap", "contour"}, "R0 is 1"),
        ("sensitivity", {}, {"bar"}, "Effects that reverse"),
        ("sensitivity", {"Method": "local"}, {"bar"}, "normalised index"),
        ("sensitivity", {"Method": "sobol", "Samples": "16"}, {"bar"}, "not_converged"),
        ("uncertainty", {}, {"scatter"}, "2.5% to 97.5%"),
        ("stability", {}, {"scatter"}, "R0 = 2.7737"),
        ("bifurcation", {"To": "12"}, {"scatter"}, "8.9001"),
        ("bifurcation", {"To": "12", "And vary": "beta2"}, {"scatter"}, "no stable equilibrium"),
        ("stability", {}, {"scatter"}, "K*beta1*exp(-mu*tau)"),
        ("compare", {}, {"scatter"}, "taylor-wavelet, k = 6"),
        ("simulate", {}, {"scatter"}, "sdtr: simulate"),
    ],
)
def test_each_analysis_starts_from_its_form(page, kind, fields, types, text):
    page.locator("#kind").select_option(kind)
    for label, value in fields.items():
        field = page.locator("#options").get_by_label(label, exact=True).first
        (field.select_option if field.evaluate("node => node.tagName") == "SELECT" else field.fill)(value)
    run(page)
    assert {trace["type"] for trace in traces(page, "#analysis")} == types
    expect(page.locator("#analysis .report")).to_contain_text(text)


def test_cases_are_typed_and_compared(page):
    options = page.locator("#options")
    page.locator("#kind").select_option("scenarios")
    options.get_by_role("button", name="Add an intervention").nth(1).click()
    options.get_by_label("From time").fill("1")
    options.get_by_label("Until time").fill("")
    options.get_by_role("button", name="Add a case").click()
    options.get_by_label("Values in case 3").fill("tau = 2, initial.D = 10")
    run(page)
    expect(page.locator("#analysis").get_by_label("Cases")).to_contain_text("case 3")
    later = solve("sdtr", interventions=[{"from": 1, "set": {"beta1": 0.015}}])["series"]["D"]
    curves = [trace["y"] for trace in traces(page, "#analysis")]
    assert curves[:2] == [pytest.approx(heavy_drinkers()), pytest.approx(list(later))]
    assert curves[2][0] == 10


def test_a_control_with_a_weight_of_its_own_opens_and_runs_again(blank, service):
    analysis = {"kind": "control", "controls": {"gamma": [0.4, 0.9]}, "minimize": {"running": "D + w*gamma"}}
    first = service.run({"model": "sdtr", "parameters": {"w": 30}, "analysis": analysis | {"starts": 1}})
    blank.goto(f"{service.url}/#run={first['id']}")
    expect(blank.get_by_label("Local minima that were found")).to_be_visible()
    blank.get_by_label("Constraints", exact=True).fill("integral(gamma) <= 13, D <= 1000")
    run(blank)
    expect(blank.locator("#analysis table[aria-label=Constraints]")).to_contain_text("integral(gamma) <= 13")


def test_a_fit_takes_a_file_and_users_text_stays_text(page):
    sheet = "t\tD\t<img src=x onerror=alert(1)>\n1\t115,5\t1\n5\t180\t1\n10\t84\t1".encode("utf-16")
    page.locator("#kind").select_option("fit")
    page.get_by_label("Or a file").set_input_files({"name": "d.txt", "mimeType": "text/plain", "buffer": sheet})
    expect(page.get_by_label("Observations")).to_have_value(re.compile("115,5"))
    page.locator("#options").get_by_label("tau", exact=True).check()
    page.get_by_label("Value of mu").fill("0.041")  # what was typed outlasts this
    run(page)
    assert traces(page, "#analysis")[1]["y"] == [115.5, 180, 84]
    expect(page.locator("#analysis .report .warning").first).to_contain_text("<img src=x")
    expect(page.locator("main img")).to_have_count(0)


def test_a_fit_asks_what_a_workbooks_column_counts(page, service):
    weekly = service.run({"model": SIR, "time": {"end": 1}})
    page.goto(f"{service.url}/?#run={weekly['id']}")
    expect(page.locator("#text")).to_have_value(re.compile("beta"))
    expect(page.locator("#analysis .report")).to_contain_text(weekly["title"])
    settled(page)
    page.locator("#kind").select_option("fit")
    options, book = page.locator("#options"), workbook(Notes=[["none"]], Weeks=weekly_rows())
    page.get_by_label("Or a file").set_input_files({"name": "d.xlsx", "mimeType": "application/zip", "buffer": book})
    options.get_by_label("Sheet").fill("Weeks")
    for name in TRUTH:
        options.get_by_label(name, exact=True).check()
        options.get_by_label(f"{name}, high").fill("2")
    run(page)
    expect(page.locator("#analysis [role=alert]")).to_contain_text("“What does the column count?” of Fit to data")
    options.get_by_label("What does the column count?").select_option("new")
    for label, value in {"Its heading": "cases", "Only rows where": "region = North", "Rows to forecast": "2"}.items():
        options.get_by_label(label).fill(value)
    options.get_by_label("Unit of t").select_option("days")
    run(page)
    for _ in ("as it was typed", "as the run brings it back"):
        expect(page.get_by_label("Estimates")).to_contain_text(re.compile(r"beta0\.5.*gamma0\.25"))
        expect(page.get_by_label("Forecast", exact=True)).to_contain_text("2021-02-15")
        expect(page.locator("#analysis .xtick text").first).to_have_text(re.compile(r"202\d-\d\d"))
        page.reload()
        expect(options.get_by_label("Its heading")).to_have_value("cases")
        with page.expect_response(
            lambda reply: reply.request.method == "POST" and "workbook" in reply.request.post_data
        ):
            run(page)


def test_progress_and_cancel(page):
    page.get_by_label("Points").first.fill("5000000")
    run(page)
    expect(page.locator("#working")).to_contain_text("of 5,000,000")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#analysis [role=alert]")).to_have_text("The run was cancelled.")
    expect(page.get_by_role("button", name="Run", exact=True)).to_be_focused()
    expect(page.locator("#runs li").first).to_contain_text("cancelled")


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_link_reopens_a_run_and_its_form_repeats_it(blank, service, finished, kind):
    opened = finished(kind)
    blank.goto(f"{service.url}/#run={opened['id']}")
    assert traces(blank, "#analysis")
    with blank.expect_response("**/v1/runs") as posted:
        run(blank)
    again = service.finish(posted.value.json()["id"])
    assert again["request"] == opened["request"] or (kind == "fit" and again["result"] == opened["result"])


def test_downloads_curl_a_link_and_past_runs(page, service):
    page.get_by_label("Against").first.select_option("D")
    wait_for(lambda: traces(page)[0]["x"] == heavy_drinkers(), 60)
    for label, content in (("CSV", b"t,S,D"), ("JSON", b'"simulate"'), ("SVG", b">t = 0<"), ("PNG", b"\x89PNG")):
        with page.expect_download() as download:
            page.get_by_role("button", name=label, exact=True).click()
        assert content in download.value.path().read_bytes()
    page.get_by_role("button", name="Copy as curl").click()
    command = page.get_by_label("Copied text").input_value()
    ended = subprocess.run(command, shell=True, capture_output=True, env=environment(NO_PROXY="*"), timeout=DEADLINE)
    assert json.loads(ended.stdout)["result"]["series"]["D"] == heavy_drinkers()

    page.get_by_role("button", name="Copy link").click()
    expect(page.get_by_label("Copied text")).to_have_value(re.compile("#run="))
    id = page.get_by_label("Copied text").input_value().rpartition("=")[2]
    page.get_by_label("Value of tau").fill("1")
    settled(page)
    page.locator(f"#runs a[href$='{id}']").click()
    assert traces(page, "#analysis")[1]["y"] == heavy_drinkers()
    expect(page.get_by_label("Value of tau")).to_have_value("4")


def test_a_narrow_screen_needs_no_scrolling_sideways(blank, service, finished):
    blank.set_viewport_size({"width": 340, "height": 700})
    blank.goto(f"{service.url}/#run={finished('fit')['id']}")
    assert traces(blank, "#analysis")
    assert blank.evaluate("document.documentElement.scrollWidth") <= 340


def test_it_asks_for_a_key(blank, tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 1, LAGWAVE_API_KEYS="secret") as service:
        blank.goto(service.url)
        for key in ("wrong", "secret"):
            expect(blank.get_by_role("dialog")).to_contain_text("not valid" if key == "secret" else "needs a key")
            blank.get_by_label("Key", exact=True).fill(key)
            blank.keyboard.press("Enter")
        assert curve(blank, "D") == heavy_drinkers()
        blank.get_by_role("button", name="Copy as curl").click()
        assert "secret" not in blank.get_by_label("Copied text").input_value()


def test_behind_nginx_at_a_sub_path_with_the_api_docs(blank, tmp_path):
    with behind_nginx(tmp_path) as url:
        failed = []
        blank.on("response", lambda reply: reply.status in (403, 404) and failed.append(reply.url))
        blank.goto(url)
        blank.get_by_label("Key", exact=True).fill("secret")
        blank.keyboard.press("Enter")
        assert curve(blank, "D") == heavy_drinkers()
        run(blank)
        assert traces(blank, "#analysis")
        expect(blank.locator("#runs a").first).to_contain_text("sdtr: sweep of")
        with blank.expect_download() as download:
            blank.get_by_role("button", name="CSV", exact=True).first.click()
        assert b"t,S,D" in download.value.path().read_bytes()
        blank.get_by_role("link", name="API", exact=True).click()
        blank.locator("#operations-health-alive").click()
        blank.get_by_role("button", name="Execute").click()
        expect(blank.locator(".live-responses-table")).to_contain_text('"ok"')
        assert failed == []
