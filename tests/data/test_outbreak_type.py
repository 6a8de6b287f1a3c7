import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bayes_epi.data import Outbreak
from bayes_epi.errors import InputError


@pytest.fixture
def outbreak():
    frame = pd.DataFrame(
        {"deaths": [5, 7, np.nan, 13, 14], "active": [9, 8, 7, 6, 5], "cases": 0},
        pd.date_range("2020-04-01", periods=5),
    )
    return Outbreak.from_cumulative(frame, region="X", population=1000, parts=frozenset("ab"))


def test_first_total_is_the_baseline(outbreak):
    assert outbreak.baseline["deaths"] == 5
    assert outbreak.reports["deaths"]["count"].tolist() == [2, 6, 1]
    assert list(outbreak.cumulative) == ["cases", "deaths", "active"]
    np.testing.assert_equal(outbreak.cumulative["deaths"].to_numpy(), [5, 7, np.nan, 13, 14])


@pytest.mark.parametrize("first", range(5))
@pytest.mark.parametrize("length", range(5))
def test_a_window_shows_the_same_totals(outbreak, first, length):
    start = pd.Timestamp("2020-04-01") + pd.Timedelta(days=first)
    end = start + pd.Timedelta(days=length)
    expected = outbreak.cumulative.loc[start:end]
    pd.testing.assert_frame_equal(
        outbreak.between(start, end).cumulative, expected, check_freq=False
    )


def test_a_straddling_report_is_not_split(outbreak):
    late = outbreak.between("2020-04-04")
    assert (late.baseline["deaths"], late.reports["deaths"]["count"].tolist()) == (13, [1])
    assert "straddles --start" in late.notes[0]
    assert "straddles --end" in outbreak.between(end="2020-04-03").notes[0]


def test_first_day(outbreak):
    assert outbreak.first_day("deaths") == pd.Timestamp("2020-04-01")
    assert outbreak.between("2020-04-02").first_day("deaths") == pd.Timestamp("2020-04-02")
    with pytest.raises(InputError, match="zero on every day"):
        outbreak.first_day("cases")


def test_json_round_trip(outbreak):
    restored = Outbreak.from_dict(json.loads(json.dumps(outbreak.to_dict(), allow_nan=False)))
    assert restored == outbreak
    pd.testing.assert_frame_equal(restored.cumulative, outbreak.cumulative)


def test_digest_follows_the_numbers_only(outbreak):
    assert replace(outbreak, notes=("x",), source="y").digest == outbreak.digest
    assert replace(outbreak, population=999).digest != outbreak.digest
    assert outbreak.between(end="2020-04-04").digest != outbreak.digest
