"""The shape of a record's config, for editors and the reference of keys."""

from dada_cli.config.amending import amended
from dada_cli.config.describing import shape_of
from dada_cli.config.shapes import Shape
from dada_cli.studies.observed.schema import RecordConfig
from dada_cli.studies.world_shapes import with_world_names


def record_shape() -> Shape:
    return with_optional_event(with_world_names(shape_of(RecordConfig)))


def with_optional_event(shape: Shape) -> Shape:
    return amended(shape, "event", type=["object", "boolean", "null"])


def only_percentile(shape: Shape, reason: str) -> Shape:
    changes = {"enum": ["percentile", None], "default": "percentile", "description": f"Only `percentile`, {reason}."}
    return amended(shape, "bootstrap.interval", **changes)
