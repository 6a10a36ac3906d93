"""The shape of a record's config, for editors and the reference of keys."""

from dada_cli.config.amending import key_shape, with_key
from dada_cli.config.describing import shape_of
from dada_cli.config.shapes import Shape
from dada_cli.studies.observed.shape import record_shape
from dada_cli.studies.record.compound.schema import KEY, CompoundConfig


def compound_shape() -> Shape:
    """What fields and whole studies share, and `event.with`."""
    return with_key(record_shape(), KEY, key_shape(shape_of(CompoundConfig), KEY))
