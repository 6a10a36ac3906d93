"""How a record of rain was measured: in what steps, and from what amount on its days can be trusted as wet.

Small amounts are where records go wrong. Observers skip them, gauges round them, and models drizzle. So the model
sees a day only as dry, which is anything under a threshold, or as one of the gauge's steps above that. The step is the
coarsest that the record has used, and the threshold lies above the amounts whose recording has changed.
"""

from dataclasses import dataclass, replace

import numpy as np

from dada_cli.arrays import Floats, Ints

WET_DAY = 1.0  # mm, as in the indices of climate extremes
FINEST_STEP = 0.01  # mm, for a record that isn't rounded
CHANGED = 4.4
"""A `light_rain_change` beyond this is beyond doubt."""

# In mm, coarsest first, each with how far a conversion between inches and millimetres can move a value off it.
_STEPS = {25.4: 0.51, 12.7: 0.51, 10.0: 0.13, 5.0: 0.13, 2.54: 0.051, 2.0: 0.001, 1.0: 0.13}
_STEPS |= {0.5: 0.001, 0.254: 0.051, 0.2: 0.001, 0.1: 0.001}
_RUN = 50  # days of rain, which together show a step
_ON_THE_STEP = 0.9
_SHARE_OF_RUNS = 0.05
_ABOVE_TRACES = 0.45  # mm
_LOWEST_EDGE = 0.85  # of the threshold. In whole millimetres, "1" may be half of one
_THRESHOLDS = (WET_DAY, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0)
_LOOKED_AT = 3
_SUSPECT = 3.2  # a threshold is raised on less than proof, since that costs little
_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "kg m-2": 1.0}
_TIMES_A_DAY = {"": 1.0, "day": 1.0, "h": 24.0, "s": 86400.0}


@dataclass(frozen=True)
class Gauge:
    """`millimetres` is the record's unit, and `step` is in mm. A day is wet from `first_wet` steps on.

    `change` is the `light_rain_change` at that threshold, and `raised` says whether one below it made it higher.
    """

    millimetres: float
    step: float
    first_wet: int
    change: float = 0.0
    raised: bool = False

    @property
    def threshold(self) -> float:
        """The least amount of a wet day, in the record's unit."""
        return self.first_wet * self.step / self.millimetres

    def excess(self, values: Floats) -> Floats:
        """The steps beyond the threshold: 0 for the lightest wet day, −1 for a dry one, and NaN in a gap."""
        steps = np.floor(values * self.millimetres / self.step + 0.5 + 1e-6)
        return np.asarray(np.maximum(steps - self.first_wet, -1.0))

    def values(self, excess: Floats) -> Floats:
        """The inverse of `excess`, with 0 for a dry day."""
        return np.where(excess < 0, 0.0, (excess + self.first_wet) * self.step / self.millimetres)

    def evened(self, values: Floats) -> Floats:
        """A record's values, with those that were rounded to a finer step spread evenly over that step.

        Otherwise all the days at 1.5 mm would be rounded up to 2, and finely measured years would seem the wetter.
        """
        rows, steps = _steps_used(values * self.millimetres)
        finer = (steps < self.step) & (steps > FINEST_STEP)
        rows = rows[finer]
        steps = steps[finer] / self.millimetres
        offsets = (rows * (np.sqrt(5) - 1) / 2) % 1 - 0.5  # as even as can be, and the same in every run
        evened = values.copy()
        evened[rows] = (np.round(values[rows] / steps) + offsets) * steps
        return evened


def find_gauge(values: Floats, millimetres: float, threshold: float | None = None) -> Gauge:
    """`values` is shaped (time,). A `threshold` that is given is in the record's unit."""
    steps = np.sort(_steps_used(values * millimetres)[1])
    step = FINEST_STEP
    if len(steps):
        step = float(steps[int((1 - _SHARE_OF_RUNS) * len(steps))])
    evened = Gauge(millimetres, step, 1).evened(values)

    def from_step(first_wet: int) -> Gauge:
        gauge = Gauge(millimetres, step, first_wet)
        return replace(gauge, change=light_rain_change(gauge, evened))

    if threshold is not None:
        given = [from_step(max(_steps_in(threshold * millimetres, step), 1))]
        while given[-1].first_wet * step < _THRESHOLDS[_LOOKED_AT - 1]:  # years may lack all the rain just above it
            given.append(from_step(int(np.ceil(1.5 * given[-1].first_wet))))
        return replace(given[0], change=max(gauge.change for gauge in given))
    above_edge = _steps_in(_LOWEST_EDGE * WET_DAY + step / 2, step)
    usual = list(map(from_step, sorted({max(_steps_in(least, step), above_edge) for least in _THRESHOLDS})))
    chosen = _lowest_steady(usual)
    return replace(chosen, raised=chosen is not usual[0])


def _lowest_steady(gauges: list[Gauge]) -> Gauge:
    """Of thresholds in rising order. If none is steady, the steadiest.

    Years that lack all light rain show no change at the lowest threshold, so the first few are all looked at. And a
    change that is beyond doubt fades out above the amounts that show it, so one more threshold is passed over.
    """
    changed = [place for place, gauge in enumerate(gauges[:_LOOKED_AT]) if gauge.change > CHANGED]
    if changed:
        gauges = gauges[changed[-1] :]
    steady = [gauge for gauge in gauges if gauge.change < _SUSPECT]
    if not steady:
        return min(gauges, key=lambda gauge: gauge.change)
    return steady[1] if changed and len(steady) > 1 else steady[0]


def light_rain_change(gauge: Gauge, values: Floats) -> float:
    """How far the share of the lightest wet days has changed, in standard errors, at the time where that is most.

    Of the wet days under three times the threshold, the lightest are those under 1.5 times it. An observer who skips
    small amounts moves that share. So does the climate, a little: if amounts fall off as exp(−x / σ), its logit is a
    constant plus d / σ, where d is the distance between the two classes. That part is taken out, with the σ of the
    heavier days on each side of the time.
    """
    excess = gauge.excess(values)
    excess = excess[excess >= 0]
    edge = np.ceil(gauge.first_wet / 2)
    lightest = excess < edge
    heavier = ~lightest
    light = heavier & (excess < 2 * gauge.first_wet)
    if min(lightest.sum(), light.sum()) < _RUN:
        return 0.0
    totals = np.cumsum([lightest, light, heavier, heavier * (excess - edge + 0.5)], axis=1)
    before = totals[:, len(excess) // 20 : -len(excess) // 20]
    lightest_days, light_days, heavier_days, heavier_rain = np.stack([before, totals[:, -1:] - before], axis=1) + 0.5
    distance = excess[light].mean() - excess[lightest].mean()
    unexplained = np.log(lightest_days / light_days) - distance * heavier_days / heavier_rain
    variance = (1 / lightest_days + 1 / light_days).sum(axis=0)
    return float(np.max(np.abs(unexplained[1] - unexplained[0]) / np.sqrt(variance)))


def millimetres_in(unit: str | None) -> float | None:
    """Of a day's rain, in a depth or a rate. None for any other unit."""
    if unit == "kg m-2 s-1":
        unit = "mm/s"
    depth, _, time = (unit or "").partition("/")
    if depth not in _MILLIMETRES or time not in _TIMES_A_DAY:
        return None
    return _MILLIMETRES[depth] * _TIMES_A_DAY[time]


def likeliest_unit(values: Floats) -> tuple[str, float]:
    """For a record that states none: the unit's name, and its millimetres.

    Nearly everywhere, the average millimetre falls on a day of 4 to 100 mm. The usual units lie further apart.
    """
    rain = values[values > 0]
    usual = rain @ rain / rain.sum()
    is_whole = np.mean(np.abs(rain - np.round(rain)) < 1e-6) > _ON_THE_STEP
    if is_whole and usual > 100:
        return "tenths of a millimetre", 0.1
    if is_whole and usual > 40:
        return "hundredths of an inch", 0.254
    if usual > 3.5:
        return "millimetres", 1.0
    if usual > 0.12:
        return "inches", 25.4
    if usual > 0.002:
        return "metres", 1000.0
    if usual > 1e-5:
        return "kg m⁻² s⁻¹", 86400.0
    return "metres a second", 8.64e7


def _steps_in(amount: float, step: float) -> int:
    """The fewest that reach the amount."""
    return int(np.ceil(amount / step - 1e-6))


def _steps_used(millimetres: Floats) -> tuple[Ints, Floats]:
    """The rows with rain, and the step that each was rounded to: the coarsest that its run of rainy days fits."""
    rows = np.flatnonzero(millimetres > _ABOVE_TRACES)
    amounts = millimetres[rows]
    run = np.minimum(np.arange(len(rows)) // _RUN, max(len(rows) // _RUN - 1, 0))
    steps = np.full(len(rows), FINEST_STEP)
    for step, tolerance in reversed(_STEPS.items()):
        nearest = np.maximum(np.round(amounts / step), 1) * step
        share = np.bincount(run, np.abs(amounts - nearest) <= tolerance) / np.bincount(run)
        steps[share[run] >= _ON_THE_STEP] = step
    return rows, steps
