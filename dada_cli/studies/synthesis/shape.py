"""The shape of a whole study's config, for editors and the reference of keys."""

from dada_cli.config import shapes
from dada_cli.config.amending import amended, key_shape, with_key
from dada_cli.config.describing import shape_of
from dada_cli.config.document import assigned
from dada_cli.config.shapes import Shape
from dada_cli.studies.observed.shape import only_percentile, record_shape
from dada_cli.studies.synthesis.schema import KNOWN_KEYS, GivenEntry, ModelEntry, ObservedEntry, OwnSettings


def study_shape() -> Shape:
    record, own = (
        only_percentile(record_shape(), "as World Weather Attribution has for maximum likelihood"),
        shape_of(OwnSettings),
    )
    keys = record["properties"] | own["properties"]
    shape = shapes.mapping({key: keys[key] for key in KNOWN_KEYS})
    shape["additionalProperties"] = shapes.refused("Not a setting of a study with datasets.")
    shape = with_key(shape, "observations.file", shapes.refused("List that record under datasets.observed."))
    shape = amended(shape, "observations", description="Keys that serve every dataset that doesn't have its own.")
    shape = amended(shape, "event", description="What counts as such an event. Default: that of `event: {}`.")
    shape = amended(shape, "event", type=["object", "null"])
    shape = amended(shape, "worlds", description="The climates to compare, each by how it changes the covariates.")
    shape = amended(shape, "model.name", type=None, enum=["fitted", None], default="fitted")
    shape = amended(
        shape,
        "model.covariates",
        additionalProperties=assigned(key_shape(shape, "model.covariates")["additionalProperties"], ["required"], None),
        description="The yearly series that carry the forcing. One that every dataset has of its own needs no `file`.",
    )
    period = (
        "Its own first and last year to fit. Default: `model.period`, or else all that it has, to a scenario's end."
    )
    models = amended(shape_of(ModelEntry), "period", description=period)
    for key, entry in (("datasets.observed", shape_of(ObservedEntry)), ("datasets.models", models)):
        shape = amended(shape, key, additionalProperties=shapes.either(entry, shape_of(GivenEntry)))
    return shape
