"""What the text above a table says of its series and its place."""

import pytest

from dada_cli.observations import ReadOptions, read_record

LEGEND = """Station Name: NORTH CAPE LIGHT
Latitude:50.5  ,Longitude: -9.25

high:  -  Maximum Air Temperature (C)
wet:   -  Precipitation Amount (mm)
sum:   -  Rain (mm) and snow (cm)

date,high,wet,sum,other
2001-01-01,3.5,0.4,1.5,2.5
2001-01-02,4.5,0.0,2.5,3.5
"""
TITLED = """{}
Year,Month,Day,Value
2001,1,1,3.5
2001,1,2,4.5
"""


def read(here, text, encoding="utf-8", **options):
    (here / "a.csv").write_bytes(text.encode(encoding))
    return read_record(here / "a.csv", ReadOptions(**options))


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
@pytest.mark.parametrize(
    ("column", "unit", "words"),
    [
        ("high", "degC", "maximum air temperature"),
        ("wet", "mm", "precipitation amount"),
        ("sum", None, None),
        ("other", None, None),
    ],
)
def test_a_legend_gives_each_column_its_unit(here, column, unit, words, encoding, newline):
    record = read(here, LEGEND.replace("\n", newline), encoding, columns=(column,))
    assert (record.units[0], record.descriptions.get(column), record.place) == (unit, words, "North Cape Light")


@pytest.mark.parametrize(
    ("title", "unit", "place"),
    [
        ("Daily Total Rainfall (mm) at the Harbour Office", "mm", "the Harbour Office"),
        ('"Daily Maximum Temperature (°C) at Long Fell"', "degC", "Long Fell"),
        ("Height of the rain gauge (m): 32", None, None),
        ("Elevation (m) 32", None, None),
    ],
)
def test_a_title_speaks_of_a_lone_series(here, title, unit, place):
    record = read(here, TITLED.format(title))
    assert (record.units[0], record.place) == (unit, place)


def test_a_title_doesnt_speak_for_one_of_several_series(here):
    text = "Daily Rainfall (mm)\ndate,a,b\n2001-01-01,3.5,1.5\n2001-01-02,4.5,2.5\n"
    assert read(here, text, columns=("b",)).units == (None,)


def test_a_month_may_be_abbreviated_between_the_year_and_the_day(here):
    assert read(here, "Year,Mn,Dy,T\n2001,1,31,3\n2001,2,1,4\n").axis.labels() == ["2001-01-31", "2001-02-01"]


@pytest.mark.parametrize(
    ("stations", "place"), [("", "KNMI station 999"), ("# 999   5.180   52.100   1.90   Ergens\n", "Ergens")]
)
def test_a_numbered_station_is_named_as_far_as_its_file_tells(here, stations, place):
    text = f"{stations}# STN,YYYYMMDD,   TX\n  999,20010101,   35\n  999,20010102,   45\n"
    assert read(here, text).place == place
