"""Vintages, report dates and line lists."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_epi.data import Outbreak, open_table, read_outbreak
from bayes_epi.errors import InputError

VINTAGES = (
    "date,as_of,new_cases / 2021-05-01,2021-05-02,4 / 2021-05-01,2021-05-03,6 / "
    "2021-05-02,2021-05-03,3 / 2021-05-02,2021-05-04,8 / 2021-05-03,2021-05-04,2"
)
OUTCOMES = "id,date,date_of_death / 1,2020-04-01,2020-04-09 / 2,2020-04-01, / 3,2020-04-02,"


def history(outbreak, series="cases"):
    return [(a.day, b.day, n) for a, b, n in outbreak.revisions[series].itertuples(index=False)]


def test_values_as_known_then(write):
    table = open_table(write(VINTAGES))
    then = table.outbreak(as_of="2021-05-03")
    assert then.reports["cases"]["count"].tolist() == [6, 3]
    assert history(then) == [(1, 2, 4), (1, 3, 6), (2, 3, 3)]
    assert then.as_of == pd.Timestamp("2021-05-03")
    assert table.outbreak().total("cases") == 16
    late = table.outbreak(start="2021-05-03")  # the earlier revisions still show the delay
    assert (len(late.reports["cases"]), history(late)) == (1, history(table.outbreak()))
    with pytest.raises(InputError, match="first values are from 2021-05-02"):
        table.outbreak(as_of="2021-05-01")


def test_revisions_are_saved_and_change_the_digest_only_if_there_are_any(read):
    outbreak = read(VINTAGES)
    stored = json.loads(json.dumps(outbreak.to_dict()))
    assert history(Outbreak.from_dict(stored)) == history(outbreak)
    older = {k: v for k, v in stored.items() if k not in ("revisions", "as_of", "numbered")}
    plain = read("date,new_cases / 2021-05-01,6 / 2021-05-02,8 / 2021-05-03,2")
    assert Outbreak.from_dict(older).digest == plain.digest != outbreak.digest


def test_the_event_date_is_used_and_the_report_date_gives_revisions(read, noted):
    text = (
        "reference_date,report_date,new_cases / 2021-05-01,2021-05-02,4 / "
        "2021-05-02,2021-05-04,6 / 2021-05-03,2021-05-05,5"
    )
    assert history(read(text)) == [(1, 2, 4), (2, 4, 6), (3, 5, 5)]
    assert noted(read(text), "reference_date", "report_date")
    assert read(text, as_of="2021-05-04").total("cases") == 10
    assert read(text, columns={"date": "report_date"}).cumulative.index.day.tolist() == [2, 4, 5]


def test_counts_that_grow_with_the_report_date_are_asked_about(read):
    rows = [f"2021-05-0{a},2021-05-0{b},{10 * b}" for a in (1, 2, 3) for b in range(a, 6)]
    text = " / ".join(["reference_date,report_date,cases", *rows])
    with pytest.raises(InputError, match="--column as_of=report_date"):
        read(text)
    assert read(text, columns={"as_of": "report_date"}).total("cases") == 150
    assert read(text.replace("cases", "confirm")).total("cases") == 150


def test_without_revisions_later_days_are_cut(read, noted):
    outbreak = read("date,new_cases / 2021-05-01,6 / 2021-05-02,8", as_of="2021-05-01")
    assert (outbreak.total("cases"), dict(outbreak.revisions)) == (6, {})
    assert noted(outbreak, "no revisions")


@settings(derandomize=True, database=None, deadline=None, max_examples=20)
@given(st.integers(0, 10**6), st.integers(3, 8))
def test_every_form_of_one_history_agrees_on_every_day(seed, day):
    """Increments, vintages, vintages of running totals and a line list, each in two groups."""
    added = np.random.default_rng(seed).integers(1, 4, (2, 6, 9)) * np.triu(np.ones((6, 9), int))
    sex, event, report = np.nonzero(added)
    first, known = pd.Timestamp("2021-05-01"), added.cumsum(axis=2)
    rows = pd.DataFrame({"sex": sex, "date": first + pd.to_timedelta(event, "D")})
    when = first + pd.to_timedelta(report, "D")
    increments = rows.assign(report_date=when, new_cases=added[sex, event, report])
    forms = [
        (increments, {}),
        (rows.assign(as_of=when, new_cases=known[sex, event, report]), {}),
        (rows.assign(as_of=when, total_cases=known.cumsum(axis=1)[sex, event, report]), {}),
        (
            increments.loc[
                increments.index.repeat(increments["new_cases"]), ["date", "report_date"]
            ],
            {"line_list": True},
        ),
    ]
    truth = known.sum(axis=0)
    expected = [(a + 1, b + 1, truth[a, b]) for a in range(1, 6) for b in range(a, day + 1)]
    for frame, options in forms:
        outbreak = read_outbreak(
            frame, sum=True, as_of=f"2021-05-0{day + 1}", start="2021-05-02", **options
        )
        assert outbreak.reports["cases"]["count"].tolist() == truth[1 : day + 1, day].tolist()
        assert [row for row in history(outbreak) if row[0] > 1] == expected


def test_revisions_follow_a_spread_backlog():
    days = pd.date_range("2021-05-01", periods=5)
    frame = pd.DataFrame({"date": days, "as_of": days, "new_cases": [11, 9, 640, 12, 10]})
    outbreak = read_outbreak(frame, backlog="spread")
    latest = outbreak.revisions["cases"].groupby("date")["count"].last()
    assert latest.tolist() == outbreak.reports["cases"]["count"].tolist() == [660, 12, 10]


def test_a_hub_file(tmp_path, write, periods):
    rows = [
        (day, count, place, as_of, target)
        for place in ("01", "US")
        for target in ("wk inc flu hosp", "wk inc flu prop ed visits")
        for day, count, as_of in [
            ("2024-01-06", 5, "2024-01-10"),
            ("2024-01-06", 7, "2024-01-17"),
            ("2024-01-13", 9, "2024-01-17"),
        ]
    ]
    path = tmp_path / "time-series.parquet"
    pd.DataFrame(
        rows, columns=["target_end_date", "observation", "location", "as_of", "target"]
    ).to_parquet(path)
    with pytest.raises(InputError, match="--where 'target="):
        read_outbreak(path, "01")
    people = write("abbreviation,location,location_name,population / AL,01,Alabama,5000")
    outbreak = read_outbreak(
        path, "01", where={"target": "wk inc flu hosp"}, as_of="2024-01-16", population=people
    )
    assert periods(outbreak, "admissions") == [("2023-12-31", "2024-01-06", 5)]
    assert (outbreak.region, outbreak.population) == ("01", 5000)


def test_a_line_list_with_counts(read, noted):
    outbreak = read("date,count / 2020-04-01,5 / 2020-04-01,3 / 2020-04-02,7", line_list=True)
    assert outbreak.total("cases") == 15
    assert noted(outbreak, "'count'")
    totalled = "date,sex,n / 2020-04-01,F,5 / 2020-04-01,M,3 / 2020-04-01,Total,8"
    assert read(totalled, line_list=True).total("cases") == 8
    numbered = "date,number / 2020-04-01,1 / 2020-04-01,2 / 2020-04-02,3"
    assert read(numbered, line_list=True).total("cases") == 3


@pytest.mark.parametrize(
    ("text", "day"),
    [
        (OUTCOMES, 9),
        (
            "onset,outcome_date,outcome / 2020-04-01,2020-04-09,Death / "
            "2020-04-02,2020-04-08,Cured",
            9,
        ),
        ("date,outcome / 2020-04-01,Died / 2020-04-02,", 1),
        ("date,died / 2020-04-01,yes / 2020-04-02,no", 1),
        ("date,died / 2020-04-01,1 / 2020-04-02,0", 1),
        ("date_of_death / 2020-04-09", 9),
    ],
)
def test_a_line_list_with_outcomes(read, text, day):
    outbreak = read(text, line_list=True, series="deaths")
    assert (outbreak.total("deaths"), outbreak.first_day("deaths").day) == (1, day)


def test_a_line_list_gives_all_its_series_as_known_then(read):
    outbreak = read(OUTCOMES, line_list=True)
    assert (outbreak.total("cases"), outbreak.total("deaths")) == (3, 1)
    assert read(OUTCOMES, line_list=True, as_of="2020-04-08").total("deaths") == 0


def test_a_line_list_by_week(read, periods):
    outbreak = read("id,week / 1,2024-W01 / 2,2024-W03 / 3,2024-W03", line_list=True)
    assert [count for _, _, count in periods(outbreak)] == [1, 0, 2]


def test_withdrawn_records_are_not_counted(read):
    text = (
        "Bundesland,AnzahlFall,AnzahlTodesfall,Meldedatum,NeuerFall,Refdatum / "
        "Bremen,8,1,2020/04/22,0,2020/04/20 / Bremen,2,0,2020/04/23,1,2020/04/23 / "
        "Bremen,-1,0,2020/04/22,-1,2020/04/22"
    )
    assert read(text).reports["cases"]["count"].tolist() == [8, 2]
    assert read(text).total("deaths") == 1
