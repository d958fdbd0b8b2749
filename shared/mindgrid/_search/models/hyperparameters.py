"""What a Gaussian process has learnt of an output's shape."""

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.checkpointed import Checkpointed
from mindgrid._search.models.gaussian_process import Kernel

# Hyperparameters are logarithms: a weight for each input, then these five. The trend's terms and the noise
# are variances relative to the Matern term's. Each has a normal prior, and bounds.
#                       1/length  linear  quadratic  bowl  noise
_PRIOR_MEANS = np.array([-0.3, 0.0, -1.0, 0.0, -10.0])
_PRIOR_SPREADS = np.array([1.0, 6.0, 6.0, 6.0, 6.0])
_LOWEST = np.array([-4.0, -8.0, -10.0, -8.0, -22.0])
_HIGHEST = np.array([0.7, 22.0, 22.0, 22.0, 12.0])
_WEIGHT_SPREAD, _WIDEST_WEIGHT = 1.0, 7.0
_SLANT_SPREAD, _SLANT_COST = 0.05, 10.0
_SHORTEST_TURN, _LONGEST_TURN = 0.02, 0.4


class Hyperparameters(Checkpointed):
    """They follow the most probable values as the data change, a few steps of Rprop at a time.

    Rprop goes by the signs of the slopes alone, so it needs no line search however steep they are.
    """

    def __init__(self, inputs: int) -> None:
        self.logs = np.concatenate([np.zeros(inputs), _PRIOR_MEANS])
        self.frame = np.eye(inputs)  # symmetric; it turns a slanted valley into a bowl
        self.strides = np.concatenate([np.full(inputs + 1, 0.2), np.full(4, 0.7)])
        self.longest = 2 * self.strides
        self.slopes = np.zeros(len(self.logs))
        self.frame_stride, self.frame_slopes = 0.1, np.zeros((inputs, inputs))

    @property
    def metric(self) -> Floats:
        metric: Floats = np.exp(self.logs[: len(self.frame), None]) * self.frame
        return metric

    def kernel(self, inputs: Floats) -> Kernel:
        return Kernel(inputs, self.metric, np.exp(self.logs[len(self.frame) :]))

    def step(self, inputs: Floats, targets: Floats, weigh: bool, turn: bool) -> None:
        count = inputs.shape[1]
        kernel = self.kernel(inputs)
        _, by_places, slopes = kernel.misfit(targets)
        by_weights = np.einsum("ij,ij->j", inputs, by_places @ kernel.transform.T) * weigh
        spreads = np.concatenate([np.full(count, _WEIGHT_SPREAD), _PRIOR_SPREADS])
        slopes = (
            np.concatenate([by_weights, slopes])
            + (self.logs - np.concatenate([np.zeros(count), _PRIOR_MEANS])) / spreads**2
        )
        if not np.isfinite(slopes).all():
            return
        self.strides = (self.strides * np.where(slopes * self.slopes < 0, 0.5, 1.25)).clip(
            self.longest / 40, self.longest
        )
        self.slopes = slopes
        self.logs = self.logs - np.sign(slopes) * self.strides
        self.logs[:count], self.logs[count:] = (
            self.logs[:count].clip(-_WIDEST_WEIGHT, _WIDEST_WEIGHT),
            self.logs[count:].clip(_LOWEST, _HIGHEST),
        )
        if turn:
            self._turn(kernel.places.T @ by_places)

    def _turn(self, slopes: Floats) -> None:
        sizes, axes = np.linalg.eigh(self.frame)
        logs = np.log(sizes)
        # A heavy-tailed prior: a slant must earn its place, but one that has may grow steep.
        pulls = logs / (_SLANT_SPREAD**2 + np.abs(logs) / _SLANT_COST)
        slopes = (slopes + slopes.T) / 2 + (axes * pulls) @ axes.T
        agrees = np.vdot(slopes, self.frame_slopes) > 0
        self.frame_stride = min(
            max(self.frame_stride * (1.25 if agrees else 0.6), _SHORTEST_TURN), _LONGEST_TURN
        )
        self.frame_slopes = slopes
        steepness, directions = np.linalg.eigh(slopes)
        changes = (
            -self.frame_stride
            * np.sign(steepness)
            * (np.abs(steepness) / (np.abs(steepness).max() or 1.0)) ** 0.5
        )
        left, sizes, _ = np.linalg.svd(self.frame @ (directions * np.exp(changes)))
        logs = np.log(np.maximum(sizes, sizes[0] * 1e-5))
        self.frame = (left * np.exp(logs - np.median(logs))) @ left.T
