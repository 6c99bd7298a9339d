"""Models as text."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lagwave import InvalidInput
from lagwave.model.catalogue import catalogue
from lagwave.model.notation.reading import Notation
from lagwave.model.notation.writing import as_text
from lagwave.model.text import InlineModel, TextModel
from service.api.checking import check_model
from tests.lagwave.model.groups.test_groups import GROUPED
from tests.scenarios import analysis_of, mistakes_in, solve

EVERYTHING = GROUPED | {
    "indices": {"i": ["0-17", "Adults (18 to 64)", "65"], "j": "i", "k": 3, "age": [0, 2.5]},
    "definitions": GROUPED["definitions"] | {"two": "2", "third": "1/3"},
    "tables": {"q": {"t": list(range(20)), "values": [-1e-7, *range(19)], "between": "smooth"}},
    "nonnegative": False,
    "clock": "t",
    "lags": {"L[i]": {"distribution": "uniform", "from": 1, "to": "max(tau, 2)"}},
    "derivative": {"kind": "mutaz-saadaoui", "order": 0.9},
    "events": [
        {"at": [1, "tau + 1"], "every": 9, "until": 50, "after": 0, "add": {"S[i]": "-min(S[i], 1)", "I[i]": 1}},
        {"when": "I[i] >= 5 and t > 2", "from": 1, "once": True, "set": {"beta": "q"}, "scale": {"C[i, j]": 0.5}},
        {
            "when": "t > 3",
            "after": "t/2",
            "not_at_start": True,
            "frozen": True,
            "lapses": True,
            "strict": True,
            "set": {"beta": 1},
        },
        {"from": 3, "until": 4, "scale": {"gamma": 2}},
    ],
}
SEEDED = settings(max_examples=300, derandomize=True, deadline=None)


def read(text):
    return Notation(TextModel(text=text)).model


def test_the_example_of_everything_has_every_field():
    assert set(EVERYTHING) == set(InlineModel.model_fields)


@pytest.mark.parametrize("model", [InlineModel(**EVERYTHING), *(entry.model for entry in catalogue().values())])
def test_what_is_written_reads_back(model):
    again = read(as_text(model))
    assert as_text(again) == as_text(model)
    assert again.model_dump(exclude={"definitions", "new_infections"}) == model.model_dump(
        exclude={"definitions", "new_infections"}
    )
    analysis_of({"model": {"text": as_text(model)}, "time": {"end": 1}})


@pytest.mark.parametrize(
    "text",
    [
        "y' = -k*y\ny(0) = 1\nk = 0.2",
        "\ufeff# decay\r\n\r\ndy/dt = -k*y  # all of it\r\n  y (0)=1\r\nk = 1/5\r\n",
        "y′(t) = -k*y; y(0) = 1; k = .2;",
        "d y(t) / dt = -k*y\ry(0) = 1, k = 2e−1,",
        "y' = -k*y\ny(0) = exp(0)\nk = 2/(5*sqrt(2^2))",
        "d/dt(y) =\n  -k*y\ny(0) <- 1\nk := +0.2",
    ],
)
def test_ways_to_write_one_model(text):
    assert read(text) == InlineModel(equations={"y": "-k*y"}, initial={"y": 1}, parameters={"k": 0.2})


def test_a_statement_goes_on_over_lines_and_its_words_are_free_as_names():
    model = read(
        "y' = event\n  - table*y  # loss\n  + min(index,\n history)\nevent = 1\ntable = 2\nindex = 3\nhistory = 4"
    )
    assert model.equations["y"].split() == ["event", "-", "table*y", "+", "min(index,", "history)"]
    assert model.parameters == {"event": 1, "table": 2, "index": 3, "history": 4}


@pytest.mark.parametrize(
    ("lines", "place", "words"),
    [
        ("x' = -k*x\n  + 𝛽*rte\nx(0) = 1; 𝛽 = 2", (4, 7), "unknown name 'rte'"),
        ("x' = (1 + x\nx(0) = 1", (3, 6), "never closed"),
        ("x' = 1", (3, 1), "Add a line such as x(0) = 1"),
        ("k = 2", (3, 1), "k is given on line 2 already"),
        ("a = 1; k = y", (2, 11), "'k' is already a name in definitions"),
        ("y(2000) = 1", (3, 1), "wherever time.start is"),
        ("x + y = 1", (3, 1), "a line looks like"),
        ("a =", (3, 1), "the right side is missing"),
        ("z(0) = 1", (3, 1), "unknown state 'z'"),
        ("w = [1, 2", (3, 5), "a list looks like"),
        ("w = [1, 2 3]", (3, 1), "must be a number"),
        ("derivative kaputo = 0.5", (3, 1), "Did you mean 'caputo'?"),
        ("derivative caputo = 2", (3, 1), "at most 1"),
        ("option nonnegative = maybe", (3, 1), "true or false"),
        ("table q = 0: 1, 2", (3, 17), "rows look like"),
        ("table q = 1: 1, 0: 2", (3, 1), "times must increase"),
        ("table q smooth", (3, 1), "q has no rows"),
        ("event when y > top; set k = 0", (3, 16), "unknown name 'top'"),
        ("event at 1, tt; set k = 0", (3, 13), "unknown name 'tt'"),
        ("event at 1; set kk = 0, y = 1", (3, 17), "Did you mean 'k'?"),
        ("event at 1; evry 2; set k = 0", (3, 13), "Did you mean 'every'?"),
        ("event at 1 add y = 2", (3, 12), "';' is missing before add"),
        ("event at 1, every 2, add y = 2", (3, 13), "';' is missing before every"),
        ("event at 1", (3, 1), "changes nothing"),
        ("index i = 0", (3, 1), "greater than or equal to 1"),
        ("index i = a, b\nx[i]' = -x[i]*kk\nx[i](0) = 1", (4, 15), "unknown name 'kk'"),
    ],
)
def test_a_mistake_has_its_line_and_column(lines, place, words):
    (mistake,) = mistakes_in({"text": f"y' = -k*y\ny(0) = 1; k = 1\n{lines}"})
    assert (mistake.pointer, mistake.line, mistake.column) == ("/model/text", *place)
    assert mistake.detail.startswith(f"line {place[0]}, column {place[1]}: ")
    assert words in mistake.detail


def test_the_members_of_a_table_get_their_rows_from_beside_the_text():
    text = "index i = a, b\ny[i]' = r[i]; y(0) = 0\ntable r[i] constant"
    tables = {f"r[{label}]": {"t": [0, 1], "values": [value, 9]} for label, value in (("a", 1), ("b", 2))}
    assert [found[0] for found in solve({"text": text, "tables": tables}, [1])["series"].values()] == pytest.approx(
        [1, 2]
    )


def test_a_mistake_outside_the_text_keeps_its_place():
    (mistake,) = mistakes_in({"text": "y' = -y; y(0) = 1"}, parameters={"k": 1})
    assert (mistake.pointer, mistake.line) == ("/parameters/k", None)


def test_validation_gives_the_model_in_both_forms_with_the_scenarios_values():
    def checked(body):
        return json.loads(check_model(json.dumps(body).encode()))

    text = "y' = -k*y  # 𝛽\ny(0) = 1\nk = 1/5"
    found = checked({"text": text})
    assert (found["text"], found["model"]["parameters"]) == (text, {"k": 0.2})
    assert text[slice(*found["places"]["parameters/k"])] == "1/5"
    found = checked({"model": GROUPED, "parameters": {"N[65+]": 7, "beta": 1, "gamma": 0.2}, "initial": {"I[0-17]": 3}})
    assert {"N[65+] = 7", "beta = 1", "I[0-17](0) = 3", "I[i](0) = 1"} <= set(found["text"].splitlines())
    assert checked({"text": found["text"]})["values"] == checked(found["model"])["values"] == found["values"]


BITS = st.sampled_from(
    [*"'=[](),;:#\n -+*/^<>!.0192ijkSCt", "event ", "index ", "table ", "sum(", "if(", "at ", "1e999", "\r"]
)


def accepted_or_located(text):
    try:
        check_model(json.dumps({"text": text}).encode())
    except InvalidInput as error:
        for mistake in error.mistakes:
            assert mistake.pointer == "/text"
            assert mistake.line is None or 1 <= mistake.line <= len(text.splitlines()) + 1
    else:
        assert as_text(read(as_text(read(text)))) == as_text(read(text))


@SEEDED
@given(st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 6), BITS | st.just("")), min_size=1, max_size=3))
def test_a_damaged_model_is_read_or_refused_with_its_place(edits):
    text = as_text(InlineModel(**EVERYTHING))
    for place, length, bit in edits:
        text = text[: place % len(text)] + bit + text[place % len(text) + length :]
    accepted_or_located(text)


@SEEDED
@given(st.lists(BITS | st.text(max_size=3), max_size=30))
def test_so_is_any_text(bits):
    accepted_or_located("S' = 1; S(0) = 1\n" + "".join(bits))
