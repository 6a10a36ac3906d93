"""maps.nc: a result's maps as CF NetCDF, on the input's own grid or stations."""

from pathlib import Path
from typing import Any

import numpy as np

from dada_cli.observations.fields.sites import Sites
from dada_cli.privacy import shareable_prose
from dada_cli.store.files import atomic
from dada_cli.studies.field.results import FieldEvidence
from dada_cli.studies.field.summary import LARGEST_ON_A_MAP
from dada_cli.version import __version__

_OWN = "the field's own"
_MEANINGS = {
    "anomaly": ("mean anomaly in the window", _OWN),
    "response": ("mean in the factual world less that in the counterfactual", _OWN),
    "fingerprint": ("weight in the index for each unit of area, with a mean size of 1", "1"),
    "contribution": ("part of the whole field's log ratio", "1"),
    "threshold": ("level that defines the event", _OWN),
    "impossible_factual": ("posterior probability that the event lies beyond the factual world's bound", "1"),
    "impossible_counterfactual": ("posterior probability that it lies beyond the counterfactual world's bound", "1"),
    "includes_event": ("1 where the odds come from a fit with the event's year, since the other years denied it", "1"),
    "p_value": ("p-value of the likelihood-ratio test of no response", "1"),
    "significant": ("whether the response is significant, at a false discovery rate of 0.1", None),
    "return_period": ("return period in the factual world", "year"),
    "risk_ratio": ("yearly probability in the factual world over that in the counterfactual", "1"),
    "intensity_change": ("threshold less the equally rare counterfactual level", _OWN),
    "intensity_change_percent": ("change in intensity as a share of the counterfactual level", "percent"),
}
_OF_EVENT = ("threshold", "intensity_change")  # a sum has other units than its terms
_AT_LEAST = f"{LARGEST_ON_A_MAP:g} stands for that or more"
_AT_MOST = f"{1 / LARGEST_ON_A_MAP:g} stands for that or less"
_CAPPED = {
    "return_period": _AT_LEAST,
    "return_period_low": _AT_LEAST,
    "risk_ratio": f"{_AT_LEAST}, and {_AT_MOST}",
    "risk_ratio_low": _AT_LEAST,
    "risk_ratio_high": _AT_MOST,
}
_NORTH = {"standard_name": "latitude", "units": "degrees_north"}
_EAST = {"standard_name": "longitude", "units": "degrees_east"}


def write_maps(path: Path, result: FieldEvidence, sites: Sites) -> None:
    import xarray

    summary, variables = result.summary, dict[str, Any]()
    groups = [vars(group) for group in (result.evidence, result.conventional) if group]
    for name, values in ((name, values) for group in groups for name, values in group.items() if values is not None):
        quantity = name.removesuffix("_maximum_likelihood")
        meaning, units = _MEANINGS[quantity]
        if quantity != name:
            meaning += ", by maximum likelihood"
        elif values.ndim == 2:
            meaning += ", as a posterior median"
        if units == _OWN:
            units = summary.conventional.units if summary.conventional and quantity in _OF_EVENT else summary.units[0]
        ends = {"": meaning}
        if values.ndim == 2:
            ends |= {f"_{end}": f"{end} end of the {summary.level:.0%} interval of {name}" for end in ("low", "high")}
        for (suffix, words), layer in zip(ends.items(), np.atleast_2d(values), strict=True):
            attributes = {"long_name": words} | ({"units": units} if units else {})
            if name + suffix in _CAPPED:
                attributes["comment"] = _CAPPED[name + suffix]
            variables[name + suffix] = (sites.dimensions, layer.reshape(sites.lat.shape), attributes)
    about = {
        "Conventions": "CF-1.8",
        "title": summary.title or f"Attribution of {summary.column_name(0)}",
        "source": f"dada {__version__}",
        "time_coverage_start": summary.window.start,
        "time_coverage_end": summary.window.end,
    }
    dataset = xarray.Dataset(variables, _coordinates(sites), shareable_prose(about))
    encoding: dict[Any, Any] = {name: {"_FillValue": None} for name in dataset.indexes}
    if result.conventional:
        dataset["significant"].attrs |= {"flag_values": np.array([0, 1], "i1"), "flag_meanings": "no yes"}
        encoding["significant"] = {"dtype": "i1", "_FillValue": -1}
    content = dataset.to_netcdf(engine="h5netcdf", encoding=encoding)
    with atomic(path) as temporary:
        temporary.write_bytes(content)


def _coordinates(sites: Sites) -> dict[str, Any]:
    """A regular grid's axes are its latitudes and longitudes, under the file's own names."""
    found: dict[str, Any] = {name: (name, values) for name, values in sites.coordinates.items()}
    for name, degrees, attributes in (("lat", sites.lat, _NORTH), ("lon", sites.lon, _EAST)):
        for axis, dimension in enumerate(sites.dimensions if sites.is_grid else ()):
            along = np.expand_dims(sites.coordinates.get(dimension, np.full(degrees.shape[axis], np.nan)), 1 - axis)
            if along.dtype.kind in "fiu" and (along == degrees).all():
                found[dimension] = (dimension, along.ravel(), attributes)
                break
        else:
            found[f"site_{name}" if name in sites.dimensions else name] = (sites.dimensions, degrees, attributes)
    return found
