import numpy as np
import pytest
import scipy.fft

from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.core.penalties import LogSum
from tcstudio.solvers.spatial.gaussian_field.kriging import Kriging
from tcstudio.solvers.spatial.planes import Planes


@pytest.mark.parametrize("noise", [0.0, 0.2])
def test_the_fill_is_nearly_as_good_as_with_the_true_covariance(noise):
    """The field is stretched along its rows and has correlated bands. The prior has to learn both."""
    rng, side = np.random.default_rng(0), 28
    cosines = np.kron(*[scipy.fft.idct(np.eye(side), axis=0, norm="ortho")] * 2)
    down, across = np.indices((side, side)).reshape(2, -1)
    factor = np.kron(cosines / (4 + down**2 / 4 + across**2), [[1, 0], [0.9, 0.2]])
    factor /= np.sqrt(np.mean(np.sum(factor**2, axis=1)))
    truth = factor @ rng.standard_normal(len(factor))
    values, observed = truth + noise * rng.standard_normal(len(truth)), rng.random(len(truth)) < 0.4
    cross = factor @ factor[observed].T
    best = cross @ np.linalg.solve(cross[observed] + noise**2 * np.eye(observed.sum()), values[observed])

    shape = (side, side, 2)
    grid = Planes.of(Observations.from_array(values.reshape(shape), observed.reshape(shape), noise=noise))
    prior = Kriging(grid, LogSum(), 1.0, map)
    for _ in range(prior.rounds):
        list(prior.round(grid))
    ours = grid.tensor(prior.planes).reshape(-1)
    assert np.linalg.norm(ours - truth) < 1.15 * np.linalg.norm(best - truth)
