"""The shape of a field's config, for editors and the reference of keys."""

from dada_cli.config import shapes
from dada_cli.config.amending import amended, with_key
from dada_cli.config.describing import shape_of
from dada_cli.config.shapes import Shape
from dada_cli.extremes.distributions import DISTRIBUTIONS
from dada_cli.studies.field.schema import NOT_FOR_FIELDS, FieldConfig
from dada_cli.studies.observed.shape import only_percentile, with_optional_event
from dada_cli.studies.world_shapes import with_world_names


def field_shape() -> Shape:
    shape = only_percentile(
        with_world_names(shape_of(FieldConfig)), "which is what the maps by maximum likelihood have"
    )
    shape = with_optional_event(shape)
    for key, reason in NOT_FOR_FIELDS.items():
        shape = with_key(shape, key, shapes.refused(f"Not a setting of a field, since {reason}."))
    shape = amended(
        shape,
        "event.distribution",
        enum=[*(name for name, distribution in DISTRIBUTIONS.items() if not distribution.of_peaks), None],
        description="The law that is fitted to each site's yearly extremes: `gev`, `gumbel`, `normal`, `lognormal` or "
        "`skewed_lognormal`.",
    )
    for key, description in {
        "model.name": "`field`: keeps every cell or station, where `fitted` would take their mean.",
        "event": "Gives the maps of the conventional answer. Without it there are none.",
        "trajectory": "Whether to give the whole field's ratio. `false` gives the maps alone, as suits daily rain.",
        "worlds": "The climates to compare, as for a record. A further world gets a log ratio, and no maps.",
    }.items():
        shape = amended(shape, key, description=description)
    return shape
