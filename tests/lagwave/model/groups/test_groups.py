"""Groups, against their written-out twins."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import lagwave
from lagwave.analysis.scenario import Scenario
from lagwave.model.catalogue import catalogue
from tests.scenarios import mistakes_in, solve, sweep

AGES = ["0-17", "18 to 64", "65+"]
CONTACTS, SIZES = [[8, 4, 1], [2, 7, 1.5], [1, 3, 2]], [2000, 6000, 2000]
GROUPED = {
    "indices": {"i": AGES, "j": "i"},
    "equations": {"S[i]": "-new[i]", "I[i]": "new[i](t - tau) - gamma*I[i]"},
    "definitions": {"new[i]": "beta*S[i]*sum(j, C[i, j]*I[j]/N[j])"},
    "parameters": {"beta": 0.05, "gamma": 0.2, "tau": 2, "C": CONTACTS, "N": SIZES},
    "initial": {"S[i]": "N[i] - 1", "I[i]": 1},
    "history": {"I": 0},
    "new_infections": {"I[i]": "new[i](t - tau)"},
}
TWIN = {
    "equations": {f"S{i}": f"-new{i}" for i in range(3)} | {f"I{i}": f"new{i}(t - tau) - gamma*I{i}" for i in range(3)},
    "definitions": {f"new{i}": f"beta*S{i}*({' + '.join(f'C{i}{j}*I{j}/N{j}' for j in range(3))})" for i in range(3)},
    "parameters": {"beta": 0.05, "gamma": 0.2, "tau": 2}
    | {f"C{i}{j}": CONTACTS[i][j] for i in range(3) for j in range(3)}
    | {f"N{i}": SIZES[i] for i in range(3)},
    "initial": {f"S{i}": f"N{i} - 1" for i in range(3)} | {f"I{i}": 1 for i in range(3)},
    "history": {f"I{i}": 0 for i in range(3)},
    "new_infections": {f"I{i}": f"new{i}(t - tau)" for i in range(3)},
}


def columns(named):
    return [list(values) for values in named.values()]


@pytest.mark.parametrize("method", ["runge-kutta", "radau"])
def test_a_grouped_model_gives_its_twins_numbers_to_the_last_bit(method):
    grouped = [{"at": 5, "scale": {"S[i]": "1 - 0.1*i"}}, {"from": 20, "scale": {"C[0-17, j]": 0.5}}]
    twin = [
        {"at": 5, "scale": {f"S{i}": f"1 - 0.1*{i + 1}" for i in range(3)}},
        {"from": 20, "scale": {f"C0{j}": 0.5 for j in range(3)}},
    ]
    ours, theirs = (
        solve(model, [10, 60], interventions=changes, solver={"method": method})["series"]
        for model, changes in ((GROUPED, grouped), (TWIN, twin))
    )
    assert list(ours)[:4] == ["S[0-17]", "S[18 to 64]", "S[65+]", "I[0-17]"]
    assert columns(ours) == columns(theirs)


def test_members_are_axes_metrics_and_columns_of_data():
    ours = sweep({"C[65+, 0-17]": [1, 5], "initial.I[65+]": [1, 9]}, ["R0", "peak(I[18 to 64])", "S['65+'](30)"])
    theirs = sweep({"C20": [1, 5], "initial.I2": [1, 9]}, ["R0", "peak(I1)", "S2(30)"])
    found = lagwave.run({"model": GROUPED, "time": {"end": 60}, "analysis": ours})
    assert columns(found["metrics"]) == columns(solve(TWIN, [60], analysis=theirs)["metrics"])
    assert len(found.plot(show="I[18 to 64],S[65+]").axes) >= 2
    seen = solve(TWIN, [10, 20], parameters={"C21": 4})["series"]["I2"]
    data = {"csv": f"t,I[65+] (cases)\n10,{seen[0]}\n20,{seen[1]}"}
    fit = solve(GROUPED, analysis={"kind": "fit", "data": data, "estimate": {"C[65+,18 to 64]": [1, 9]}, "starts": 1})
    assert fit["estimates"]["C[65+,18 to 64]"]["value"] == pytest.approx(4)


def test_the_catalogues_sixteen_ages_have_the_r0_of_their_matrix():
    parameters = catalogue()["seir-age"].model.parameters
    sizes = np.array(parameters["N"])
    radius = max(abs(np.linalg.eigvals(sizes[:, None] * np.array(parameters["C"]) / sizes)))
    found = solve("seir-age", analysis=sweep({"beta": [0.02, 0.04]}, ["R0"]))["metrics"]["R0"]
    assert found == pytest.approx(np.array([0.1, 0.2]) * radius, rel=1e-10)


def test_a_scenario_replaces_whole_groups_rows_and_members():
    given = {"N": [1, 2, 3], "C[i, j]": 0, "C[i, i]": 1, "C[65+, 65+]": 7}
    scenario = {"model": GROUPED, "parameters": given, "initial": {"I": [4, 5, 6], "S[65+]": 8}, "time": {"end": 1}}
    request = Scenario.model_validate(scenario).resolve().request
    assert list(request["parameters"].values())[3:] == [1, 0, 0, 0, 1, 0, 0, 0, 7, 1, 2, 3]
    assert list(request["initial"].values()) == ["N[0-17] - 1", "N[18 to 64] - 1", 8, 4, 5, 6]
    assert columns(solve(**request)["series"]) == columns(solve(**scenario)["series"])


def test_a_filled_request_has_each_initial_value_by_itself():
    initial = {"S[i]": "i*sum(j, j*C[i, j]) + sum(i, N[i])", "I": 1}
    request = Scenario.model_validate({"model": GROUPED, "initial": initial, "time": {"end": 1}}).resolve().request
    assert request["initial"]["S[65+]"] == "(3.0)*sum(j, j*C[65+,j]) + sum(i, N[i])"
    assert solve(**request)["series"]["S[65+]"][0] == 3 * 13 + 10_000


def test_pandas_labels_are_followed():
    backwards = pd.DataFrame(CONTACTS, AGES, AGES).iloc[::-1, ::-1]
    parameters = {"C": backwards, "N": np.array(SIZES)}
    found = lagwave.simulate(GROUPED, parameters=parameters, times=[30])
    assert columns(found["series"]) == columns(solve(GROUPED, [30])["series"])


def test_two_indices_neighbours_and_an_index_as_a_number():
    model = {
        "indices": {"r": ["north", "south"], "s": "r", "k": 3, "age": [0, 10]},
        "equations": {
            "x[r, 1]": "-rate[1]*x[r, 1] + sum(s, (r != s)*x[s, 1])",
            "x[r, k]": "rate[k - 1]*x[r, k - 1] - k*x[r, k]",
            "z[age]": "age",
        },
        "definitions": {"all": "sum(r, k, x[r, k])"},
        "parameters": {"rate": [2, 0.5]},
        "initial": {"x": 0, "x[north, 1]": 1, "z": 0},
    }
    chain = np.array([[-2, 0, 0], [2, -2, 0], [0, 0.5, -3]])
    expected = expm(np.kron(np.eye(2), chain) + np.kron(1 - np.eye(2), np.diag([1, 0, 0])))[:, 0]
    series = solve(model, [1])["series"]
    assert list(series)[2:4] == ["x[north,3]", "x[south,1]"]
    assert np.ravel(columns(series)) == pytest.approx([*expected, 0, 10, expected.sum()])


def test_each_member_has_its_own_event_and_its_own_table():
    model = {
        "indices": {"r": ["a", "b"]},
        "equations": {"y[r]": "open[r]*inflow[r]"},
        "parameters": {"open[r]": 1},
        "tables": {"inflow[a]": {"t": [0], "values": [1]}, "inflow[b]": {"t": [0], "values": [4]}},
        "initial": {"y": 0},
        "events": [{"when": "y[r] >= 2", "set": {"open[r]": 0}}],
    }
    result = solve(model, [5])
    assert [(event["member"], event["time"]) for event in result["events"]] == [
        ("b", pytest.approx(0.5)),
        ("a", pytest.approx(2)),
    ]
    assert np.ravel(columns(result["series"])) == pytest.approx([2, 2, 0, 0])


@pytest.mark.parametrize(
    ("section", "entries", "pointer", "words"),
    [
        ("equations", {"S[i]": "-bta*new[i]"}, "equations/S[i]", "column 2: unknown name 'bta'. Did you mean 'beta'?"),
        ("equations", {"S[i]": "-nwe[i]"}, "equations/S[i]", "unknown group 'nwe'. Did you mean 'new'?"),
        ("equations", {"S[i]": "-new"}, "equations/S[i]", "new is a group"),
        ("equations", {"S[i]": "-new[j]"}, "equations/S[i]", "runs over the index j"),
        ("equations", {"S[i]": "-new[i - 1]"}, "equations/S[i]", "Give S[0-17] an entry of its own"),
        ("equations", {"S[i]": "-new[old]"}, "equations/S[i]", "there is no new[old]. The members are new[0-17]"),
        ("equations", {"S[i]": "-C[i]"}, "equations/S[i]", "there is no C[0-17]"),
        ("equations", {"S[i]": "-beta[i]"}, "equations/S[i]", "beta is not a group"),
        ("equations", {"S[i]": "sum(I[i])"}, "equations/S[i]", "sum takes an index"),
        ("equations", {"S[i]": "(1 +"}, "equations/S[i]", "expected a number"),
        ("equations", {"S[k]": "0"}, "equations/S[k]", "unknown index or label 'k'"),
        ("equations", {"S[j]": "0"}, "equations/S[j]", "both for S[0-17]"),
        ("equations", {"S[i]": "S[i](t + i)"}, "equations/S[i]", "no equation can read the future"),
        ("parameters", {"N": [1, 2]}, "parameters/N", "2 entries along j, which has 3"),
        ("parameters", {"C": [[1, 2, 3], [1, 2], [1, 2, 3]]}, "parameters/C/1", "needs 3 entries, and it has 2"),
        ("parameters", {"N": [1, None, 3]}, "parameters/N/1", "one finite number"),
        ("parameters", {"N": [1, "beta", 3]}, "parameters/N/1", "must be a number"),
        ("parameters", {"S[i]": 1}, "parameters/S[i]", "already a name in equations"),
        ("initial", {"I[i]": "S[i]"}, "initial/I[i]", "parameters only"),
        ("initial", {"I[i]": "1/0"}, "initial/I[i]", "not a finite number"),
        ("initial", {"E[i]": 0}, "initial/E[i]", "unknown group 'E'"),
        ("indices", {"j": "k"}, "indices/j", "unknown index 'k'"),
        ("indices", {"i": ["a", "b,c", "d"]}, "indices/i/1", "not a label"),
        ("indices", {"i": ["a", "j", "a"]}, "indices/i/1", "already the name of an index"),
    ],
)
def test_a_mistake_points_at_its_line_once(section, entries, pointer, words):
    (mistake,) = mistakes_in(GROUPED | {section: GROUPED[section] | entries})
    assert (mistake.pointer, words in mistake.detail) == (f"/model/{pointer}", True), mistake.detail


@pytest.mark.parametrize(
    "model",
    [
        {"equations": {"y[a, b, c]": "0"}},
        {"equations": {"y": "sum(a, sum(b, sum(c, a*b*c)))"}},
        {"equations": {"y[a]": "sum(b, y[b]*y[a])"}},
        {"equations": {"y": "0"}, "parameters": {"p[a, b]": 1}},
        {"equations": {"y": "0"}, "events": [{"when": "a + b + c > y", "set": {"y": 1}}]},
    ],
)
def test_too_large_an_expansion_is_refused_before_it_is_made(model):
    mistake, *_ = mistakes_in({"indices": {"a": 1000, "b": "a", "c": "a"}, "initial": {"y": 0}, **model})
    assert (mistake.code, "the limit is" in mistake.detail) == ("too_large", True)
