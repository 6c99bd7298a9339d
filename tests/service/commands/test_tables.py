"""Models as text, and their tables from CSV files."""

import json

import pytest

MODEL = "# Größe\ny' = births\ny(0) = 0\n"
RUN = "run m.txt --input births=b.csv --set time.at=[3]"


@pytest.fixture
def area(lagwave):
    def run(csv, flags="", model=MODEL):
        ended = lagwave(f"{RUN} {flags}", {"m.txt": model.encode(), "b.csv": csv.encode()})
        return ended.stderr if ended.returncode else json.loads(ended.stdout)["series"]["y"][0]

    return run


@pytest.mark.parametrize(
    ("csv", "flags"),
    [
        ("t,births\n0,1\n1,3.5\n2,2", ""),
        (",time,n\n0,0,1\n1,1,3.5\n2,2,2", ""),
        ("0,1\n2,2\n1,3.5", ""),
        ("\ufeffTag;Geburten\r\n0;1\r\n1;3,5\r\n1,5;\r\n2;2\r\n", ""),
        ("# by day\nn\tday\n1\t0\n3.5\t1\n2\t2", ""),
        ("date,region,Births\n2024-02-28,N,1\n2024-02-29,N,3.5\n2024-03-01,N,2", ""),
        ("day,live,still\n0,1,9\n1,3.5,9\n2,2,9", "--set model.tables.births.column=live"),
        ("year,n\n2000,1\n2001,3.5\n2002,2", "--set time.start=2000 --set time.at=[2003]"),
        ("date,n\n01/02/2024,1\n02/02/2024,3.5\n03/02/2024,2", "--set model.tables.births.date_order=dmy"),
    ],
)
def test_a_table_as_people_save_it(area, csv, flags):
    assert area(csv, flags) == pytest.approx(7)


def test_the_text_or_a_flag_says_what_lies_between(area):
    rows = "0,1\n1,3.5\n2,2"
    assert area(rows, model=f"{MODEL}table births constant = 0: 9") == pytest.approx(6.5)
    assert area(rows, "--set model.tables.births.between=constant") == pytest.approx(6.5)


@pytest.mark.parametrize("flags", ["", "--set model.tables.r.start_date=2020-02-01"])
def test_the_dates_of_all_files_count_from_one_day(lagwave, flags):
    files = {
        "m.txt": b"x' = a*r*s; x(0) = 0; a = 1/2\ntable r constant\ntable s constant",
        "r.csv": b"date,r\n2020-03-01,0\n2020-03-02,1",
        "s.csv": b"date,s\n2020-03-02,0\n2020-03-03,1",
        "x.csv": b"date,x\n2020-03-05,4\n2020-03-06,6",
    }
    fit = "--data x.csv --set analysis.kind=fit --set analysis.estimate.a=[0,9] --set a=1/3"
    ended = lagwave(f"run m.txt --input r=r.csv --input s=s.csv {fit} {flags}", files)
    assert json.loads(ended.stdout)["estimates"]["a"]["value"] == pytest.approx(2)
    assert f"{flags[-10:] or '2020-03-01'} is t = 0" in ended.stderr


def test_a_long_table(area):
    assert area("".join(f"{day / 50_000},{day / 50_000}\n" for day in range(150_001))) == pytest.approx(4.5)


@pytest.mark.parametrize(
    ("csv", "words"),
    [
        ("day,live,still\n0,1,9", "'live', 'still'"),
        ("t,births\n0,1\n0,2", "two rows are for t = 0"),
        ("t,births\n0,many", "'many' on line 2"),
        ("", "empty"),
    ],
)
def test_a_file_that_is_no_table(area, csv, words):
    assert words in area(csv)


def test_a_mistake_in_the_text_has_its_line_and_yaml_stays_yaml(lagwave):
    assert (
        "line 2, column 6: unknown name 'births'"
        in lagwave("run m.txt --set time.end=1", {"m.txt": MODEL.encode()}).stderr
    )
    assert "--set time.end=" in lagwave("run m", {"m": b"y' = 1; y(0) = 1"}).stderr
    scenario = b"model:\n  text: |\n    y' = 1\n    y(0) = 1\ntime: {at: [2]}"
    assert json.loads(lagwave("run s.txt", {"s.txt": scenario}).stdout)["series"] == {"y": [3]}
