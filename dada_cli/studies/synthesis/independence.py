"""Which of a study's models are not independent: those of one institute, and runs that are given twice."""

import re
from collections.abc import Mapping
from dataclasses import replace

from dada_cli.studies.synthesis.summary import REPEATS, Dataset

_MODELS_OF = {
    "AS-RCEC": "as-rcec|taiesm",
    "AWI": "awi",
    "BCC": "bcc",
    "BNU": "bnu",
    "CAMS": "cams",
    "CAS": "cas|lasg|fgoals",
    "CCCma": "cccma|can(esm|cm|am|rcm)",
    "CCCR-IITM": "cccr|iitm",
    "CMCC": "cmcc",
    "CNRM-CERFACS": "cnrm",
    "CSIRO": "csiro|access",
    "E3SM-Project": "e3sm",
    "EC-Earth-Consortium": "ec-?earth|ichec",
    "FIO-QLNM": "fio",
    "INM": "inm(cm)?",
    "IPSL": "ipsl",
    "KIOST": "kiost",
    "MIROC": "miroc",
    "MOHC": "mohc|had(gem|cm|am|rem)|ukesm",
    "MPI-M": "mpi|dkrz|icon-esm",
    "MRI": "mri",
    "NASA-GISS": "(nasa-)?giss",
    "NCAR": "ncar|cesm|ccsm",
    "NCC": "ncc|nor(esm|cpm)",
    "NIMS-KMA": "nims|kace",
    "NOAA-GFDL": "(noaa-)?gfdl",
    "NUIST": "nuist|nesm",
}
"""By CMIP6's name for each institute: how its own names, and its models', start."""


def institutes_of(models: Mapping[str, Dataset]) -> dict[str, str]:
    """What each one's entry or files say, or else its name. Models that have a run in common are of one institute."""
    spellings: dict[str, str] = {}
    institutes = {}
    for name, model in models.items():
        stated = model.ensemble.institute if model.ensemble else None
        institute = stated or institute_in_name(name)
        institutes[name] = spellings.setdefault(_spelled_plainly(institute), institute)
    first_with: dict[str, str] = {}
    for name, model in models.items():
        for run in model.ensemble.runs if model.ensemble else ():
            own = institutes[name]
            first = institutes[first_with.setdefault(run, name)]
            institutes = {each: first if institute == own else institute for each, institute in institutes.items()}
    return institutes


def without_repeats(datasets: Mapping[str, Dataset]) -> dict[str, Dataset]:
    """Data that are listed twice are used once. Of a model and a part of its members, the whole is kept."""
    fitted = {name: each for name, each in datasets.items() if each.used and each.step}
    kept: dict[str, set[str]] = {}
    unique = dict(datasets)
    for name in sorted(fitted, key=lambda name: -len(_contents(fitted[name]))):
        contents = _contents(fitted[name])
        if whole := next((other for other, its in kept.items() if contents <= its), None):
            unique[name] = replace(fitted[name], used=False, reason=f"{REPEATS} {whole}")
        else:
            kept[name] = contents
    return unique


def _contents(dataset: Dataset) -> set[str]:
    """A run that is set against a natural-only one answers by other data than it does alone."""
    if not dataset.ensemble:
        return {repr(dataset.conventional)}
    is_paired = bool(dataset.conventional and dataset.conventional.counterfactual_fit)
    return {f"{run} {is_paired}" for run in dataset.ensemble.runs}


def institute_in_name(name: str) -> str:
    """CMIP joins the parts of a name by underscores, as in MOHC_UKESM1-0-LL or tas_CanESM5_ssp585.

    The first part that names a known institute or model decides. Otherwise a name of the form INSTITUTE_Model gives its
    first part, and any other model is an institute of its own.
    """
    for part in re.split(r"[_./ ]", name):
        for institute, start in _MODELS_OF.items():
            if re.match(f"({start})(?![a-z])", part, re.IGNORECASE):
                return institute
    first, _, rest = name.partition("_")
    if first != first.lower() and rest[:1].isalpha():
        return first
    return name


def _spelled_plainly(institute: str) -> str:
    """Equal for NOAA GFDL and noaa-gfdl."""
    return re.sub(r"[\W_]", "", institute.casefold()) or institute
