"""A scan of a century of rain against one of temperature, in CPU time. Run: python -m benchmarks.rain_speed

Both records are synthetic, have no gaps and are in memory. Each is scanned once to load its kernels, and then the
quicker of two runs counts.
"""

import time
import warnings

import numpy as np
import pandas as pd

import dada_cli
from benchmarks.synthetic_rain import RainClimate, days_of
from benchmarks.synthetic_record import Climate, warming

FIRST_YEAR, YEARS = 1925, 100
WARMING = warming(FIRST_YEAR, YEARS)


def seconds_to_scan(record: pd.Series, units: str) -> float:
    covariate = pd.Series(WARMING.values, pd.Index(WARMING.years, name="year"))
    config = {
        "observations": {"file": record, "units": units},
        "model": {"name": "fitted", "covariates": {"warming": {"file": covariate}}},
        "worlds": {"counterfactual": {"warming": {"shift": -1.2}}},
    }
    start = time.process_time()
    dada_cli.scan(config)
    return time.process_time() - start


def main() -> None:
    warnings.simplefilter("ignore")
    generator = np.random.default_rng(0)
    dates = days_of(FIRST_YEAR, YEARS)
    by_day = WARMING.in_years(dates.year.to_numpy())
    phase = np.asarray((dates.day_of_year - 0.5) / (365 + dates.is_leap_year))
    temperature = Climate().temperature(Climate().anomalies(generator, (len(dates),)), phase, by_day)
    rain = RainClimate(frequency=0.05, intensity=0.15).rain(generator, dates, by_day)
    records = {
        "degC": pd.Series(temperature.round(1), dates, name="temperature"),
        "mm": pd.Series(rain.round(1), dates, name="rain"),
    }
    runs = [[seconds_to_scan(record, units) for units, record in records.items()] for _ in range(3)]
    of_temperature, of_rain = np.min(runs[1:], axis=0)
    print(f"temperature {of_temperature:.1f} s, rain {of_rain:.1f} s: a ratio of {of_rain / of_temperature:.2f}")


if __name__ == "__main__":
    main()
