"""What the files of known sources mean without saying it in their header: units, factors, codes and flags."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from dada_cli.observations.series.units import canonical, scaled_unit, unit_in_name
from dada_cli.observations.tables.table import Table


@dataclass(frozen=True)
class Meaning:
    """How the numbers of one column are to be read."""

    unit: str | None = None
    factor: float = 1.0
    whole: bool = False  # the source writes whole numbers, so a fraction shows that someone has converted them
    trace: bool = False  # -1 stands for less than half the smallest step
    codes: tuple[float, ...] = ()  # numbers that are no measurement
    suspect: tuple[str, ...] = ()  # if each number has a comma and a flag after it: the flags that cast doubt
    lacks_thousand: bool = False  # 1009.1 is written 009.1
    words: Mapping[str, str] = field(default_factory=dict, hash=False)  # that stand for a number, or for none


Flags = Literal["none", "ghcn_rows", "gsod", "usgs_peaks"]


@dataclass(frozen=True)
class Layout:
    source: str | None = None
    meanings: dict[str, Meaning] = field(default_factory=dict)  # by upper-case column name
    default: Meaning = Meaning()
    missing: tuple[float, ...] = ()
    main_column: int | None = None
    series_name: str | None = None  # for a table with no header
    patterns: dict[str, Meaning] = field(default_factory=dict)  # likewise, for families of names
    anomalies: bool = False
    flags: Flags | None = None  # None where only the names of the columns can tell
    element_column: int | None = None  # in a long table: names the quantity of each row, as `meanings` knows it
    reports: bool = False  # the times follow no grid, and may repeat
    has_groups: bool = False  # a column that `meanings` lacks may hold several fields in each cell
    water_years: int | None = None  # the column of dates that stand for their water years

    def meaning_of(self, name: str) -> Meaning:
        for pattern, meaning in self.patterns.items():
            if re.fullmatch(pattern, name.upper()):
                return meaning
        return self.meanings.get(name.upper(), self.default)


def _tenths(unit: str, names: str, trace: bool = False) -> dict[str, Meaning]:
    return dict.fromkeys(names.split(), Meaning(unit, 0.1, whole=True, trace=trace))


def _plain(unit: str, names: str) -> dict[str, Meaning]:
    return dict.fromkeys(names.split(), Meaning(unit))


_KNMI = (
    _tenths("degC", "TG TN TX T10N T TD")
    | _tenths("m/s", "FHVEC FG FHX FHN FXX FH FF FX")
    | _tenths("hPa", "PG PX PN P")
    | _tenths("mm", "EV24 RD")
    | _tenths("mm", "RH RHX", trace=True)
    | _tenths("h", "DR")
    | _tenths("h", "SQ", trace=True)
    | _plain("%", "SP UG UX UN U")
    | _plain("J/cm2", "Q")
    | _plain("degrees", "DDVEC")
    | {"SX": Meaning("cm", codes=(997, 998, 999)), "NG": Meaning(codes=(9,)), "N": Meaning(codes=(9,))}
    | {"DD": Meaning(codes=(990,))}
)
_ISD_TENTHS = Meaning("degC", 0.1, whole=True, codes=(9999,), suspect=("2", "3", "6", "7"))
ISD = {"TMP": _ISD_TENTHS, "DEW": _ISD_TENTHS, "SLP": replace(_ISD_TENTHS, unit="hPa", codes=(99999,))}
_ECAD = (
    _tenths("degC", "TG TN TX")
    | _tenths("mm", "RR")
    | _tenths("hPa", "PP")
    | _tenths("m/s", "FG FX")
    | _tenths("h", "SS")
    | _plain("cm", "SD")
    | _plain("%", "HU")
    | _plain("W/m2", "QQ")
    | _plain("oktas", "CC")
    | _plain("degrees", "DD")
)
GHCN_ARCHIVE = (
    _tenths("degC", "TMAX TMIN TAVG TAXN TOBS ADPT AWBT MDTN MDTX MNPN MXPN")
    | _tenths("mm", "PRCP EVAP MDEV MDPR THIC WESD WESF")
    | _tenths("m/s", "AWND WSF1 WSF2 WSF5 WSFG WSFI WSFM")
    | _tenths("hPa", "ASLP ASTP")
    | _plain("mm", "SNOW SNWD")
    | _plain("cm", "FRGB FRGT FRTH GAHT")
    | _plain("km", "MDWM WDMV")
    | _plain("%", "ACMC ACMH ACSC ACSH PSUN RHAV RHMN RHMX")
    | _plain("degrees", "AWDR WDF1 WDF2 WDF5 WDFG WDFI WDFM")
    | _plain("minutes", "TSUN")
)
GHCN_STATION = re.compile(r"(?=.*\d)[A-Z]{2}[0-9A-Z][0-9A-Za-z_-]{8}")
_GHCN_SOIL = {r"S[NX][0-8][1-7]": Meaning("degC", 0.1, whole=True)}
_GSOD = (
    dict.fromkeys(("TEMP", "DEWP", "MAX", "MIN"), Meaning("degF", codes=(9999.9,)))
    | dict.fromkeys(("WDSP", "MXSPD", "GUST"), Meaning("knots", codes=(999.9,)))
    | {"SLP": Meaning("hPa", codes=(9999.9,)), "STP": Meaning("hPa", codes=(9999.9, 999.9), lacks_thousand=True)}
    | {"PRCP": Meaning("in", codes=(99.99,)), "SNDP": Meaning("in", codes=(999.9,))}
    | {"VISIB": Meaning("miles", codes=(999.9,))}
)
_USGS_PEAKS = _plain("ft3/s", "PEAK_VA") | _plain("ft", "GAGE_HT AG_GAGE_HT")
# Why there is no value: ice, equipment, the season, backwater, a rating under revision, and the like.
_USGS_STATUS = dict.fromkeys(("ice", "eqp", "ssn", "bkw", "dis", "rat", "mnt", "fld", "pr", "nd", "dry", "zfl"), "")
_USGS_FLOW_STATUS = _USGS_STATUS | {"dry": "0", "zfl": "0"}
_USGS_PARAMETERS = {  # a column is named by its series, its parameter and its statistic
    rf"(?:\d+|X)_{code}(?:_\d{{5}})?": meaning
    for code, meaning in {
        "00060": Meaning("ft3/s", words=_USGS_FLOW_STATUS),
        "00065": Meaning("ft", words=_USGS_STATUS),
        "00010": Meaning("degC", words=_USGS_STATUS),
        "00045": Meaning("in", words=_USGS_STATUS),
    }.items()
}
_IN_HUNDREDTHS = Meaning("degC", 0.01, whole=True)


def _described(table: Table, meanings: dict[str, Meaning]) -> dict[str, Meaning]:
    """A source's usual meanings, overruled by lines of prose like "RR : precipitation amount in 0.1 mm"."""
    found = dict(meanings)
    for text in table.prose:
        if not (match := re.match(r"(?:\d+- ?\d+ )?\s*(\w+)\s*[=:](.*)", text[:500])):
            continue
        stated = (scaled_unit(words) for words in re.findall(r"\bin \(?([^()]+?)\s*(?:\)|$| / )", match[2]))
        if pair := next((pair for pair in stated if pair[0]), None):
            usual = found.get(match[1].upper(), Meaning())
            found[match[1].upper()] = Meaning(*pair, pair[1] != 1, usual.trace or "(-1 " in match[2], usual.codes)
    return found


def _knmi(table: Table, names: list[str]) -> Layout:
    if names[:2] != ["STN", "YYYY"]:
        return Layout("KNMI", _described(table, _KNMI))
    stated = (scaled_unit(words) for text in table.prose for words in re.findall(r"\(([^()]+)\)", text))
    unit, factor = next((pair for pair in stated if pair[0]), (None, 1.0))
    return Layout("KNMI monthly values", default=Meaning(unit, factor, whole=factor != 1))


def _ecad(table: Table, names: list[str]) -> Layout:
    return Layout("ECA&D", _described(table, _ECAD), missing=(-9999,))


def _ghcn(table: Table, names: list[str]) -> Layout:
    layout = Layout("GHCN-Daily station file", GHCN_ARCHIVE, missing=(-9999,), patterns=_GHCN_SOIL)
    if columns := ghcn_row_columns(table, names):
        element, value = columns
        return replace(
            layout, source="GHCN-Daily by year", main_column=value, element_column=element, flags="ghcn_rows"
        )
    return layout


def ghcn_row_columns(table: Table, names: list[str]) -> tuple[int, int] | None:
    """Those of the element and its value, where each row has one, as in GHCN's files by year and by station."""
    names = [name.replace(" ", "_") for name in names]
    if {"ELEMENT", "DATA_VALUE"} <= set(names):
        return names.index("ELEMENT"), names.index("DATA_VALUE")
    first = table.rows[0]
    if len(first) < 4 or not GHCN_STATION.fullmatch(first[0]) or not re.fullmatch(r"[A-Z][A-Z0-9]{3}", first[2]):
        return None
    return (2, 3) if table.header_line is None or (names[2] == "ELEMENT" and len(names) > 5) else None


def _ghcn_summary(table: Table, names: list[str]) -> Layout:
    """Flagged days never enter a summary, so its attributes are only sources, counts and dates."""
    return Layout("NOAA's Global Summary of the Month or Year, which states no units", missing=(-9999,), flags="none")


def _usgs(table: Table, names: list[str]) -> Layout:
    if not {"PEAK_DT", "PEAK_VA"} <= set(names):
        return Layout("USGS water data", default=Meaning(words=_USGS_STATUS), patterns=_USGS_PARAMETERS)
    peaks = Layout("USGS annual peaks", _USGS_PEAKS, flags="usgs_peaks")
    return replace(peaks, main_column=names.index("PEAK_VA"), water_years=names.index("PEAK_DT"))


def _ghcn_order(table: Table, names: list[str]) -> Layout:
    return Layout("GHCN from Climate Data Online, which states no units", missing=(-9999,))


def _isd(table: Table, names: list[str]) -> Layout:
    return Layout("NOAA's Integrated Surface Database", ISD, reports=True, has_groups=True)


def _gsod(table: Table, names: list[str]) -> Layout:
    return Layout("NOAA's Global Summary of the Day", _GSOD, flags="gsod")


def series_in_prose(table: Table) -> re.Match[str] | None:
    """A line like "tmax [Celsius] daily maximum". One like "Area [km²]: 55" states a fact, and names no series."""
    found = (re.match(r"(\S+) \[([^\]]*)\](?!\s*[:=]|[\s,;]*[-\d.,]+\s*$)", text) for text in table.prose)
    return next((match for match in found if match and "::" not in match.string), None)


def _climate_explorer(table: Table, names: list[str]) -> Layout:
    layout = Layout("KNMI Climate Explorer", missing=(-999.9, 3e33))
    if not (match := series_in_prose(table)):
        return layout
    unit, factor = scaled_unit(match[2])
    meaning = Meaning(unit or canonical(match[2]) or None, factor)
    return replace(layout, default=meaning, series_name=match[1], anomalies="anomal" in match.string.lower())


def _gistemp(table: Table, names: list[str]) -> Layout:
    in_hundredths = any(re.search(r"\.01 degrees celsius", text.lower()) for text in table.prose)
    return Layout("GISTEMP", default=_IN_HUNDREDTHS if in_hundredths else Meaning("degC"), anomalies=True)


def _hadcrut(table: Table, names: list[str]) -> Layout:
    column = next((column for column, name in enumerate(names) if name.startswith("ANOMALY")), None)
    unit = None if column is None else unit_in_name(names[column])[0]
    return Layout("HadCRUT", default=Meaning(unit), main_column=column, anomalies=True)


def _hadcet(table: Table, names: list[str]) -> Layout:
    if has_days_by_months(table):
        return Layout("HadCET daily values by month", default=Meaning("degC", 0.1, whole=True), missing=(-999,))
    unit = "degC" if "degrees c" in " ".join(table.prose[:10]).lower() else None
    return Layout("HadCET monthly values", default=Meaning(unit), missing=(-99.9, -99.99))


def has_days_by_months(table: Table) -> bool:
    """Whether each row is a year, a day of the month and twelve months, with no header."""
    if table.header_line or len(table.names) != 14:
        return False
    days = set(table.column(1))
    return {day.lstrip("0") for day in days} == {str(day) for day in range(1, 32)}


SOURCES: dict[str, Callable[[Table, list[str]], Layout]] = {
    "climate_explorer": _climate_explorer,
    "ecad": _ecad,
    "ghcn": _ghcn,
    "ghcn_order": _ghcn_order,
    "ghcn_summary": _ghcn_summary,
    "gistemp": _gistemp,
    "gsod": _gsod,
    "hadcet": _hadcet,
    "hadcrut": _hadcrut,
    "isd": _isd,
    "knmi": _knmi,
    "usgs": _usgs,
}
