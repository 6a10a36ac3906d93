"""What the shortest config leaves out: the model, the event, and the global temperature with its two worlds."""

import os
from collections.abc import Mapping
from typing import Any

from dada_cli.config.document import Document, lookup
from dada_cli.errors import InputError
from dada_cli.observations.sources.locate import is_address

GISTEMP = "https://data.giss.nasa.gov/gistemp/tabledata_v4/GLB.Ts+dSST.csv"
PRE_INDUSTRIAL = (1880, 1900)

_COPY = "DADA_GMST"
_ORIGIN = "the default covariate"
DYNAMICAL_KEYS = ("noise", "observe", "filter", "estimate", "uncertain", "truth")


def leaves_out_model(config: Mapping[str, Any]) -> bool:
    """Whether a config is a record's by default. One that has a dynamical model's keys has only forgotten its model."""
    if any(key in config for key in DYNAMICAL_KEYS):
        return False
    return isinstance(config.get("model"), dict | None) and lookup(config, "model.name") is None


def with_defaults(document: Document) -> Document:
    """Of a record or a field. The result is complete, so that it means the same when it is stored or varied."""
    if leaves_out_model(document.data):
        document = document.with_value("model.name", "fitted", document.name)
        if document.data.get("event") is None:
            document = document.with_value("event", {}, document.name)
    if lookup(document.data, "model.covariates") is None and document.data.get("worlds") is None:
        gmst = {"file": _gistemp(), "smooth": 4, "extend": "trend"}
        worlds = {"factual": {}, "counterfactual": {"gmst": {"years": list(PRE_INDUSTRIAL)}}}
        document = document.with_value("model.covariates", {"gmst": gmst}, _ORIGIN)
        document = document.with_value("worlds", worlds, _ORIGIN)
    return document


def advice_on_fetching(document: Document, key: str) -> str:
    """For an address that can't be fetched. The default one stands in no file where its path could be given."""
    if document.origin(key) != _ORIGIN:
        return ""
    return (
        f" It is NASA's global temperature, GISTEMP: save {GISTEMP}, and set the variable {_COPY} to that file's path."
    )


def _gistemp() -> str:
    copy = os.environ.get(_COPY) or GISTEMP
    if is_address(copy):
        return copy
    path = os.path.abspath(os.path.expanduser(copy))
    if not os.path.isfile(path):
        raise InputError(f"{_COPY} names {copy}, which is not a file. Set it to a copy of {GISTEMP}, or unset it.")
    return path
