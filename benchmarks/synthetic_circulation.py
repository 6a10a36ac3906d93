"""Synthetic days whose temperature follows the wind, written without any of the code that fits them.

`python -m benchmarks.synthetic_circulation` writes the data files of the `circulation` example.
"""

import numpy as np
import pandas as pd
from scipy import linalg, signal, special, stats

from benchmarks.record_example import write_table
from benchmarks.synthetic_record import warming
from dada_cli.arrays import Floats

LAST_YEAR = 2024
HEAT_WAVE = slice("2024-07-15", "2024-07-21")
WET_WINTER = slice("2023-12-01", "2024-02-28")
FLOWS = ["westerly", "southerly"]
LEFT_SPREAD = 1.5
LEFT_PERSISTENCE = 0.7


def warming_series(years: int) -> pd.Series:
    covariate = warming(LAST_YEAR + 1 - years, years)
    return pd.Series(covariate.values.round(3), pd.Index(covariate.years, name="year"), name="warming")


def days(generator: np.random.Generator, years: int, response: float = 1.2, heat_wave: bool = True) -> pd.DataFrame:
    """The temperature is the sum of the columns `season`, `pattern`, `warming` and `left`.

    A westerly is mild in winter and cool in summer, and a southerly is always warm. Each day keeps 60% of the effect
    of the days before.
    """
    dates = pd.date_range(f"{LAST_YEAR + 1 - years}-01-01", f"{LAST_YEAR}-12-31", name="date")
    phase = np.asarray((dates.day_of_year - 0.5) / (365 + dates.is_leap_year))
    summer = np.cos(2 * np.pi * (phase - 0.54))
    table = pd.DataFrame({flow: 10 * _red_noise(generator, len(dates), 0.65) for flow in FLOWS}, dates)
    table["left"] = LEFT_SPREAD * _red_noise(generator, len(dates), LEFT_PERSISTENCE)
    if heat_wave:
        table.loc[HEAT_WAVE, "westerly"] = [-6, -11, -14, -16, -13, -12, -7]
        table.loc[HEAT_WAVE, "southerly"] = [5, 9, 14, 17, 15, 12, 8]
        table.loc[HEAT_WAVE, "left"] = [0.2, 0.9, 1.3, 2.1, 1.8, 1.0, 0.4]
    table[FLOWS] = table[FLOWS].round().astype(int)
    table["pattern"] = signal.lfilter([1], [1, -0.6], -0.08 * summer * table["westerly"] + 0.07 * table["southerly"])
    yearly = warming_series(years)
    table["warming"] = response * np.interp(dates.year + phase, yearly.index + 0.5, yearly)
    table["season"] = 10 + 7 * summer
    table["temperature"] = table[["season", "pattern", "warming", "left"]].sum(axis=1).round(1) + 0.0
    table["westerly"] += 5
    return table


def rainy_days(generator: np.random.Generator, years: int, storms: float = 0.0) -> pd.DataFrame:
    """Rain follows the `flow`, and neither has a trend. `expected` is its mean under that flow.

    A wet day's amount levels off in strong flows. `storms` is added to the flow of the wet winter.
    """
    dates = pd.date_range(f"{LAST_YEAR + 1 - years}-01-01", f"{LAST_YEAR}-12-31", name="date")
    table = pd.DataFrame({"flow": _red_noise(generator, len(dates), 0.85)}, dates)
    table.loc[WET_WINTER, "flow"] += storms
    chance = special.expit(1.4 * table["flow"] - 0.4)
    scale = 12 * special.expit(1.5 * table["flow"])
    wet = generator.random(len(dates)) < chance
    table["rain"] = (wet * (1 + scale * generator.gamma(0.9, size=len(dates)))).round(1)
    table["expected"] = chance * (1 + 0.9 * scale)
    return table


def true_log_ratio(table: pd.DataFrame, warming: float) -> float:
    """Of the heat wave, given its wind. Without the `warming`, what is left would have had to make up for it."""
    left = table.loc[HEAT_WAVE, "left"].to_numpy()
    law = stats.multivariate_normal(cov=LEFT_SPREAD**2 * linalg.toeplitz(LEFT_PERSISTENCE ** np.arange(len(left))))
    return float(law.logpdf(left) - law.logpdf(left + warming))


def _red_noise(generator: np.random.Generator, length: int, persistence: float) -> Floats:
    return np.asarray(signal.lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], generator.normal(size=length)))


def main() -> None:
    years = 40
    write_table(
        "circulation_days.csv",
        "SYNTHETIC daily temperatures and winds of no real place. A heat wave is planted in July 2024.",
        days(np.random.default_rng(1), years)[["temperature", *FLOWS]].reset_index(),
    )
    write_table(
        "circulation_warming.csv",
        "SYNTHETIC global warming in degrees Celsius. These are not observations.",
        warming_series(years).reset_index(),
    )


if __name__ == "__main__":
    main()
