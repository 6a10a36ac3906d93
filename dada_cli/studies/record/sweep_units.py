"""A sweep's cells share their thresholds and shifts, and one table of intensities, so they must share their units."""

from collections.abc import Iterator, Sequence

from dada_cli.config.base import Config
from dada_cli.config.regions import with_region
from dada_cli.errors import InputError
from dada_cli.observations import ReadOptions, name_of, read_record
from dada_cli.studies.observed.schema import RecordConfig
from dada_cli.studies.record.compound.schema import KEY, observations_of, other_variables


def require_same_units(configs: Sequence[Config[RecordConfig]]) -> None:
    seen: dict[str, tuple[str, tuple[str | None, ...]]] = {}
    for config in configs if len(configs) > 1 else ():
        for key, name, units in _stated_units(config):
            first_name, first_units = seen.setdefault(key, (name, units))
            for unit, first in zip(units, first_units, strict=False):
                is_same_shift = key.startswith("model.") and {unit, first} == {"K", "degC"}
                if name != first_name and unit and first and unit != first and not is_same_shift:
                    raise config.document.error(
                        "sweep.grid",
                        f"has files in different units: {first_name} is in {first}, and {name} in {unit}. "
                        f"Set {key}.convert_to: {first}",
                    )


def _stated_units(config: Config[RecordConfig]) -> Iterator[tuple[str, str, tuple[str | None, ...]]]:
    """Each section's key, its file's name and its units. A file that can't be read is left to fail in its own cell."""
    covariates = {f"model.covariates.{name}": each for name, each in config.settings.model.covariates.items()}
    others = {f"{KEY}.{name}": observations_of(config.settings, name) for name in other_variables(config.settings)}
    for key, section in {"observations": config.settings.observations, **covariates, **others}.items():
        if f"{key}.file" in config.files:
            source = config.source(f"{key}.file")
            try:
                options = ReadOptions(**with_region(section.read_options(), config.document))
                units = read_record(source, options, key=key).units
            except InputError:
                continue
            if any(units):
                yield key, name_of(source), units
