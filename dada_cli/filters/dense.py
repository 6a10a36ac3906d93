"""The Gaussian analysis through LAPACK, for matrices too large for lanes."""

import numpy as np

from dada_cli.arrays import Floats
from dada_cli.filters.base import SINGULAR, Singular
from dada_cli.models.noise import Noise
from dada_cli.models.observer import Observer


def factorise(covariance: Floats, largest: Floats | None = None) -> Noise:
    """A forecast observation's covariance, ready to whiten by. `largest` keeps the largest variances seen."""
    variances = covariance.diagonal().copy()
    floor = variances if largest is None else np.maximum(largest, variances, out=largest)
    forecast = Noise(variances, covariance)
    try:
        regular = bool((forecast.pivots**2 > SINGULAR * floor).all())
    except np.linalg.LinAlgError:
        regular = False
    if not regular:
        raise Singular
    return forecast


def condition(spread: Noise, observer: Observer) -> tuple[Noise, Floats, Noise]:
    """Observe a Gaussian of covariance P linearly: S = H P Hᵀ + R, W = L⁻¹ H P, and what is left, P − Wᵀ W."""
    cross = observer.matrix @ spread.covariance
    forecast = factorise(cross @ observer.matrix.T + observer.noise.covariance)
    whitened = forecast.whiten(cross)
    return forecast, whitened, Noise.of(spread.covariance - whitened.T @ whitened)
