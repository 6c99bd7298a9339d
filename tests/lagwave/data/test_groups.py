"""Tables of several regions, with dates as headings, and with a row for each case."""

import pytest

from lagwave.mistakes import InvalidInput
from tests.observed import read, rows
from tests.outbreaks import CASES

LONG = """date,region,code,I
2020-03-01,North,01,1
2020-03-01,South,02,10
2020-03-01,"Korea, East",03,100
2020-03-02,North,01,2
2020-03-02,South,02,20
2020-03-02,"Korea, East",03,200"""
WIDE = """Province,Country,Lat,2/28/20,2/29/20,3/1/20
,Italy,41.9,1,2,4
Hubei,China,30.9,10,20,40
Hunan,China,27.6,100,200,400"""
CASE_LIST = """id,sex,onset,days in hospital
1,f,2020-03-04,3
2,m,2020-03-01,12
3,m,2020-03-04,
4,f,,2
5,f,2020-03-05,7"""


@pytest.mark.parametrize(
    ("settings", "first"),
    [
        ({"where": {"region": "South"}}, 10),
        ({"where": {"Region": "korea, east"}}, 100),
        ({"where": {"code": 1}}, 1),
        ({"where": {"region": ["North", "South"]}, "sum": True}, 11),
        ({"sum": True}, 111),
    ],
)
def test_groups_are_picked_or_added_up(settings, first):
    assert (rows(csv=LONG, **settings), read(csv=LONG, **settings).doubts) == ([[0, first], [1, 2 * first]], [])


@pytest.mark.parametrize(("whole", "extra"), [("Deutschland", 0), ("Total", 7)])
def test_a_total_is_not_added_to_its_parts(whole, extra):
    lines = (f"{t},A,{10 * t}\n{t},B,{20 + t}\n{t},{whole},{11 * t + 20 + extra}" for t in range(1, 6))
    csv = "\n".join(["t,region,I", *lines])
    with pytest.raises(InvalidInput, match=f"'{whole}' under 'region'"):
        read(csv=csv, sum=True)
    assert rows(csv=csv, sum=True, where={"region": ["A", "B"]})[0] == [1, 31]


def test_a_sum_of_different_things_is_doubted():
    ((_, detail),) = read(csv="t,indicator,I\n1,cases,9\n1,deaths,1\n2,cases,7\n2,deaths,2", sum=True).doubts
    assert "'cases', 'deaths'" in detail


def test_pooled_groups_are_named_and_repeats_are_not():
    ((code, detail),) = read(csv=LONG).doubts
    assert (code, '"where": {"region": "North"}' in detail) == ("pooled_groups", True)
    assert read(csv="t,I,note\n1,2,\n1,3,\n2,4,\n2,5,").doubts == []


@pytest.mark.parametrize(("stray", "named"), [("North.", 1), ("<b>North</b>", 1), ("Nort", 1), ("South", 0)])
def test_a_few_rows_that_spell_the_group_otherwise_are_named(stray, named):
    lines = [f"{t},{region},1" for t in range(1, 5) for region in ("North", "North East")]
    doubts = read(csv="\n".join(["t,region,I", f"0,{stray},1", *lines]), where={"region": "North"}).doubts
    assert [(stray in detail, "East" in detail) for _, detail in doubts] == [(True, False)] * named


def test_a_misspelt_group_gets_the_nearest():
    with pytest.raises(InvalidInput, match="North") as refusal:
        read(csv=LONG, where={"region": "Nort"})
    assert refusal.value.mistakes[0].pointer == "/analysis/data/where/region"


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"columns": {"Italy": "I"}}, [[0, 1], [1, 2], [2, 4]]),
        ({"columns": {"China": "I"}, "sum": True}, [[0, 110], [1, 220], [2, 440]]),
        ({"columns": {"China": "I"}, "where": {"Province": "Hunan"}, "from": "2020-02-29"}, [[0, 200], [1, 400]]),
        ({"columns": {"Hubei": "total(beta*S*I/N)"}}, [[1, 10], [2, 20]]),
        ({"columns": {"Hubei": "S", "Italy": "I"}}, [[0, 10, 1], [1, 20, 2], [2, 40, 4]]),
    ],
)
def test_dates_as_headings(settings, expected):
    assert rows(csv=WIDE, **settings) == expected


def test_rows_of_one_name_under_dates_are_pooled_groups():
    assert [code for code, _ in read(csv=WIDE, columns={"China": "I"}).doubts] == ["pooled_groups"]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [[1, 1], [2, 0], [3, 0], [4, 2], [5, 1]]),
        ({"interval": 2}, [[2, 1], [4, 2]]),
        ({"where": {"sex": "m"}, "from": "2020-02-29", "until": "2020-03-05", "interval": 3}, [[3, 1], [6, 1]]),
        ({"unit": "months", "from": "2020-03-03", "until": "2020-04-30"}, [[1, 0]]),
        ({"unit": "months", "until": "2020-04-29"}, [[1, 4]]),
        ({"interval": 14, "until": "2020-03-27"}, [[14, 4]]),
        ({"unit": "weeks", "until": "2020-03-14"}, [[1, 4], [2, 0]]),
    ],
)
def test_a_list_of_cases_is_counted(settings, expected):
    assert rows(csv=CASE_LIST, count=CASES, **settings) == expected


def test_cases_that_are_not_counted_are_named():
    undated, last = read(csv=CASE_LIST, count=CASES, interval=2).ignored
    assert (undated.startswith("1 of the rows"), last.startswith("1 of the cases")) == (True, True)
