import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import lagwave
from lagwave.analysis.exports import chart_of
from lagwave.output.chart import View
from lagwave.output.labels import in_print
from lagwave.python.result import opened
from tests.lettering import collisions
from tests.scenarios import EVERY_KIND, scalar, sweep

pytestmark = pytest.mark.filterwarnings("ignore::lagwave.ResultWarning")
DECAY = scalar("-beta*y", parameters={"beta": 1, "onset": 2})


def panels(result, **view):
    return chart_of(opened(result), View(**view)).panels


def happenings(result):
    marks = (mark for mark in panels(result)[0].marks if mark.type in ("rule", "span") and mark.label)
    return [(mark.label, mark.at) if mark.type == "rule" else (mark.label, mark.start, mark.stop) for mark in marks]


def test_the_check_sees_text_that_overlaps_or_is_clipped():
    figure = lagwave.simulate("sdtr").plot()
    for text, x in (("one", 0.5), ("other", 0.5), ("off the edge", 0.99)):
        figure.text(x, 0.5, text)
    assert collisions(figure) == ["off the edge", ("one", "other")]


@pytest.mark.parametrize("kind", ["family", "secant", "stability", "bifurcation", "fit", "scenarios"])
def test_text_is_clear_at_the_width_of_a_column(kind):
    figure = lagwave.run(EVERY_KIND[kind]).plot(width=3.3, title="A title that is too long for one line " * 3, log=True)
    assert figure.get_figwidth() == 3.3
    assert collisions(figure) == []


def test_long_names_and_crowded_numbers():
    names = [f"a_rate_with_a_long_name_{'x' * 40}{index}" for index in range(3)]
    text = scalar("-(" + " + ".join(names) + ")*y", parameters=dict.fromkeys(names, 1))
    vary = {names[0]: {"from": 1.0000001, "to": 1.0000002, "points": 3}}
    for analysis in ({"kind": "sensitivity"}, sweep(vary, ["y(1)", "y(2)"]), sweep(vary, trajectories=True)):
        assert collisions(lagwave.run({"model": text, "time": {"end": 2}, "analysis": analysis}).plot()) == []


def test_two_dashed_branches_on_top_of_each_other_are_still_dashed():
    figure = lagwave.bifurcation("sdtr", {"beta1": (0.012, 0.02)}).plot("D")
    (canvas := FigureCanvasAgg(figure)).draw()
    (left, y), (right, _) = figure.axes[0].transData.transform([(0.013, 0), (0.019, 0)])
    row = np.asarray(canvas.buffer_rgba())[-round(y) - 1 : -round(y) + 1, int(left) : int(right), 2].min(axis=0)
    assert 0.15 < (row > 200).mean() < 0.5
    assert collisions(figure) == []


def test_a_points_value_stands_clear_of_the_curves():
    figure = lagwave.run(EVERY_KIND["bifurcation"]).plot("D")
    (axes,) = figure.axes
    assert len(axes.texts) == 2
    for text, line in ((text, line) for text in axes.texts for line in axes.lines):
        path = line.get_transform().transform_path(line.get_path())
        assert line.get_linestyle() == "None" or not path.intersects_bbox(text.get_window_extent(), filled=False)
    assert collisions(figure) == []


def test_all_panels_of_bars_have_one_order():
    result = lagwave.sensitivity("sdtr", method="sobol", samples=32, metrics=["D(5)", "R(30)"])
    assert len(found := panels(result)) == 4
    assert len({tuple(panel.y.categories) for panel in found}) == 1


def test_greek_names():
    printed = in_print({"tau", "beta1", "beta_h", "Lambda", "delta", "mu_2", "eta", "η", "alphas"})
    assert printed("tau = 4, beta1*Lambda, mu_2") == "τ = 4, β₁*Λ, μ₂"
    assert printed("beta_h alphas eta gamma I[delta] delta[old]") == "beta_h alphas eta gamma I[delta] δ[old]"
    cases = lagwave.scenarios(DECAY, {"beta as it is": {}}, end=1)
    assert panels(cases)[0].marks[0].label == "beta as it is"


def test_periods_and_events_are_marked():
    given = [
        {"from": "onset/2", "until": 3, "scale": {"beta": 0.5}},
        {"at": 4, "every": 2, "until": 8, "after": 0.5, "add": {"y": -0.001}},
        {"from": 9, "set": {"beta": 2}},
    ]
    wanted = [("β × 0.5", 1, 3), ("y − 0.001", 4.5), ("y − 0.001", 6.5), ("β = 2 from here", 9)]
    assert sorted(happenings(lagwave.simulate(DECAY, end=10, interventions=given))) == sorted(wanted)
    swept = {"trajectories": True, "end": 10, "interventions": given}
    assert happenings(lagwave.sweep(DECAY, {"beta": [1, 2]}, **swept)) == wanted
    assert happenings(lagwave.sweep(DECAY, {"onset": [1, 2]}, **swept)) == wanted[1:]


def test_a_models_own_events_are_marked():
    text = "y' = -k*y\ny(0) = 1\nk = 1\nevent when y < 0.5; once; set y = 1\nevent from 1; until 2; scale k = 0"
    assert happenings(lagwave.simulate(text, end=3)) == [("k × 0", 1, 2), ("y = 1", pytest.approx(np.log(2)))]


def test_an_event_is_told_from_a_period_and_a_cases_mark_has_its_colour():
    halving = [{"from": 1, "until": 2, "scale": {"beta": 0.5}}, {"at": 3, "scale": {"beta": 0.5}}]
    marked = happenings(lagwave.simulate(DECAY, end=4, interventions=halving))
    assert marked == [("β × 0.5", 1, 2), ("β × 0.5 (event)", 3)]
    _, curve, mark = panels(lagwave.scenarios(DECAY, {"a": {}, "b": {"interventions": halving[:1]}}, end=4))[0].marks
    assert (mark.type, mark.colour) == ("span", curve.colour)


def test_a_constant_limit_on_a_series_is_drawn():
    limits = ["cap >= y", "-1e9 <= y", "u <= 0.9", "y <= 2 + u", "integral(y) <= 1"]
    analysis = {
        "kind": "control",
        "controls": {"u": [0, 1]},
        "minimize": {"running": "(u - 1)^2"},
        "constraints": limits,
    }
    text = scalar("u", 0, parameters={"u": 0, "cap": 0.5})
    result = lagwave.run({"model": text, "time": {"end": 1}, "analysis": analysis | {"starts": 1}})
    rules = {panel.y.label: [mark.at for mark in panel.marks if mark.type == "rule"] for panel in panels(result)}
    assert rules == {"u": [0.9], "y": [0.5]}


def test_a_sweep_says_where_a_peak_is_cut_off():
    result = lagwave.sweep(DECAY, {"beta": [-2, -1, 1]}, ["peak_time(y)"], times=[1, 3])
    assert chart_of(opened(result), View()).notes == [
        "At 2 of 3 points, peak_time(y) is the end: the peak may come later."
    ]


def test_groups_are_summed_or_chosen():
    result = lagwave.simulate("seir-age", times=[10, 50])
    members = [name for name in result["series"] if name.startswith("I[")]
    lines = panels(result)[0].marks[:4]
    assert [line.label for line in lines] == ["sum(S)", "sum(E)", "sum(I)", "sum(R)"]
    assert lines[2].y == pytest.approx(sum(result["series"][name] for name in members))
    assert [mark.label for mark in panels(result, show="I")[0].marks if mark.type == "line"] == members
