"""Does the one command answer rightly for real files? Run: python -m benchmarks.long_records [FOLDER]

Each long daily file that states its unit has a hot, a cold and a wet event, as far as its columns go, and there are
some harder ones. Each is put to `dada assimilate --obs FILE --window DATES --column NAME`, and drawn. An answer passes
if it has the right tail, the unit, the place, all its numbers, at most one warning, and a quoted return period that
agrees with the event's rank. That is found with pandas, among the other years' extremes, each carried to the event's
climate along a straight line. FOLDER keeps the pages. Exits 1 if any answer fails.
"""

import os
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import dada_cli
from benchmarks.common import DATA, require_data
from dada_cli.estimates import Estimate
from dada_cli.observations import ReadOptions, read_record
from dada_cli.wording.odds import has_one_end

GISTEMP = DATA / "GLB.Ts+dSST.csv"


@dataclass(frozen=True)
class Event:
    file: str
    column: str | None
    window: str
    tail: str
    place: str


EVENTS = [
    Event("etmgeg_260.zip", "TX", "2019-07-24/2019-07-26", "upper", "260"),
    Event("etmgeg_260.zip", "TN", "1942-01-26/1942-01-27", "lower", "260"),
    Event("etmgeg_260.zip", "RH", "2013-10-13", "upper", "260"),
    Event("etmgeg_260.zip", "TX", "2011-09-29/2011-10-03", "upper", "260"),
    Event("etmgeg_260.zip", "RH", "2018-06/2018-08", "lower", "260"),
    Event("etmgeg_260.zip", "TG", "1963-01", "lower", "260"),
    Event("dly2275.csv", "maxtp", "1976-07-01/1976-07-02", "upper", "Valentia"),
    Event("dly2275.csv", "mintp", "2010-12-20/2010-12-25", "lower", "Valentia"),
    Event("dly2275.csv", "rain", "2016-10-03", "upper", "Valentia"),
    Event("dly2275.csv", "rain", "1978-09/1978-10", "lower", "Valentia"),
    Event("dly2275.csv", "maxtp", "2023", "upper", "Valentia"),
    Event("USW00094728.dly.gz", "TMAX", "1936-07-09/1936-07-10", "upper", "USW00094728"),
    Event("USW00094728.dly.gz", "TMIN", "1934-02-09", "lower", "USW00094728"),
    Event("USW00094728.dly.gz", "PRCP", "2007-04-15", "upper", "USW00094728"),
    Event("daily_HKO_RF_ALL.csv", None, "1926-07-19", "upper", "Hong Kong"),
    Event("daily_HKO_RF_ALL.csv", None, "2008-06-06/2008-06-07", "upper", "Hong Kong"),
]


def series_of(path: Path, column: str | None) -> pd.Series:
    record = read_record(path, ReadOptions(columns=(column,) if column else None))
    return pd.Series(record.values[:, 0], pd.to_datetime(record.axis.labels()))


def rank_of(event: Event, answer: Any) -> tuple[int, int]:
    """How many of the other years reach the event, and how many there are."""
    odds = answer.conventional
    series = series_of(DATA / "long" / event.file, event.column)["1880":]
    sign = 1 if event.tail == "upper" else -1
    dates = pd.DatetimeIndex(series.index)
    in_season = dates.month.isin(odds["season"] or range(1, 13))
    if odds.get("dates"):
        first, last = odds["dates"]
        in_season &= (dates.strftime("%m-%d") >= first) & (dates.strftime("%m-%d") <= last)
    length = answer.window["length"]
    year = pd.Series(dates.year + ((dates.month >= odds["year_start"]) & (odds["year_start"] > 1)), dates)
    runs = series.where(in_season).rolling(length).mean()
    if odds["season"]:  # a run lies within one year's season
        runs = runs.where(year == year.shift(length - 1))
    own = year[answer.window["end"]]
    extremes = sign * (sign * runs).groupby(year).max().dropna().drop([own, *odds["years_left_out"]], errors="ignore")
    gmst = series_of(GISTEMP, "J-D").rolling(4, center=True, min_periods=1).mean().dropna()
    warming = np.interp(extremes.index, pd.DatetimeIndex(gmst.index).year, gmst)
    change = answer.covariates["gmst"]["factual"] - warming
    if odds["response"] == "scale":
        carried = extremes * np.exp(np.polyfit(warming, np.log(extremes), 1)[0] * change)
    else:
        carried = extremes + np.polyfit(warming, extremes, 1)[0] * change
    return int((sign * carried >= sign * odds["observed_index"]).sum()), len(carried)


def faults_of(event: Event, answer: Any, reached: int, years: int) -> list[str]:
    odds = answer.conventional
    checks = {
        "the tail": odds["tail"] == event.tail,
        "the unit": odds["units"] in ("degC", "mm"),
        "the place": event.place in answer.sentence,
        "the warnings": len(answer.warnings) <= 1,
        "the numbers": bool(odds["return_period"] and odds["risk_ratio"]),
    }
    if period := odds["return_period"]:
        interval = odds["return_period_interval"]
        if has_one_end(Estimate.between(period, interval["low"], interval["high"])):
            period = interval["low"]  # which is all that the finding then quotes
        checks["the rank"] = stats.binomtest(reached, years, 1 / period).pvalue > 0.01 and period < 20 * years
    return [name for name, passed in checks.items() if not passed]


def main(folder: Path) -> int:
    require_data()
    warnings.simplefilter("ignore")
    os.environ["DADA_GMST"] = str(GISTEMP)
    passed = 0
    for number, event in enumerate(EVENTS):
        output = folder / str(number)
        path = DATA / "long" / event.file
        answer = dada_cli.assimilate(None, path, window=event.window, column=event.column, output=output)
        dada_cli.report(output)
        reached, years = rank_of(event, answer)
        faults = faults_of(event, answer, reached, years)
        passed += not faults
        period = answer.conventional["return_period"] or np.nan
        print(
            f"{event.file} {event.column or ''} {event.window}: once in {period:.0f} "
            f"years; {reached} of {years} other years reach it; {len(answer.warnings)} warnings; "
            f"{'FAILS ' + ', '.join(faults) if faults else 'passes'}"
        )
        print(answer.sentence, *answer.warnings, "", sep="\n", file=sys.stderr)
    print(f"{passed} of {len(EVENTS)} pass")
    return int(passed < len(EVENTS))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else scratch)))
