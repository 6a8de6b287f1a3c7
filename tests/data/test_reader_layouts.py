from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayes_epi.data import open_table, read_outbreak
from bayes_epi.errors import InputError

GLOBAL = (
    "Province/State,Country/Region,Lat,Long,1/22/20,1/23/20 / Ontario,Canada,0,0,1,2 / "
    "Quebec,Canada,0,0,10,20 / ,France,0,0,5,7 / Reunion,France,0,0,1,1 / "
    ',"Korea, South",0,0,3,4 / ,US,0,0,6,9'
)
COUNTIES = (
    "UID,Admin2,Province_State,Country_Region,Population,1/22/20,1/23/20 / "
    "1,Cook,Illinois,US,5000,1,2 / 2,Lake,Illinois,US,700,0,3 / "
    "3,Unassigned,Illinois,US,0,0,4 / 4,Cook,Georgia,US,170,0,1"
)
CLEAN = pd.DataFrame({"date": pd.date_range("2020-04-12", periods=2), "new_cases": [987, 1234]})


@pytest.mark.parametrize(
    ("region", "total"),
    [
        ("Canada", 22),
        ("france", 7),
        ("Quebec", 20),
        ("Quebec, Canada", 20),
        ("South Korea", 4),
        ("United States", 9),
    ],
)
def test_jhu_global(write, region, total):
    assert read_outbreak(write(GLOBAL, "deaths_global.csv"), region).total("deaths") == total


def test_jhu_says_what_a_country_leaves_out(write):
    outbreak = read_outbreak(write(GLOBAL, "deaths_global.csv"), "France")
    assert "leaves out Reunion" in outbreak.notes[0]


def test_jhu_total_row_is_not_a_region(write):
    table = open_table(write(f"{GLOBAL} / Total,,,,26,43", "deaths_global.csv"))
    assert table.regions == ["Canada", "France", "Korea, South", "US"]
    assert "name no region: 8" in table.outbreak("US").notes[0]


def test_jhu_series_comes_from_the_name_or_the_option(write, read):
    with pytest.raises(InputError, match="--series"):
        read(GLOBAL, "US")
    assert list(read(GLOBAL, "US", series="recovered").reports) == ["recovered"]
    files = [write(GLOBAL, f"{name}_global.csv") for name in ("deaths", "confirmed")]
    assert list(read_outbreak(files, "US").cumulative) == ["cases", "deaths"]
    with pytest.raises(InputError, match="more than one file holds deaths"):
        read_outbreak(files[:1] * 2, "US")


def test_jhu_counties(write):
    table = open_table(write(COUNTIES, "deaths_US.csv"))
    state, county = table.outbreak("Illinois"), table.outbreak("cook, illinois")
    assert table.regions == ["Georgia", "Illinois"]
    assert "Cook, Georgia" in table.subregions
    assert (state.total("deaths"), state.population) == (9, 5700)
    assert county.parts < state.parts
    with pytest.raises(InputError, match="could be 'Cook, Georgia', 'Cook, Illinois'"):
        table.outbreak("Cook")


@pytest.mark.parametrize(
    ("selector", "total"),
    [
        ("Province_State=Illinois;Population!=0", 5),
        ("Province_State=Illinois;Admin2!=Cook|Lake", 4),
        ("Admin2=Cook", 3),
    ],
)
def test_jhu_selectors(write, selector, total):
    table = open_table(write(COUNTIES, "deaths_US.csv"))
    assert table.select(selector, region="Part").total("deaths") == total


def test_jhu_selector_for_an_empty_cell(write):
    table = open_table(write(GLOBAL, "deaths_global.csv"))
    assert table.select("Country/Region=France;Province/State=", region="F").parts == {"France"}


def test_nyt_is_cumulative(read):
    text = "date,county,state,fips,cases,deaths / 2020-03-01,A,B,1,5,0 / 2020-03-02,A,B,1,8,1"
    assert read(text, "A, B").total("cases") == 8


def test_ecdc_is_daily_and_namibia_is_not_missing(read):
    text = (
        "dateRep,day,cases,deaths,countriesAndTerritories,geoId,popData2018 / "
        "02/04/2020,2,5,0,Namibia,NA,900 / 01/04/2020,1,3,1,Namibia,NA,900 / "
        "01/04/2020,1,7,1,South_Africa,ZA,800"
    )
    outbreak = read(text, "NA", columns={"region": "geoId"})
    assert (outbreak.cumulative["cases"].tolist(), outbreak.population) == ([3, 8], 900)
    assert read(text, "South Africa").total("cases") == 7


def test_who(write):
    text = (
        "Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases,New_deaths,"
        "Cumulative_deaths / 2020-03-01T00:00:00Z,NA,Namibia,AFRO,2,12,0,1 / "
        "2020-03-02T00:00:00Z,NA,Namibia,AFRO,3,15,1,2"
    )
    frame = read_outbreak(write(text, encoding="utf-8-sig"), "Namibia").cumulative
    assert frame.to_dict("list") == {"cases": [12, 15], "deaths": [1, 2]}
    assert frame.index[0] == pd.Timestamp("2020-03-01")


def test_line_list(read):
    text = "id,date_onset / 1,2020-03-01 / 2,2020-03-03 / 3, / 4,2020-03-01 /  / 5,NA"
    outbreak = read(text, line_list=True)
    assert outbreak.reports["cases"]["count"].tolist() == [2, 0, 1]
    assert "without a date, left out: 2" in outbreak.notes[0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("DATE\tDaily Cases / 2020-04-12\t987 / 2020-04-13\t1234", {}),
        ("sep=; / Date;New_Cases / 12.04.2020;987,0 / 13.04.2020;1.234,0", {}),
        ("date;new_cases / 12.04.20;987 / 13.04.20;1.234", {"decimal": ","}),
        ('date,new_cases / "April 12th, 2020",987 / "Mon, 13 Apr 2020","1,234"', {}),
        ("Cases, by day /  / date,new_cases, / 4/12/20,987, / ,, / 4/13/20,1\u202f234,", {}),
        ("date,new_cases / 20200413,1234 / 20200412,987 / Total,2221 / Source: ministry", {}),
        ("date , new_cases / 43933 , 987 / 43934 , 1234", {}),
        ("date,new_cases / 2020-04-12 23:30:00-05:00,987 / 2020-04-13 00:10:00-05:00,1234", {}),
        (
            "Tag,Fälle / 12-Apr-20,987 / 13-Apr-20,1234",
            {"columns": {"date": "Tag", "cases": "fälle"}, "counts": "daily"},
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_spellings_equal_the_clean_table(write, text, options, encoding):
    outbreak = read_outbreak(write(text, encoding=encoding), "X", **options)
    assert outbreak.cumulative["cases"].tolist() == [987, 2221]
    assert outbreak.digest == read_outbreak(CLEAN, "X").digest


def test_legacy_encoding_is_noted(write):
    outbreak = read_outbreak(write("date,region,new_cases / 2020-04-12,Åre,1", encoding="cp1252"))
    assert outbreak.region == "Åre"
    assert "cp1252" in outbreak.notes[0]


def test_a_stray_byte_is_located(tmp_path):
    (tmp_path / "a.csv").write_bytes("date,region,new_cases\n2020-04-12,Åre,1\n".encode() + b"\xff")
    with pytest.raises(InputError, match="line 3 has a byte"):
        read_outbreak(tmp_path / "a.csv")


def test_spellings_of_one_region_are_joined(read):
    outbreak = read("date,region,new_cases / 2020-04-12,L'Aquila,1 / 2020-04-13,l’aquila,2")
    assert (outbreak.region, outbreak.total("cases")) == ("L'Aquila", 3)
    assert "l’aquila" in outbreak.notes[0]


def test_workbook_and_indexed_frame(tmp_path):
    CLEAN.to_excel(tmp_path / "book.xlsx", index=False, startrow=2, startcol=1)
    expected = read_outbreak(CLEAN, "X").digest
    assert read_outbreak(tmp_path / "book.xlsx", "X").digest == expected
    assert read_outbreak(CLEAN.set_index("date").tz_localize("Asia/Tokyo"), "X").digest == expected
    assert read_outbreak(CLEAN.convert_dtypes(), "X").digest == expected


@pytest.mark.parametrize("content", [b"PK\x03\x04junk", b"\xd0\xcf\x11\xe0\0\1\2\3" * 9, None])
def test_unreadable_files(tmp_path, content):
    if content:
        (tmp_path / "book.xlsx").write_bytes(content)
    with pytest.raises(InputError, match=r"book\.xlsx"):
        read_outbreak(tmp_path / "book.xlsx")


@pytest.mark.parametrize("kind", ["daily", "cumulative"])
def test_bare_columns_are_judged_by_their_values(kind):
    daily = np.random.default_rng(0).poisson(50, 30)
    values = daily if kind == "daily" else daily.cumsum()
    outbreak = read_outbreak(pd.DataFrame({"cases": values}, pd.date_range("2020", periods=30)))
    assert outbreak.total("cases") == daily.sum()
    assert f"as {kind}" in outbreak.notes[0]


def test_simulated_label(write, read):
    text = "date,new_cases / 2020-04-12,1"
    assert not read(text).simulated
    assert read(f"Simulated data / {text}").simulated
    assert read_outbreak(write(text, "simulated.csv")).simulated


def test_examples_agree():
    folder = Path(__file__).parents[2] / "data"
    daily, weekly = (read_outbreak(folder / f"simulated-{n}.csv") for n in ("deaths", "weekly"))
    assert daily.simulated
    assert weekly.cumulative.equals(daily.cumulative.iloc[6::7])


@pytest.mark.parametrize(
    ("name", "region", "series", "total", "population"),
    [
        ("jhu/2021-05-30/deaths_global.csv", "Germany", "deaths", 88_431, None),
        ("jhu/2020-12-14/deaths_US.csv", "Texas", "deaths", 24_440, 28_995_881),
        ("formats/nyt-us-states.csv", "Texas", "deaths", 36_804, None),
        ("formats/ecdc.csv", "Germany", "deaths", 2_373, 82_927_922),
        ("formats/owid.csv", "Germany", "deaths", 8_247, 83_783_945),
        ("covid-tracking/us_daily.csv", None, "tests", 1_149_960, None),
        ("covid-tracking/us_daily.csv", None, "positives", 210_770, None),
        ("worldometers/italy.csv", None, "active", 16_014, None),
    ],
)
def test_published_files(published, name, region, series, total, population):
    outbreak = read_outbreak(published / name, region, year=2020)
    assert outbreak.cumulative[series].iloc[-1] == total
    assert outbreak.population == population
