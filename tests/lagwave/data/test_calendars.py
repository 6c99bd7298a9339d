from datetime import date, timedelta

import pytest

from lagwave.mistakes import InvalidInput
from tests.observed import read
from tests.outbreaks import CASES, SIR, fit_of
from tests.scenarios import solve, warning_codes

NEW = {"columns": {"n": CASES}}


def column(heading, texts):
    return "\n".join([f"{heading},I", *(f"{text},{value}" for value, text in enumerate(texts.split("|"), start=1))])


@pytest.mark.parametrize(
    ("heading", "texts", "first"),
    [
        ("week", "2017-W51|2017-W52|2018-W01|2018-W03", "2017-12-18"),
        ("year_week", "2017-51|2017-52|2018-01|2018-03", "2017-12-18"),
        ("yearweek", "201751|201752|201801|201803", "2017-12-18"),
        ("Kalenderwoche", "KW 51/2017|KW 52/2017|KW 1/2018|KW 3/2018", "2017-12-18"),
        ("year,week", "2020,52|2020,53|2021,1|2021,3", "2020-12-21"),
        ("YEAR,WEEK", "2014,52|2014,53|2015,1|2015,3", "2014-12-21"),
        ("epiweek", "201551|201552|201601|201603", "2015-12-20"),
        ("week", "51|52|1|3", None),
        ("week", "52|53|1|3", None),
        ("month", "2019-11|2019-12|2020-01|2020-03", "2019-11-01"),
        ("period", "Nov 2019|Dec 2019|Jan 2020|Mar 2020", "2019-11-01"),
        ("time", "2019M11|2019M12|2020M01|2020M03", "2019-11-01"),
        ("Year,Month", "2019,November|2019,December|2020,January|2020,March", "2019-11-01"),
        ("month", "Nov|Dec|Jan|Mar", None),
        ("day,month,year", "30,12,2019|31,12,2019|1,1,2020|3,1,2020", "2019-12-30"),
        ("day,dateRep", "30,30/12/2019|31,31/12/2019|1,01/01/2020|3,03/01/2020", "2019-12-30"),
        ("id,Meldedatum", "7,2019-12-30|3,2019-12-31|9,2020-01-01|4,2020-01-03", "2019-12-30"),
    ],
)
@pytest.mark.parametrize("is_reversed", [False, True])
def test_times_pass_new_year_in_their_own_unit(heading, texts, first, is_reversed):
    header, *lines = column(heading, texts).split("\n")
    data = read(csv="\n".join([header, *(lines[::-1] if is_reversed else lines)]))
    dates = data.source.pace.calendar.dates(data.times, True)
    assert (data.times.tolist(), data.values.ravel().tolist(), dates and dates[0]) == (
        [0, 1, 2, 4],
        [1, 2, 3, 4],
        first,
    )


def test_a_row_of_totals_is_no_week():
    data = read(csv=column("year,week", "2020,5.2E+01|2020,53|2021,1|Total,106"))
    assert (data.times.tolist(), data.ignored) == ([0, 1, 2], ["line 5, 'Total'"])


def test_a_year_stands_for_the_empty_cells_under_it():
    assert read(csv=column("Year,Week", "2020,52|,53|2021,1|,3")).times.tolist() == [0, 1, 2, 4]


def test_iso_weeks_are_pythons_for_thirty_years():
    mondays = [date(1996, 1, 1) + timedelta(weeks=week) for week in range(1560)]
    data = read(csv=column("week", "|".join("{}-W{:02}".format(*day.isocalendar()) for day in mondays)))
    assert data.times.tolist() == list(range(1560))
    assert data.source.pace.calendar.dates(data.times) == list(map(str, mondays))


@pytest.mark.parametrize(
    ("csv", "settings", "since", "times"),
    [
        ("date,n\n2020-03-08,1\n2020-03-15,2\n2020-03-29,3", {}, [0, 7, 21], [7, 14, 28]),
        ("date,n\n2020-03-08,1\n2020-03-15,2\n2020-03-29,3", {"unit": "weeks"}, [0, 1, 3], [1, 2, 4]),
        ("date,n\n2020-03-08,1\n2020-03-15,2", {"interval": 1}, [0, 7], [1, 8]),
        ("week_ending,n\n2020-03-08,1\n2020-03-15,2", {"start_date": "2020-03-01"}, [0, 7], [7, 14]),
        ("Week beginning,n\n2020-03-02,1\n2020-03-09,2", {"start_date": "2020-03-02"}, [0, 7], [7, 14]),
        ("week,n\n2020-W10,1\n2020-W11,2", {"unit": "days"}, [0, 7], [7, 14]),
        ("week,n\n2020-W10,1\n2020-W11,2", {"start_date": "2020-02-17"}, [2, 3], [3, 4]),
        ("month,n\n2020-01,1\n2020-02,2\n2020-03,3", {"unit": "days"}, [0, 31, 60], [31, 60, 91]),
        ("date,n\n2020-01-31,1\n2020-02-29,2\n2020-03-31,3", {}, [0, 31, 60], [31, 60, 91]),
        ("Week,n\n2020-03-02,1\n2020-03-09,2", {"start_date": "2020-03-02"}, [0, 7], [7, 14]),
        ("date,n\n2020-03-01,1\n2020-03-08,2", {"start_date": "2020-03-01", "dated": "start"}, [0, 7], [7, 14]),
        ("t,n\n2020-03-02/2020-03-08,1\n2020-03-09/2020-03-15,2", {"start_date": "2020-03-01"}, [0, 7], [7, 14]),
        ("date,n\n2020-03-01T18:00,1\n2020-03-02T17:00,2", {"start_date": "2020-02-29"}, [0, 1], [1, 2]),
        ("date,n\n2020-03-29 00:00+01:00,1\n2020-03-30 00:00+02:00,2", {"start_date": "2020-03-28"}, [0, 1], [1, 2]),
        ("date,n\n2020-02-01,1\n2020-03-01,2\n2020-04-01,3", {"dated": "end"}, [0, 31, 60], [31, 60, 91]),
        ("t,n\n0,1\n7,2", {"dated": "start"}, [0, 7], [7, 14]),
        ("t,n\n7,1\n14,2\n21,3", {"from": 10}, [7, 14], [14, 21]),
        (
            "week,n\n2020-W10,1\n2020-W11,2\n2020-W12,2\n2020-W13,2",
            {"from": "2020-W11", "until": "2020-03-17"},
            [0, 1],
            [1, 2],
        ),
    ],
)
def test_each_count_has_its_interval(csv, settings, since, times):
    data = read(csv=csv, **NEW, **settings)
    assert (data.since.ravel().tolist(), data.times.tolist()) == (since, times)


@pytest.mark.parametrize(
    ("csv", "settings", "field"),
    [
        ("onset,report,I\n2020-03-01,2020-03-04,1\n2020-03-02,2020-03-09,2", {}, "time_column"),
        ("week,I\n2018-W52,1\n2018-W53,2", {"calendar": "iso-weeks"}, "calendar"),
        ("week,I\n2018-W52,1\n2018-W54,2", {}, "csv"),
        ("week,I\n2018-W51,1\n2018-W52,2", {"from": "spring"}, "from"),
        ("week,I\n2018-W51,1\n2018-W52,2", {"until": "2017-W01"}, "until"),
        ("week,I\n51,1\n52,2\n1,3", {"start_date": "2020-01-01"}, "start_date"),
    ],
)
def test_a_refusal_points_at_its_field(csv, settings, field):
    with pytest.raises(InvalidInput) as refusal:
        read(csv=csv, **settings)
    assert refusal.value.mistakes[0].pointer == f"/analysis/data/{field}"


def test_weeks_that_may_have_been_sorted_by_number_are_doubted():
    csv = column("week", "|".join(map(str, [*range(1, 11), *range(43, 53)])))
    assert "doubtful_input" in warning_codes(solve(SIR, analysis=fit_of([], data={"csv": csv}, starts=1)))


def test_hours_pass_as_they_do_across_summer_time():
    csv = "date,I\n2020-03-29 01:00+01:00,1\n2020-03-29 04:00+02:00,2"
    assert read(csv=csv, unit="hours", start_date="2020-03-29").times == pytest.approx([1, 3])


@pytest.mark.parametrize(
    ("csv", "words"),
    [
        ("t,n\n" + "".join(f"{t},{'' if t % 7 else 50}\n" for t in range(1, 36)), "a count only every 7"),
        ("t,n\n" + "".join(f"{t},{0 if t % 7 else 50}\n" for t in range(1, 36)), "in batches"),
        ("t,n\n1,2\n2,3\n3,3\n6,9\n7,1", "unevenly"),
        ("t,n\n1,-\n2,3\n3,1", "'-' on line 2"),
        ("year,week,n\n2022,51,1\n2022,52,2\n2022,1,3\n2022,2,4", "On line 4"),
    ],
    ids=["weekly among empty days", "weekly among zeros", "working days", "a dash", "the season's year"],
)
def test_counts_that_may_mean_something_else_are_doubted(csv, words):
    assert any(code == "doubtful_input" and words in detail for code, detail in read(csv=csv, **NEW).doubts)


def test_the_result_has_the_dates():
    data = {"csv": "week,n\n2020-W52,30\n2020-W53,200\n2021-W01,900", "unit": "days", **NEW}
    result = solve(SIR, at=[0, 7, 35], analysis=fit_of([], data=data, forecast=2, loss="poisson"))
    assert result["calendar"] == {
        "form": "iso-weeks",
        "column": "week",
        "unit": "days",
        "start_date": "2020-12-21",
        "interval": 7,
    }
    assert result["dates"] == ["2020-12-21", "2020-12-28", "2021-01-25"]
    assert result["data_dates"] + result["forecast"]["dates"] == [
        str(date(2020, 12, 21) + timedelta(weeks=week)) for week in range(5)
    ]
