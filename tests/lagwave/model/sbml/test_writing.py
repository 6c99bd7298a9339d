"""Models that go out as SBML, and come back."""

import libsbml
import numpy as np
import pytest
import roadrunner

import lagwave
from lagwave.model.catalogue import catalogue
from tests.documents import DECAY, document, event
from tests.scenarios import scalar, solve

ORDINARY = [id for id, entry in catalogue().items() if entry.model.derivative.kind == "ordinary"]
SIR = "S' = -b*S*I; I' = b*S*I - g*I; S(0) = 0.99; I(0) = 1 - S(0); b = 0.5; g = 0.1; force = b*I\n"
PERIODS = [{"from": 5.2, "until": 11.1, "scale": {"b": 0.5}}, {"until": 6, "set": {"b": 0.3}}]
FEATURES = [
    "event when I > 0.1; after 2; once; scale b = 0.5",
    "event when I > 0.1; once; set I = 0.05",
    "event when sin(t) > 0.5; after 2.5; once; lapses; add S = 0.1",
    "event when sin(t) > 0.5; after 1.5; once; add S = 0.1",
    "event at 1.1, 3.3; every 7.01; until 20; after 0.2; scale S = 0.9; add S = 0.01; set g = 1.1*g",
    "event when I > 0.1; after 1 + force; frozen; set S = S/2",
    "event when I < 0.1; not_at_start; set S = 0.9\nevent when I < 0.1; from 0.6; scale S = 0.5",
    "event at 2.1; set S = 0.5\nevent at 2.1; scale S = 1.5; add I = force",
    "y' = mod(t, 7.3) + round(t/3.1) + sign(t - 4.4) + step(I - 0.2) + ceil(t/2.7) + floor(t/9.1); y(0) = 0",
    "y = atan2(sin(t), cos(t) - 0.1) + log2(1 + t) + ln(S) + log10(S) + pow(S, 2) + sqrt(S) + pi + 1e-7*max(S, I, 0.3)",
    "y = (S > I) + if(b, 1, 2) + (0.1 < I < 0.3) + (not S > 0.5 or I) - S - I - 1 + 2/S/I",
    "table w smooth = 0: 1, 5: 3, 10: 2\ntable v constant = 2.2: 1, 5.4: 3\ntable x = 1: 1, 9: 2\n"
    "y' = w*S + v - x(t - 2) + x(3) + w(I); y(0) = w(1)",
    "rate = 2*b; y' = rate; y(0) = rate",
]
DELAYED = [
    "y' = -y(t - 1 - g) + force(t - 2); y(0) = 2*I(0); history y = y(0)*cos(t); history I = 0.3*exp(t)",
    "y' = -0.1*y(t/2 - 1) + S(t - 1 - I); y(0) = 1",
]


def valid(model, **options):
    text = lagwave.to_sbml(model, **options)
    read = libsbml.readSBMLFromString(text)
    read.checkConsistency()
    errors = map(read.getError, range(read.getNumErrors()))
    assert [error.getMessage() for error in errors if not error.isWarning()] == []
    return text


def assert_alike(found, wanted):
    assert len(wanted) > 0
    for name, values in wanted.items():
        id = name.replace("]", "").replace("[", "_").replace("-", "_").replace("+", "")
        np.testing.assert_allclose(found[id], values, rtol=0, atol=1e-7 * np.abs(values).max(), err_msg=name)


def by_libroadrunner(text, end):
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-12, 1e-14
    ids = [*runner.model.getFloatingSpeciesIds(), *runner.model.getGlobalParameterIds()]
    return dict(zip(ids, runner.simulate(0, end, 41, ids).T, strict=True))


@pytest.mark.parametrize("id", ORDINARY)
def test_the_catalogue_comes_back(id):
    text, time = valid(id), {"end": catalogue()[id].end, "points": 41}
    wanted = solve(id, time=time)["series"]
    assert_alike(solve({"sbml": text}, time=time)["series"], wanted)
    if "symbols/delay" not in text:
        assert_alike(by_libroadrunner(text, time["end"]), wanted)


@pytest.mark.parametrize("feature", FEATURES + DELAYED)
@pytest.mark.parametrize(("start", "interventions"), [(0, []), (0.25, PERIODS)])
def test_each_feature_comes_back_and_libroadrunner_agrees(feature, start, interventions):
    text, times = valid(SIR + feature, start=start, interventions=interventions), np.linspace(0, 30, 41)
    wanted = solve(
        {"text": SIR + feature}, time={"start": start, "at": list(times + start)}, interventions=interventions
    )
    assert_alike(solve({"sbml": text}, times)["series"], wanted["series"])
    if feature in FEATURES:
        assert_alike(by_libroadrunner(text, 30), wanted["series"])


def test_r0_and_the_values_of_a_scenario_come_back():
    text, stability = valid("sdtr", parameters={"tau": 2}, initial={"D": "S(0)/4"}), {"kind": "stability"}
    wanted = solve("sdtr", parameters={"tau": 2}, analysis=stability)["r0"]
    assert solve({"sbml": text}, analysis=stability)["r0"] == pytest.approx(wanted, rel=1e-12)
    assert solve({"sbml": text}, [0, 1])["series"]["D"][0] == 50


def test_whether_the_values_at_an_event_include_it_comes_back():
    ours = valid(scalar("0", events=[{"when": "t > 1", "set": {"y": 2}}]))
    theirs = valid(document(*DECAY, event("time > 1", {"A": "9"})))
    assert solve({"sbml": ours}, [1, 2])["series"]["y"][0] == 2
    assert solve({"sbml": theirs}, [1, 2])["series"]["A"][0] < 3


def test_every_digit_is_kept():
    text = valid(scalar(f"{1 / 3}*k*{np.pi * 1e-200}", 0.1 + 0.2, parameters={"k": 2 / 3}))
    assert all(digits in text for digits in (str(1 / 3), str(2 / 3), str(0.1 + 0.2), str(np.pi * 1e-200)[:-5]))


def test_names_become_ids_and_stay_text():
    model = {
        "indices": {"i": ["<b> & co", "b co"]},
        "equations": {"Größe[i]": "-β₁*Größe[i]*beta1*Λ*人"},
        "parameters": {"β₁": 1, "beta1": 2, "Λ": 1, "人": 1},
        "initial": {"Größe": 1},
    }
    read = libsbml.readSBMLFromString(text := valid(model))
    assert [one.getName() for one in read.getModel().getListOfSpecies()] == ["Größe[<b> & co]", "Größe[b co]"]
    assert [one.getId() for one in read.getModel().getListOfParameters()] == ["beta1_1", "beta1", "Lambda", "x"]
    assert list(solve({"sbml": text}, [1])["series"].values()) == [pytest.approx([np.exp(-2)])] * 2


@pytest.mark.parametrize(
    ("model", "words"),
    [
        *((id, "ordinary derivatives only") for id in catalogue() if id not in ORDINARY),
        (scalar("erf(y)"), "no function erf"),
        (scalar("gamma(y)"), "no function gamma"),
        (scalar("1", events=[{"when": "y > 2", "after": 1, "frozen": True, "add": {"y": "y"}}]), "frozen with scale"),
        (scalar("q", tables={"q": {"t": list(range(200_000)), "values": list(range(200_000))}}), "32 MiB"),
    ],
)
def test_what_sbml_cannot_hold(model, words):
    with pytest.raises(lagwave.InvalidInput, match=words):
        lagwave.to_sbml(model)
