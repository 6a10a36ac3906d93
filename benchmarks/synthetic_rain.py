"""Daily rain whose truth is known, from a generator of another family than the model that is fitted to it.

A hidden Gaussian weather decides whether a day is wet, and wet days have gamma amounts.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import signal, special

from dada_cli.arrays import Floats


@dataclass(frozen=True)
class RainClimate:
    """`frequency` is what a degree adds to the probit of a wet day, and `intensity` to the log of its amount."""

    frequency: float = 0.0
    intensity: float = 0.0
    wetness: float = -0.3  # the mean probit
    season: float = 0.25  # its amplitude
    mean_amount: float = 6.0  # mm

    def rain(self, generator: np.random.Generator, dates: pd.DatetimeIndex, warming: Floats) -> Floats:
        """In mm, not rounded. `warming` is shaped like `dates`."""

        def red_noise(days: float) -> Floats:
            fading = np.exp(-1 / days)
            shocks = generator.standard_normal(len(dates))
            shocks[1:] *= np.sqrt(1 - fading**2)
            return np.asarray(signal.lfilter([1], [1, -fading], shocks))

        winter = np.cos(2 * np.pi * dates.day_of_year.to_numpy() / 365.25)
        slow = 0.15 * red_noise(40) + 0.06 * red_noise(500)
        is_wet = red_noise(1.5) + slow + self.wetness + self.season * winter + self.frequency * warming > 0
        amounts = special.gammaincinv(0.7, special.ndtr(red_noise(0.6))) / 0.7
        scale = self.mean_amount * np.exp(0.6 * slow - 0.15 * winter + self.intensity * warming)
        return np.asarray(is_wet * amounts * scale)


def days_of(first_year: int, years: int) -> pd.DatetimeIndex:
    return pd.date_range(f"{first_year}-01-01", f"{first_year + years - 1}-12-31")


def rounded(rain: Floats, step: float) -> Floats:
    return np.asarray(np.round(rain / step) * step)


CHANGES_OF_GAUGE = {
    "none": lambda rain: rounded(rain, 0.1),
    "whole millimetres": lambda rain: rounded(rain, 1.0),
    "hundredths of an inch": lambda rain: rounded(rounded(rain, 0.254), 0.1),
    "nothing under 1 mm": lambda rain: np.where(rain < 0.95, 0.0, rounded(rain, 0.1)),
    "nothing under 3 mm": lambda rain: np.where(rain < 2.95, 0.0, rounded(rain, 0.1)),
    "light days often skipped": lambda rain: np.where(rain < 3 * ((1e6 * rain) % 1), 0.0, rounded(rain, 0.1)),
}
"""How the first half of a record was written down. The second half is in tenths of a millimetre."""


def with_change_of_gauge(rain: Floats, change: str) -> Floats:
    half = len(rain) // 2
    return np.append(CHANGES_OF_GAUGE[change](rain[:half]), rounded(rain[half:], 0.1)).round(1)
