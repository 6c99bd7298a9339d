import io
import zipfile
from datetime import date, datetime

import pytest

from lagwave import limits
from lagwave.mistakes import InvalidInput
from tests.observed import encoded, rows, workbook

TABLE = [["Weekly report"], [], ["date", "I"], [date(2020, 2, 28), 1.234], [datetime(2020, 3, 1, 12), 1234]]
READ = [[0, 1.234], [2.5, 1234]]


def changed(book, name, change):
    source, file = zipfile.ZipFile(io.BytesIO(book)), io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for member in source.namelist():
            target.writestr(member, change(source.read(member)) if member.endswith(name) else source.read(member))
    return file.getvalue()


def refusal(book, **settings):
    with pytest.raises(InvalidInput) as raised:
        rows(workbook=encoded(book), **settings)
    return raised.value.mistakes[0]


def test_the_sheet_with_the_observations_is_found():
    assert rows(workbook=encoded(workbook(Notes=[["Source: a ministry"]], Empty=[], Data=TABLE))) == READ


def test_of_two_sheets_one_must_be_named():
    book = workbook(North=[["t", "I"], [1, 2]], South=TABLE)
    assert (refusal(book).pointer, refusal(book, sheet="East").code) == ("/analysis/data/sheet", "unknown_name")
    assert [rows(workbook=encoded(book), sheet=sheet) for sheet in ("south", 2)] == [READ, READ]


def test_a_bad_cell_is_named_by_its_row():
    assert "data.workbook: 'few' on line 6" in refusal(workbook(Data=[*TABLE, [date(2020, 3, 2), "few"]])).detail


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda book: book[:-100], "damaged"),
        (lambda _: b"t,I\n1,2", "use csv"),
        (lambda book: changed(book, "workbook.xml", lambda _: b"<a"), "cannot be read"),
        (lambda book: changed(book, "sheet1.xml", lambda xml: xml + b" " * limits.WORKBOOK_BYTES), "when unpacked"),
        (lambda book: changed(book, "sheet1.xml", lambda xml: xml.replace(b'r="B5"', b'r="XFD1048576"')), "as CSV"),
    ],
    ids=["cut short", "text", "broken inside", "too large unpacked", "billions of empty cells"],
)
def test_a_bad_file_is_refused(change, words):
    mistake = refusal(change(workbook(Data=TABLE)))
    assert (mistake.pointer, words in mistake.detail) == ("/analysis/data/workbook", True)
