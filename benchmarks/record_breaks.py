"""How often are false steps found, and true ones missed? Run: python -m benchmarks.record_breaks [RECORDS]

Each record has 70 years of days, and warms with its covariate. A step of 1.5 °C is put at least ten years from an end.
Then rain is drawn, whose gauge caught less before 1986. Last, whole answers are held against a known warming.
After RECORDS, `temperature`, `rain` or `intervals` runs that part alone.
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import dada_cli
from benchmarks.common import DATA, require_data
from benchmarks.synthetic_rain import RainClimate, days_of
from benchmarks.synthetic_record import Climate, daily_timeline, warming
from dada_cli.arrays import Floats
from dada_cli.attribution.breaks import find_break_times, monthly_anomalies
from dada_cli.attribution.rain_breaks import find_rain_break_times
from dada_cli.observations import ReadOptions, read_record
from dada_cli.timeline import Timeline
from dada_cli.trajectories.rain.gauge import find_gauge

YEARS = 70
SIZE = 1.5
TIMELINE = daily_timeline(1951, YEARS)
WARMING = warming(1951, YEARS)
SLOW_SHARES = {"no slow variability": (0.0, 0.0), "six weeks": (0.1, 0.0), "six weeks and 18 months": (0.1, 0.02)}
RAIN_CLIMATES = {
    "no response": RainClimate(),
    "7% a degree": RainClimate(intensity=0.07),
    "15% a degree": RainClimate(intensity=0.15),
    "dry, no response": RainClimate(wetness=-1.2),
}
CATCHES = (0.75, 0.85, 0.9, 1.33)
STEPS = {"no step": (), "1.5 °C": (1.5,), "1.5 °C and 0.5 °C": (1.5, 0.5)}

Draw = Callable[[np.random.Generator], Floats]
"""Gives monthly anomalies, shaped (year, month)."""


def synthetic(climate: Climate) -> Draw:
    def draw(random: np.random.Generator) -> Floats:
        values = climate.temperature(climate.anomalies(random, (len(TIMELINE),)), TIMELINE.phase, 0.0)
        return monthly_anomalies(values[:, None], TIMELINE)[:, :, 0]

    return draw


def like_central_england() -> Draw:
    """With the spectrum of its months since 1772, less a cubic trend, and random phases."""
    record = read_record(DATA / "meantemp_daily_totals.txt", ReadOptions())
    timeline = Timeline("day", record.axis.year, record.axis.month, record.axis.day, record.axis.phase)
    monthly = monthly_anomalies(record.values, timeline)[:-1, :, 0]
    time = np.linspace(-1, 1, len(monthly))
    monthly = monthly - np.polyval(np.polyfit(time, monthly.mean(axis=1), 3), time)[:, None]
    spectrum = np.fft.rfft(monthly, axis=0)

    def draw(random: np.random.Generator) -> Floats:
        phases = np.exp(2j * np.pi * random.random((len(spectrum), 1)))
        return np.fft.irfft(spectrum * phases, len(monthly), axis=0)[:YEARS]

    return draw


def measure(name: str, draw: Draw, records: int) -> None:
    random = np.random.default_rng(1)
    covariate = WARMING.values[:, None]
    months = np.arange(12 * YEARS).reshape(YEARS, 12)
    false = found = 0
    spreads = []
    for _ in range(records):
        weather = draw(random)
        spreads.append(weather.mean(axis=1).std())
        monthly = weather + 1.2 * covariate
        false += bool(find_break_times(monthly, covariate))
        month = random.integers(120, 12 * YEARS - 120)
        times = find_break_times(monthly + random.choice([-SIZE, SIZE]) * (months >= month), covariate)
        found += any(abs(time - month / 12) <= 3 for time in times)
    shares = f"false {false / records:.1%}, found within three years {found / records:.1%}"
    print(f"{name:26} yearly means vary by {np.mean(spreads):.2f} °C: {shares}", flush=True)


def measure_temperature(records: int) -> None:
    require_data()
    for name, shares in SLOW_SHARES.items():
        measure(name, synthetic(Climate(slow=shares)), records)
    measure("Central England's spectrum", like_central_england(), records)


def measure_rain(records: int) -> None:
    dates = days_of(1951, YEARS)
    timeline = Timeline(
        "day", *(part.to_numpy() for part in (dates.year, dates.month, dates.day)), np.zeros(len(dates))
    )
    warmth = WARMING.in_years(timeline.year)

    def steps_in(rain: Floats) -> list[float]:
        gauge = find_gauge(rain, 1.0)
        totals = monthly_anomalies(rain[:, None], timeline)[:, :, 0]
        return find_rain_break_times(gauge.excess(gauge.evened(rain)), totals, timeline, WARMING.values[:, None])

    print("Rain: false steps, and those found within three years, of a gauge that caught", *CATCHES)
    for name, climate in RAIN_CLIMATES.items():
        counts = np.zeros(1 + len(CATCHES))
        for seed in range(records):
            rain = climate.rain(np.random.default_rng(seed), dates, warmth)
            counts[0] += bool(steps_in(rain.round(1)))
            for place, catch in enumerate(CATCHES, 1):
                times = steps_in(np.where(timeline.year < 1986, catch * rain, rain).round(1))
                counts[place] += any(abs(1951 + time - 1986) <= 3 for time in times)
        print(f"{name:26}", *(f"{count / records:6.1%}" for count in counts), flush=True)


def measure_intervals(records: int) -> None:
    """The hottest day of the last year, where each degree of the covariate adds 1.2 °C to every day."""
    climate = Climate(slow=SLOW_SHARES["six weeks"])
    dates = days_of(1951, YEARS)
    years = dates.year.to_numpy()
    phase = (dates.day_of_year.to_numpy() - 0.5) / 365.25
    covariate = pd.Series(WARMING.values, pd.Index(WARMING.years, name="year"))
    print("90% intervals of the change in intensity that hold the truth, where a step is found and where none is")
    for name, sizes in STEPS.items():
        held: dict[bool, list[bool]] = {True: [], False: []}
        for seed in range(records):
            random = np.random.default_rng(seed)
            values = climate.temperature(climate.anomalies(random, (len(dates),)), phase, 0.0)
            values += 1.2 * WARMING.in_years(years)
            for size in sizes:
                values += random.choice([-size, size]) * (years >= random.integers(1961, 2011))
            record = pd.Series(values, dates, name="temperature")
            day = f"{record['2020'].idxmax():%Y-%m-%d}"
            found = dada_cli.assimilate(
                {
                    "observations": {"file": record, "units": "degC"},
                    "model": {"name": "fitted", "covariates": {"warming": {"file": covariate}}},
                    "worlds": {"counterfactual": {"warming": {"shift": -1.0}}},
                    "window": {"start": day, "end": day},
                    "event": {"tail": "upper", "include_event": True},
                    "trajectory": False,
                    "bootstrap": {"draws": 49},
                }
            )
            if ends := found.conventional.get("intensity_change_interval"):
                held[bool(found.breaks)].append(ends["low"] <= 1.2 <= ends["high"])
        print(f"{name:26}", *(f"{sum(each)} of {len(each)};" for each in held.values()), flush=True)


def main() -> None:
    warnings.simplefilter("ignore")
    parts = {"temperature": measure_temperature, "rain": measure_rain, "intervals": measure_intervals}
    usual = {"temperature": 1000, "rain": 300, "intervals": 200}
    for name in sys.argv[2:] or parts:
        parts[name](int(sys.argv[1]) if sys.argv[1:] else usual[name])


if __name__ == "__main__":
    main()
