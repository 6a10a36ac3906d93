"""How often a model is graded bad, by its error and its members; and how often a covariate's zero is told right.

The grades are of GEV samples with a known truth. The zeros are those of the global temperatures of Paris's models.
"""

from dataclasses import replace

import numpy as np
from common import DATA, require_data
from scipy import stats

from dada_cli.attribution.synthesis import grade
from dada_cli.covariates import Covariate
from dada_cli.estimates import Estimate
from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.extremes.fit import Fit, fit_samples
from dada_cli.extremes.methods import by_posterior
from dada_cli.extremes.posterior import sample_posterior
from dada_cli.observations import ReadOptions, read_record
from dada_cli.observations.runs.members import RunLayout, read_members
from dada_cli.studies.observed.zeros import across_members, across_seams
from dada_cli.studies.synthesis.fitted import graded_parameters
from dada_cli.studies.synthesis.grading import at_observed_size

STUDIES = 400
WARMING = np.linspace(0, 1.2, 75)
EVENT_YEAR = 2019
SEAM = 2015


def fitted(generator: np.random.Generator, members: int, scale: float) -> Fit:
    warming = np.tile(WARMING, members)[:, None]
    weather = stats.genextreme.rvs(0.2, scale=scale, size=(len(warming), STUDIES), random_state=generator)
    return fit_samples(DISTRIBUTIONS["gev"], 30 + 2 * warming + weather, warming)


def grades() -> None:
    generator = np.random.default_rng(0)
    method = by_posterior(sample_posterior(fitted(generator, 1, 1.0), None, draws=2000), 0.9)
    observed = {name: method.summary(values) for name, values in graded_parameters(method.draws).items()}
    for members in (1, 10, 50):
        parameters = graded_parameters(fitted(generator, members, 1.0).estimate)
        shares = []
        for factor in (1, 1.2, 1.5, 2):
            bad = np.zeros(STUDIES, dtype=bool)
            for name, values in (parameters | {"scale": factor * parameters["scale"]}).items():
                for study, value in enumerate(values):
                    reference = [Estimate.between(*observed[name][:, study])]
                    bad[study] |= grade(at_observed_size(name, value, reference), reference)[0] == "bad"
            shares.append(f"{bad.mean():.0%} at {factor}")
        print(f"{members} members are graded bad, by their scale over the true one:", ", ".join(shares))


def global_temperatures() -> list[dict[str, Covariate]]:
    """As anomalies against each model's own mean, since small gaps in kelvin are never taken for zeros."""
    models = []
    for path in sorted((DATA / "paris" / "gmst").glob("*.nc")):
        layout = RunLayout({"": [path]}, "run", {"period": ["historical", "ssp585"]})
        records = read_members(layout, ReadOptions(), "gmst", read_record).by_label
        zero = np.nanmean([record.values[:100] for record in records.values()])
        models.append(
            {
                label: Covariate.trimmed("gmst", int(record.axis.year[0]), record.values[:, 0] - zero)
                for label, record in records.items()
            }
        )
    return models


def zeros() -> None:
    models = global_temperatures()
    total = sum(map(len, models))
    print(f"Of {total} members, {sum(len(across_members(each, EVENT_YEAR)) for each in models)} are moved as they are")
    for gap in (0.3, 0.6, 1.0):
        caught = []
        for members in (each for each in models if len(each) > 2):
            for label, member in members.items():
                shifted = members | {label: replace(member, values=member.values + gap)}
                caught.append(label in across_members(shifted, EVENT_YEAR))
        print(f"A member that is {gap} °C off is moved in {np.mean(caught):.0%}")
    for step in (0, 0.3, 0.6, 1.0):
        caught = []
        for members in models:
            stepped = {
                label: replace(each, values=each.values - step * (each.years >= SEAM))
                for label, each in members.items()
                if each.first_year < SEAM < each.last_year
            }
            if stepped:
                caught.append(bool(across_seams(stepped, dict.fromkeys(stepped, (SEAM,)), EVENT_YEAR)))
        print(f"A step of {step} °C into the scenario is removed in {sum(caught)} of {len(caught)} models")


if __name__ == "__main__":
    require_data()
    grades()
    zeros()
