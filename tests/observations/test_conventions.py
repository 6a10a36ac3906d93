"""Tables whose sources mean something else than they seem to say. Each remedy is tried as it is printed."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from dada_cli.observations import ReadOptions, read_record

YEARS = "2001,-1\n2002,0.5\n2003,2\n"
DAILY_SUM = {"to": "day", "by": "sum"}


def column(record):
    return record.values[:, 0].tolist()


def hours(spell, count=48):
    return "".join(f"2021-06-0{1 + n // 24},{spell(n % 24 + 1)},{1 + n // 24}\n" for n in range(count))


@pytest.mark.parametrize("head", ["year,Departure (C)", "year,dtr (C)", "# Land anomalies\nyear,Value (°C)"])
def test_differences_keep_their_zero(read, head):
    assert_allclose(column(read(f"{head}\n{YEARS}", convert_to="degF")), [-1.8, 0.9, 3.6])


def test_a_doubt_about_differences_names_keys_that_settle_it(read, refusal):
    titled, plain = f"# Land anomalies\nyear,x (C)\n{YEARS}", f"year,x (C)\n{YEARS}"
    assert_allclose(column(read(titled, convert_to="degF", anomalies=False)), [30.2, 32.9, 35.6])
    assert "observations.anomalies: true" in refusal(plain, convert_to="degF")
    assert_allclose(column(read(plain, convert_to="degF", anomalies=True)), [-1.8, 0.9, 3.6])
    assert_allclose(column(read(plain, convert_to="delta_degF")), [-1.8, 0.9, 3.6])


def test_only_the_column_of_anomalies_is_one(read):
    record = read("year,t (C),anomaly (C)\n2001,20,1\n2002,25,6\n", columns=("t", "anomaly"), convert_to="degF")
    assert_allclose(record.values, [[68, 1.8], [77, 10.8]])


@pytest.mark.parametrize("first", [1997, 2001])
def test_winters_are_years(read, first):
    record = read("Winter,Snow\n" + "".join(f"{year}-{(year + 1) % 100:02d},1\n" for year in range(first, first + 6)))
    assert (record.axis.step, record.axis.year[0], len(record.axis)) == ("year", first, 6)


@pytest.mark.parametrize("time", [None, ["date", "column 2"]])
@pytest.mark.parametrize(("name", "form"), [("Hora UTC", "{:02d}00 UTC"), ("Hour (PST)", "{:02d}00"), ("hr", "{}00")])
def test_hours_and_minutes_in_one_number(read, name, form, time):
    assert column(read(f"date,{name},x\n" + hours(form.format), time=time, aggregate=DAILY_SUM)) == [24, 48]


@pytest.mark.parametrize(("header", "day"), [("date", "2022-07-{}"), ("year,month,day", "2022,7,{}")])
def test_one_reading_a_day_at_an_hour_in_one_number(read, header, day):
    record = read(f"{header},hour,x\n" + "".join(f"{day.format(k)},0930 UTC,{k}\n" for k in (18, 19, 20)))
    assert (record.axis.step, record.axis.labels(0, 1)[0][:10]) == ("day", "2022-07-18")
    assert column(record) == [18, 19, 20]


def test_a_file_that_stops_before_hour_24_closes_its_hours_like_the_others(tmp_path):
    rows = hours(str, 34).splitlines(keepends=True)
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, part in zip(paths, (rows[:24], rows[24:]), strict=True):
        path.write_text("date,hour,x\n" + "".join(part))
    assert column(read_record(paths, ReadOptions(aggregate=DAILY_SUM | {"min_coverage": 0}))) == [24, 20]


def test_a_workbook_s_hour_24(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "time", "x"])
    for hour in range(1, 25):
        book.active.append([datetime.datetime(2021, 6, 1), datetime.timedelta(hours=hour), hour])
    book.save(tmp_path / "a.xlsx")
    assert column(read_record(tmp_path / "a.xlsx", ReadOptions(aggregate=DAILY_SUM))) == [300]


def test_days_across_a_change_of_clocks_are_those_of_standard_time(read):
    times = pd.date_range("2021-03-27", periods=72, freq="h", tz="Europe/Paris")
    text = "time,x\n" + "".join(f"{time.isoformat()},{n // 24}\n" for n, time in enumerate(times))
    record = read(text, aggregate=DAILY_SUM, stamp="start")
    assert (column(record), record.axis.labels()[0]) == ([0, 24, 48], "2021-03-27")
    assert any("UTC+01:00" in note for note in record.notes)


def test_minus_one_is_a_dry_day(read):
    text = "date,rain (mm)\n2021-06-01,-1\n2021-06-02,0.4\n2021-06-03,-1\n"
    assert column(read(text)) == [0, 0.4, 0]
    assert any("observations.missing: [-1]" in note for note in read(text).notes)
    assert_allclose(column(read(text, missing=[-1])), [np.nan, 0.4, np.nan])
    assert_allclose(column(read(text.replace(",-1", ",-2"))), [np.nan, 0.4, np.nan])


def test_a_long_run_of_minus_one_beside_true_zeros_may_be_a_gap(read, refusal):
    text = "year,rain (mm)\n" + "".join(f"{1900 + n},{x}\n" for n, x in enumerate([0, 0.4, *[-1] * 30]))
    assert "observations.missing: [-1]" in refusal(text)
    assert column(read(text, suspect="keep"))[-1] == 0


def test_a_frequent_lone_negative_value_with_no_unit_is_refused(read, refusal):
    text = "date,x\n" + "".join(f"2021-06-{day},{-1 if day % 2 else day / 10}\n" for day in range(10, 30))
    assert "may be a code" in refusal(text)
    assert (read(text, suspect="keep").values.min(), read(text, units="mm").values.min()) == (-1, 0)


def test_a_flag_after_a_comma_is_no_decimal(read, refusal):
    cells = ("+0225,1", "-0031,5", "+9999,9", "+0400,2")
    text = "STATION,DATE,TMP\n" + "".join(f'7,2021-06-0{day},"{cell}"\n' for day, cell in enumerate(cells, 1))
    record = read(text, suspect="drop")
    assert_allclose(column(record), [22.5, -3.1, np.nan, np.nan])
    assert record.units == ("degC",)
    assert "a number and a flag" in refusal(text.replace("TMP", "x"))


def test_a_column_of_units(read, refusal):
    text = "date,element,value,unit\n" + "".join(f"2021-06-0{d},TMAX,50,degF\n2021-06-0{d},PRCP,1,mm\n" for d in (1, 2))
    assert_allclose(column(read(text, select={"element": "TMAX"}, convert_to="degC")), [10, 10])
    assert "convert_to: degC" in refusal(text, select={"element": "TMAX"}, units="degC")
    assert "observations.select" in refusal(text)


def test_a_second_station_in_a_comment(read, refusal):
    text = "# Station: Oxford\ndate,x\n2021-06-01,1\n2021-06-02,2\n# Station: Durham\ndate,x\n2021-06-03,3\n"
    assert "observations.rows: [3, 4]" in refusal(text)
    assert column(read(text, rows=[3, 4])) == [1, 2]
    assert column(read(text, rows=[3])) == column(read(text.replace("Durham", "Oxford"))) == [1, 2, 3]


def test_text_after_the_code_that_ends_an_index(read):
    rows = "".join(f" {year}" + "   1.50" * 12 + "\n" for year in (2001, 2002, 2003))
    assert column(read(f" 2001 2003\n{rows}  -99.99\n  NINA34\n 5N-5S 170W-120W\n")) == [1.5] * 36


def test_packed_dates_after_a_station_s_number(read):
    record = read("53131 20210601 22.5\n53131 20210602 21.5\n", columns=("column 3",))
    assert record.axis.labels() == ["2021-06-01", "2021-06-02"]


def test_remedies_for_dates(read, refusal):
    text = "date,x\n2021152,1\n2021153,2\n"
    assert 'date_format: "%Y%j"' in refusal(text)
    assert read(text, date_format="%Y%j").axis.labels()[0] == "2021-06-01"
    spans = "From;To;Stands for;x\n2021-05-31 18:00:01;2021-06-01 18:00:00;2021-06-01;1\n"
    assert "observations.time: Stands for" in refusal(spans)


def test_ghcn_s_tenths_without_a_header(read):
    text = "".join(f"USW00094728,2021060{day},TMAX,225,,,W,2400\n" for day in (1, 2))
    assert (column(read(text)), read(text).units) == ([22.5, 22.5], ("degC",))
    record = read(text, columns=("column 4",), scale=0.1, units="degC")
    assert (column(record), record.warnings) == ([22.5, 22.5], ())
