"""The kernels that work on whole vectors, at every way in which windows and members can fall short of filling one."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from dada_cli.filters import enkf
from dada_cli.filters.base import Singular
from dada_cli.filters.conditioning import condition
from dada_cli.filters.vectors import WIDTH
from dada_cli.registers import dimension

H, R = np.array([[1.0, 2, 0], [0, -1, 0.5]]), np.array([[1.0, 0.3], [0.3, 2]])


@pytest.mark.parametrize("windows", [1, WIDTH - 1, WIDTH, WIDTH + 1, 3 * WIDTH - 1])
def test_the_update_is_the_textbook_s(windows):
    rng = np.random.default_rng(0)
    mean, roots, y = (rng.standard_normal((*shape, windows)) for shape in ((3,), (3, 3), (2,)))
    covariance, largest = np.einsum("ikb,jkb->ijb", roots, roots).copy(), np.zeros((2, windows))
    fit, updated, narrower = condition(mean, covariance, H, R, y, largest, traced=False, for_gain=False)
    gain = condition(mean, covariance, H, R, y, largest, traced=True, for_gain=True)[2]
    for b in range(windows):
        P = covariance[:, :, b]
        S = H @ P @ H.T + R
        K = P @ H.T @ np.linalg.inv(S)
        assert fit.log_density[b] == pytest.approx(multivariate_normal(H @ mean[:, b], S).logpdf(y[:, b]))
        np.testing.assert_allclose(updated[:, b], mean[:, b] + K @ (y[:, b] - H @ mean[:, b]))
        np.testing.assert_allclose(narrower[:, :, b], P - K @ H @ P)
        np.testing.assert_allclose(gain[:, :, b], K.T)
        np.testing.assert_allclose(largest[:, b], S.diagonal())


def test_one_singular_window_among_many_is_noticed():
    covariance = np.eye(3)[:, :, None].repeat(WIDTH + 1, axis=2)
    covariance[:, :, -1] = 0
    with pytest.raises(Singular):
        condition(
            np.ones((3, WIDTH + 1)), covariance, H, 0 * R, *np.zeros((2, 2, WIDTH + 1)), traced=False, for_gain=True
        )


@pytest.mark.parametrize("count", [WIDTH, WIDTH + 1, 3 * WIDTH - 1])
def test_every_member_counts_once_and_moves_once(count):
    rng, overlap = np.random.default_rng(0), -count % WIDTH or None
    members, errors = rng.standard_normal((3, 5, count)), rng.standard_normal((2, count))
    mean, covariance = np.empty((3, 5)), np.empty((3, 3, 5))
    enkf._moments(members, overlap, dimension(3), mean, covariance)
    np.testing.assert_allclose(mean, members.mean(axis=2))
    np.testing.assert_allclose(covariance[:, :, 4], np.cov(members[:, 4]))
    gain, y = rng.standard_normal((2, 3, 5)), rng.standard_normal((2, 5))
    departures = y[:, :, None] + errors[:, None] - np.tensordot(H, members, 1)
    moved = members + np.einsum("kib,kbj->ibj", gain, departures)
    enkf._move(members, gain, H, y, errors, mean, 1.1, overlap, dimension(3), dimension(2))
    np.testing.assert_allclose(members, mean[:, :, None] + 1.1 * (moved - mean[:, :, None]))
