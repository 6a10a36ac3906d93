"""The trajectory answer of daily rain, split into how often it rained and how hard."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.estimates import Estimate
from dada_cli.inference.scan_skill_result import Correction
from dada_cli.resampling import percentile_interval
from dada_cli.streams import generator
from dada_cli.studies.observed.rain_results import RainArrays, RainEvidence, RainPart
from dada_cli.studies.observed.trajectory import WeighedWindow, chance_worlds
from dada_cli.trajectories.protocol import RatioDraws
from dada_cli.trajectories.sample import Stretch

if TYPE_CHECKING:
    from dada_cli.trajectories.rain.model import Parameters, RainFit

_AMOUNTS = 60  # at which a single day's ratio is drawn
_CHANCE_TRENDS = 100


def rain_answer(
    weighed: WeighedWindow, draws: RatioDraws, correction: Correction
) -> tuple[RainEvidence, RainArrays] | tuple[None, None]:
    """Both parts are corrected alike. Any other model has neither."""
    if draws.parts is None:
        return None, None
    fit = cast("RainFit", weighed.fit)
    config = weighed.question.config
    window = weighed.window
    by_day = fit.parts(window)
    values = window.values[window.context :, 0]
    wet = values[fit.gauge.excess(values) >= 0]
    observed = (float(len(wet)), float(wet.mean()) if len(wet) else None)
    expected = _expected(fit, window, fit.parameters)
    drawn = _expected(fit, window, fit.bootstrap(config.bootstrap.draws, generator(config.seed, "record", "rain")))
    of_parts = draws.parts
    if fit.sample.given:
        moves, factors = _by_chance(weighed, fit)
        of_parts = of_parts + moves[:, np.arange(of_parts.shape[1]) % moves.shape[1]]
        drawn[1] *= factors[:, np.arange(drawn.shape[2]) % factors.shape[1]]

    def with_interval(value: Floats, draws_of_it: Floats) -> Estimate:
        return Estimate(float(value), percentile_interval(draws_of_it, config.bootstrap.level, draws.method))

    occurrence, amount = (
        RainPart(
            log_ratio=correction.apply(with_interval(by_day[:, part].sum(), of_parts[part])),
            observed=observed[part],
            factual=float(expected[0, part]),
            counterfactual=float(expected[1, part]),
            change_percent=with_interval(_per_cent(expected[:, part]), _per_cent(drawn[:, part])),
        )
        for part in range(2)
    )
    step = fit.gauge.step / fit.gauge.millimetres
    evidence = RainEvidence(wet_threshold=fit.gauge.threshold, gauge_step=step, occurrence=occurrence, amount=amount)
    amounts, log_ratios = _single_days(fit, window)
    share = correction.share
    return evidence, RainArrays(share * by_day[:, 0], share * by_day[:, 1], amounts, share * log_ratios)


def _by_chance(weighed: WeighedWindow, fit: "RainFit") -> tuple[Floats, Floats]:
    """What the pattern's chance trends add to the log ratios, and their factors on what the other world expects.

    Both are shaped (part, trend).
    """
    window = weighed.window
    question = weighed.question
    rows = slice(question.window.start - window.context, question.window.stop)
    random = generator(question.config.seed, "record", "rain", "chance")
    worlds = chance_worlds(question, fit, rows, _CHANCE_TRENDS, random)[0]
    stretches = [window, *(replace(window, worlds=np.array([window.worlds[0], world])) for world in worlds)]
    log_ratios = np.array([fit.parts(each).sum(axis=0) for each in stretches])
    expected = np.array([_expected(fit, each, fit.parameters)[1] for each in stretches])
    return (log_ratios[1:] - log_ratios[0]).T, (expected[1:] / expected[0]).T


def _expected(fit: "RainFit", window: Stretch, parameters: "Parameters") -> Floats:
    """The wet days among those of the window that were observed, and their mean amount: (world, part, ...)."""
    rows = window.context + np.flatnonzero(~np.isnan(window.values[window.context :, 0]))
    by_world = []
    for world in window.worlds[:2]:
        chance, amount = fit.wet_days(window.phase[rows], world[rows], parameters)
        by_world.append([chance.sum(axis=-1), np.average(amount, axis=-1, weights=chance)])
    return np.array(by_world)


def _per_cent(by_world: Floats) -> Floats:
    return np.asarray(100 * (by_world[0] / by_world[1] - 1))


def _single_days(fit: "RainFit", window: Stretch) -> tuple[Floats, Floats]:
    """Amounts from a dry day to the wettest that is known, and their log ratios on the window's wettest date."""
    values = window.values[window.context :, 0]
    day = window.context + int(np.nanargmax(values))
    wettest = max(np.nanmax(values), np.nanmax(fit.sample.values))
    amounts = np.append(0.0, np.linspace(fit.gauge.threshold, wettest, _AMOUNTS))
    alone = Stretch(amounts[:, None, None], window.phase[day : day + 1], window.worlds[:2, day : day + 1])
    return amounts, fit.evidence(alone).log_ratio
