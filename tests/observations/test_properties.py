"""Any file gives a record or a clean refusal, and a table that we write reads back as written."""

import datetime
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dada_cli.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
examples = settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])

NAMES = ["time", "date", "year", "month", "day", "hour", "doy", "x", "X", "t", "station", "Q_x", "x (mm)", "", "#"]
CELLS = ["0", "1", "2", "12", "31", "-1", "1.5", "1,5", "1.234", "1e308", "-1e308", "1e20", "-999", "1999", "2000"]
CELLS += ["2000.5", "200001", "20000101", "2000010124", "2000-01", "2000-01-01", "2000-01-02", "2000-02-30"]
CELLS += ["0000-00-00", "9999-12-31", "1/2/2000", "13/2/00", "12:00", "2000-01-01T06:00"]
CELLS += ["Jan", "NA", "a", '"', "²", "٣", "---", ""]
tables = st.builds(
    lambda header, rows, mark, end: "\n".join(mark.join(row[: len(header)]) for row in [header, *rows]) + end,
    st.lists(st.sampled_from(NAMES + CELLS[:3]), min_size=1, max_size=4),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=3, max_size=4), max_size=5),
    st.sampled_from(",;\t "),
    st.sampled_from(["", "\n", "\n1", "\nTotal 3"]),
)
options = st.fixed_dictionaries(
    {},
    optional={
        "columns": st.just(("x",)),
        "time": st.sampled_from(["t", ("date", "x"), ("year", "month", "day")]),
        "date_order": st.sampled_from(["dmy", "ymd"]),
        "century": st.just(1950),
        "decimal": st.sampled_from(".,"),
        "calendar": st.just("360_day"),
    },
)


@examples
@given(st.one_of(st.binary(max_size=200), st.text(max_size=100), tables, tables, tables), options)
def test_any_file_gives_a_record_or_a_refusal(read, content, options):
    for variables in (None, ["x"]):
        with suppress(InputError):
            record = read(content, variables, **options)
            assert record.values.shape == (len(record.axis), len(record.names))
            assert not np.isinf(record.values).any()


@examples
@given(
    st.lists(st.floats(-90, 900) | st.floats(0, 1e-300), min_size=2, max_size=8),
    st.dates(datetime.date(1600, 1, 1), datetime.date(2500, 1, 1)),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", "."), (" ", ",")]),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d-%b-%Y"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.randoms(),
)
def test_tables_read_back_exactly(read, values, start, marks, form, encoding, random):
    delimiter, decimal = marks
    rows = [
        f"{start + datetime.timedelta(day):{form}}{delimiter}{repr(value).replace('.', decimal)}\n"
        for day, value in enumerate(values)
    ]
    random.shuffle(rows)
    record = read(f"Température\ndate{delimiter}x\n{''.join(rows)}".encode(encoding), decimal=decimal)
    assert record.values.tobytes() == np.array(values).tobytes()
    assert record.axis.labels(0, 1) == [str(start)]
