from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lagwave.data.observations import observations
from lagwave.data.reading import CsvData
from lagwave.data.sheets import read_columns
from lagwave.mistakes import InvalidInput
from lagwave.model.names import Names

NAMES = Names("series", ["S", "I", "T"])
SAME = {
    "a spreadsheet's serial dates": "Date,I\n28512,1.5\n28513,20\n28526,1234",
    "compact dates": "date,I\n20200228,1.5\n20200229,20\n20200313,1234",
    "clean": "t,I\n0,1.5\n1,20\n14,1234",
    "semicolons and decimal commas": "t;I\r\n0;1,5\r\n1;20\r\n14;1.234",
    "mark, hint and title": "\ufeffsep=;\nInfluenza, I think;;\n;;\nTime (days);i;\n"
    "0;1,5;\n;;\n1;20;\n14;1 234;\nSource: BMJ, 1978;;",
    "tabs and old line ends": "T\tI\r0\t1.5\r1\t2e1\r14\t1,234",
    "quoted and padded": '"day", "I"\n0, "1.5"\n1 ,\u00a020\n14,"1,234"',
    "unsorted, with gaps": "I,t\n1234,14\nNA,2\n1.5,0\n,3\n20,1\n",
    "aligned with spaces": "t   I\n0   1.5\n1    20\n14 1234",
    "an index and a repeated header": ",t,I\n0,0,1.5\n,t,I\n1,1,20\n2,14,1234",
    "ISO dates": "date,I\n2020-02-28,1.5\n2020-02-29,20\n2020-03-13T00:00:00Z,1234",
    "day first": "Date;I\n01/03/2020;1,5\n02/03/2020;20\n15/03/2020;1234",
    "month first, with a clock": "date,I\n3/1/20 12:00 AM,1.5\n3/2/20 0:00,20\n3/15/20 0:00,1234",
    "dates with points": "Datum;I\n25.02.2021;1,5\n26.02.2021;20\n11.03.2021;1234",
    "named months": 'date,I\n22-Jan-78,1.5\n"January 23, 1978",20\n5 Feb 1978,1234',
}


def read_sheet(sheet, names):
    return observations(read_columns(sheet.csv, sheet, names, 0.0), 0.0)


def rows(text, **options):
    data = read_sheet(CsvData(csv=text, **options), NAMES)
    return np.column_stack([data.times, data.values]).tolist()


@pytest.mark.parametrize("name", SAME)
def test_the_same_as_a_clean_file(name):
    assert rows(SAME[name]) == [[0, 1.5], [1, 20], [14, 1234]]


def test_a_state_called_t_and_what_is_left_out():
    data = read_sheet(CsvData(csv="t,notes,t\n1,hot,5\n1,,4\nTotal,,9"), NAMES)
    assert (data.series, data.values.tolist(), data.ignored) == (
        (2,),
        [[4], [5]],
        ["the column 'notes'", "line 4, 'Total'"],
    )


@pytest.mark.parametrize(
    ("text", "field", "value", "expected"),
    [
        ('t,I\n1,"1,234"', "decimal", ",", [[1, 1.234]]),
        ("t;I\n1;1.234", "decimal", ",", [[1, 1234]]),
        ("date,I\n03/04/2020,1\n04/04/2020,2", "date_order", "mdy", [[0, 1], [31, 2]]),
        ("Year,I\n2009,1\n2012,2", "start_date", date(2008, 1, 1), [[1, 1], [4, 2]]),
        ("t,cases\n1,2", "columns", {"Cases": "I"}, [[1, 2]]),
        ("id,when,I\n7,1,2", "time_column", "when", [[1, 2]]),
    ],
)
def test_what_is_ambiguous_names_the_field_that_settles_it(text, field, value, expected):
    with pytest.raises(InvalidInput, match=field) as refusal:
        rows(text)
    assert (refusal.value.mistakes[0].pointer, rows(text, **{field: value})) == (f"/analysis/data/{field}", expected)


def test_a_start_date():
    assert rows("date,I\n1978-01-22,3", start_date=date(1978, 1, 21)) == [[1, 3]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,I\n1,2\n2,about 3", "'about 3' on line 3"),
        ("t,I\n1,2,5", "line 2 has more cells"),
        ("t,I\n1,2\n,3", "line 3 has an observation"),
        ("t;I\n1;2,5\n2;3.5", "'3.5' on line 3"),
        ("date,I\n2020-01-01,1\n2020-02-30,2", "line 3 is not a date"),
        ("t,I,i\n1,2,3", "two columns"),
        ("t,I\n", "no observation"),
        ("t,I\n1,2\n#DIV/0!,3", "line 3 has an observation"),
        ("a,b\n1,2", "no row names"),
        ("\n", "empty"),
    ],
)
def test_a_broken_file_names_the_line(text, words):
    with pytest.raises(InvalidInput, match=words):
        rows(text)


@given(st.text('tI01.,;/-:e "\n\0', max_size=40))
def test_any_text_is_read_or_refused(text):
    try:
        found = np.array(rows("t,I\n" + text))
    except InvalidInput:
        return
    assert np.isfinite(found).all()
