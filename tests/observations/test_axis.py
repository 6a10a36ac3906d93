import numpy as np
import pytest

from dada_cli.errors import InputError
from dada_cli.observations import TimeAxis
from dada_cli.observations.calendars import DAY, YEAR_LENGTHS, date_of, day_number


@pytest.mark.parametrize("calendar", YEAR_LENGTHS)
def test_day_numbers_agree_with_cftime(calendar):
    cftime = pytest.importorskip("cftime")
    days = np.concatenate([np.arange(0, 260_000, 37), np.arange(33_800, 34_000), np.arange(149_700, 149_900)])
    dates = cftime.num2date(days, "days since 1490-01-01", calendar)
    expected = np.array([(date.year, date.month, date.day) for date in dates]).T
    start = day_number(1490, 1, 1, calendar)
    np.testing.assert_array_equal(date_of(start + days, calendar), expected)
    np.testing.assert_array_equal(day_number(*expected, calendar), start + days)


def test_daily_axis():
    axis = TimeAxis.daily(800, 2019, 12, 31)
    assert (axis.step, len(axis), axis.per_year) == ("day", 800, 365.2425)
    assert axis.labels(59, 62) == ["2020-02-28", "2020-02-29", "2020-03-01"]
    assert (axis.year[60], axis.month[60], axis.day[60]) == (2020, 2, 29)
    assert axis.phase[:2] == pytest.approx([364.5 / 365, 0.5 / 366])
    assert axis.decimal_year[1] == pytest.approx(2020 + 0.5 / 366)
    assert [axis.steps_in(year, 2) for year in (1900, 2000, 2021)] == [28, 29, 28]
    assert [axis.locate(text) for text in ("2020", "2020-02", "2020-02-03")] == [1, 32, 34]
    assert [axis.locate(text, end=True) for text in ("2020", "2020-02", "2020-02-03")] == [366, 60, 34]


def test_monthly_and_annual_axes():
    monthly, annual = TimeAxis.monthly(30, 1999, 11), TimeAxis.annual(5, 1999)
    assert (monthly.step, monthly.per_year, annual.step, annual.per_year) == ("month", 12, "year", 1)
    assert monthly.labels(1, 3) == ["1999-12", "2000-01"]
    assert monthly.phase[2] == 0.5 / 12
    assert (monthly.locate("2000"), monthly.locate("2000", end=True), monthly.steps_in(2000, 2)) == (2, 13, 1)
    assert annual.labels(3) == ["2002", "2003"]
    assert annual.decimal_year[0] == 1999.5
    assert annual.locate("2003") == annual.locate("2003", end=True) == 4


def test_thirtieth_of_february():
    axis = TimeAxis.daily(400, 2010, calendar="360_day")
    assert (axis.locate("2010-02-30"), axis.steps_in(2010, 2), axis.per_year) == (59, 30, 360)


def test_six_hourly_axis():
    axis = TimeAxis("second", TimeAxis.daily(1, 2020).start + DAY // 4, 12, DAY // 4)
    assert (axis.step, axis.step_text, axis.steps_in(2020, 1)) == ("other", "6 hours", 124)
    assert [axis.locate(label) for label in axis.labels()] == list(range(12))
    assert (axis.locate("2020-01-02"), axis.locate("2020-01-02", end=True)) == (3, 6)
    with pytest.raises(InputError, match="between the record's times"):
        axis.locate("2020-01-02 07:00")


def test_count_axis():
    axis = TimeAxis.counting(30, start=-3)
    assert (axis.locate("17"), axis.locate("-3"), axis.count[0], axis.labels(0, 1)) == (20, 0, -3, ["-3"])


@pytest.mark.parametrize(
    ("axis", "text", "cause"),
    [
        (TimeAxis.daily(40, 2021), "2021-02-29", "does not exist in the record's standard calendar"),
        (TimeAxis.daily(40, 2021), "2020-12-31", "outside the record, which runs from 2021-01-01 to 2021-02-09"),
        (TimeAxis.daily(40, 2021), "2021-02", "reaches outside"),
        (TimeAxis.daily(40, 2021), "2021-01-02 12:00", "finer"),
        (TimeAxis.daily(40, 2021), "02/01/2021", "not a date"),
        (TimeAxis.monthly(40, 2021), "2021-02-01", "finer"),
        (TimeAxis.annual(40, 2021), "2021-01", "finer"),
        (TimeAxis.counting(4), "4", "outside"),
        (TimeAxis.counting(4), "2021-01", "whole numbers"),
    ],
)
def test_times_that_cannot_be_located(axis, text, cause):
    with pytest.raises(InputError, match=cause):
        axis.locate(text, end=True)
