"""The distributions that `event.distribution` can name. A new one is a module here, and a line below."""

from dada_cli.extremes.distributions import gev, gpd, gumbel, lognormal, normal, skewed_lognormal
from dada_cli.extremes.distributions.base import Distribution

DISTRIBUTIONS: dict[str, Distribution] = {
    "gev": gev.GEV,
    "gpd": gpd.GPD,
    "normal": normal.NORMAL,
    "lognormal": lognormal.LOGNORMAL,
    "skewed_lognormal": skewed_lognormal.SKEWED_LOGNORMAL,
    "gumbel": gumbel.GUMBEL,
}
