"""Whether a file says that it is a climate model's output, and whose."""

from typing import Any

_EXPERIMENTS = ("experiment_id", "driving_experiment_id", "driving_experiment_name", "driving_experiment")
_INSTITUTES = ("driving_institution_id", "institution_id", "institute_id", "institution")
_OBSERVED = ("observations", "reanalysis")


def simulation_in(dataset: Any) -> str | None:
    """The global attribute that says so, as CMIP and CORDEX write it."""
    if str(dataset.attrs.get("product", "")).lower() in _OBSERVED:
        return None
    return next((f"{name}: {dataset.attrs[name]}" for name in _EXPERIMENTS if dataset.attrs.get(name)), None)


def institute_in(dataset: Any) -> str | None:
    """A regional model takes its warming from the global one that drives it, so that one's institute comes first."""
    names = (str(dataset.attrs.get(attribute, "")).strip() for attribute in _INSTITUTES)
    return next(filter(None, names), None)
