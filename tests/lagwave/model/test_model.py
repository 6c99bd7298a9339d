import pytest

from lagwave.model.catalogue import catalogue
from tests.scenarios import mistakes_in, scalar, solve, sweep


@pytest.mark.parametrize(
    ("model", "code", "pointer"),
    [
        ({"equations": {}}, "invalid_value", "/model/equations"),
        ({"equations": {"y": "1"}}, "missing_field", "/model/initial"),
        ({"equations": {"t": "1"}, "initial": {"t": 0}}, "invalid_name", "/model/equations/t"),
        ({"equations": {"d/dt": "1"}}, "invalid_name", "/model/equations/d~1dt"),
        (scalar("1", parameters={"y": 1}), "duplicate_name", "/model/parameters/y"),
        (scalar("1", parameters={"\u00b5": 1, "\u03bc": 2}), "duplicate_name", "/model/parameters/\u03bc"),
        (scalar("a", definitions={"a": "a(t - 1)"}), "circular_definition", "/model/definitions/a"),
        (scalar("1", "y"), "not_allowed_here", "/model/initial/y"),
        (scalar("1", "t"), "not_allowed_here", "/model/initial/y"),
        (scalar("1", "log(0)"), "invalid_value", "/model/initial/y"),
        (scalar("1", history={"y": "y(t - 1)"}), "not_allowed_here", "/model/history/y"),
        (scalar("1", history={"z": "1"}), "unknown_name", "/model/history/z"),
        (scalar("1", new_infections={"y": "z"}), "unknown_name", "/model/new_infections/y"),
        (scalar("y+" * 10_001), "too_large", "/model/equations/y"),
        (scalar("+".join(f"y(t-{lag})" for lag in range(1, 1002))), "too_large", "/model"),
    ],
)
def test_mistake_in_a_model(model, code, pointer):
    (mistake,) = mistakes_in(model)
    assert (mistake.code, mistake.pointer) == (code, pointer)


def test_all_mistakes_are_reported_at_once():
    model = {"equations": {"x": "a +", "y": "b"}, "initial": {"x": 0, "y": 0}}
    pointers = {mistake.pointer for mistake in mistakes_in(model, parameters={"c": 1})}
    assert pointers == {"/model/equations/x", "/model/equations/y", "/parameters/c"}


def test_definitions_come_in_any_order_and_may_double_at_each_level():
    definitions = {f"d{level}": f"d{level + 1} + d{level + 1}" for level in range(200)} | {"d200": "t/2^200"}
    assert solve(scalar("d0", 0, definitions=definitions), at=[2])["series"]["y"] == pytest.approx([2])


def test_delayed_definitions_that_multiply_are_refused():
    definitions = {f"d{i}": f"d{i + 1}(t - {2**i}) + d{i + 1}" for i in range(40)} | {"d40": "y"}
    (mistake,) = mistakes_in(scalar("d0", definitions=definitions))
    assert mistake.code == "too_large"


@pytest.mark.parametrize("time", ["t - 1", "-1 + t", "t - a - a", "t - (a + a)", "t - 2*a", "t - lag", "then"])
def test_ways_to_write_a_lag(time):
    model = scalar(f"-y({time})", parameters={"a": 0.5}, definitions={"lag": "2*a", "then": "t - 1"})
    assert solve(model, at=[2])["series"]["y"] == pytest.approx([-0.5], rel=1e-12)


def test_initial_expressions_follow_the_parameters_and_can_be_replaced():
    model = scalar("y(t - 2)", "2*a", parameters={"a": 1})
    assert solve(model, at=[0, 1], parameters={"a": 3})["series"]["y"].tolist() == [6, 12]
    assert solve(model, at=[0, 1], initial={"y": 5})["series"]["y"].tolist() == [5, 10]
    assert solve(model, at=[0, 1], initial={"y": "a/4"})["series"]["y"].tolist() == [0.25, 0.5]


@pytest.mark.parametrize("entry", catalogue().values(), ids=catalogue())
def test_catalogue_explains_and_bounds_every_name(entry):
    model = entry.model
    bounded, others = (
        {name.partition("[")[0] for name in names} for names in (model.equations | model.parameters, model.definitions)
    )
    assert set(entry.meanings) == bounded | others
    assert set(entry.ranges) == bounded
    assert entry.presets[entry.default_preset].parameters == model.parameters


@pytest.mark.parametrize(
    ("model", "changes", "pointer", "words"),
    [
        ("sdtr", {"parameters": {"bta1": 0.1}}, "/parameters/bta1", "Did you mean 'beta1'?"),
        ("sdtr", {"parameters": {"tau": -1}}, "/parameters/tau", "tau must be at least 0"),
        ("sdtr", {"parameters": {"K": 0}}, "/parameters/K", "more than 0"),
        ("awareness", {"parameters": {"p": 1.5}}, "/parameters/p", "at most 1"),
        ("sdtr", {"initial": {"D": "-K"}}, "/initial/D", "not -600"),
        ("sdtr", {"initial": {"D": "Kk"}}, "/initial/D", "column 1"),
        ("phtq", {"preset": "endemik"}, "/preset", "'endemic'"),
        ("SDTR", {}, "/model", "'sdtr'"),
    ],
)
def test_mistake_with_a_catalogue_model(model, changes, pointer, words):
    (mistake,) = mistakes_in(model, **changes)
    assert mistake.pointer == pointer
    assert words in mistake.detail


def test_an_initial_value_follows_the_others_that_it_reads():
    result = solve("seir", [1], initial={"R": "2*I(0)"}, analysis=sweep({"initial.I": [1, 100]}, ["S(0)", "R0"]))
    assert list(result["metrics"]["S(0)"]) == [99_997, 99_700]
    assert solve("sir", initial={"I": 50}, analysis={"kind": "stability"})["r0"] == pytest.approx(3)
    assert mistakes_in("sir", initial={"I": "S(0)"})[0].code == "circular_definition"
    assert "only an initial value or a history can read y(0)" in mistakes_in(scalar("y/y(0)"))[0].detail


def test_a_scenario_may_give_a_parameter_that_the_model_lacks_but_no_other_kind_of_name():
    model = scalar("-k*y", definitions={"half": "y/2"})
    assert solve(model, [1], parameters={"k": 0})["series"]["y"][0] == 1
    for name, words in (("half", "is a definition"), ("y", "initial.y"), ("kk", "unknown parameter")):
        assert words in mistakes_in(model, parameters={"k": 1, name: 1})[0].detail
