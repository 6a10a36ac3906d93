"""The CSV files beside a simulation and beside evidence. Each is derived from its result file alone."""

from collections.abc import Iterable
from pathlib import Path

from dada_cli.store.files import write_csv
from dada_cli.store.results import Result

OBSERVATIONS, PN = "observations.csv", "pn.csv"


def time_heading(names: Iterable[str]) -> str:
    """One that no observation has taken."""
    taken = {name.casefold() for name in names}
    return next((heading for heading in ("time", "step") if heading not in taken), "timestep")


def write_observations(folder: Path, result: Result) -> None:
    rows = zip(result["time"].tolist(), result["observations"].tolist(), strict=True)
    write_csv(
        folder / OBSERVATIONS,
        [time_heading(result["observed"]), *result["observed"]],
        ([time, *values] for time, values in rows),
    )


def write_pn(folder: Path, result: Result) -> None:
    """A row a time. `log_f1`, `log_f0`, `log_ratio` and `pn` cover the window up to that time."""
    terms = result["log_evidence"]
    times = result["time_label" if "time_label" in result else "time"]
    columns = [times, *terms.cumsum(axis=1), result["log_ratio"], result["pn"], *terms]
    header = ["time", "log_f1", "log_f0", "log_ratio", "pn", "term_factual", "term_counterfactual"]
    write_csv(folder / PN, header, zip(*(column.tolist() for column in columns), strict=True))
