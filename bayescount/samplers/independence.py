"""An independence proposal: a mixture of t laws, one at each mode of the posterior."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import logsumexp, softmax

from bayescount.calculus import hessian, maximise

_DF = 5.0
_LEAST_WEIGHT = 0.02  # Laplace's weights are rough: no plausible mode may go without proposals
_IMPLAUSIBLE = 15.0  # log units below the best mode
_REFINING_DRAWS = 150
_PATCHES = 8
_THIN = 4.0  # the posterior's density over the mixture's

Density = Callable[[np.ndarray], float]


def _laplace(density: Density, start: np.ndarray, widest: float) -> tuple[float, np.ndarray, np.ndarray]:
    """The log evidence of the mode nearest to `start`, the mode, and a square root of its covariance."""
    mode, height, _ = maximise(density, start, start - 15, start + 10, tolerance=1e-9)
    curvatures, axes = np.linalg.eigh(-np.nan_to_num(hessian(density, mode, np.full(len(mode), 1e-3))))
    widths = 1 / np.sqrt(np.maximum(curvatures, widest**-2))
    return height + np.log(widths).sum(), mode, axes * widths


class Proposal:
    """Fitted to the `whole` posterior density. Each of `parts` is a piece of it, and a point near that piece's mode.

    `widest` is the standard deviation, on the logit or log scale, in a direction in which a mode is flat.
    """

    def __init__(
        self, whole: Density, parts: Iterable[tuple[Density, np.ndarray]], widest: float = 2.0
    ) -> None:
        found = [(*_laplace(density, start, widest), density) for density, start in parts]
        best = max(evidence for evidence, *_ in found)
        rng = np.random.default_rng(0)  # the proposal is a fixed function of the data
        kept = [_refined(rng, *part[1:]) for part in found if part[0] > best - _IMPLAUSIBLE]
        evidences, self.centers, self.roots = map(np.array, zip(*kept, strict=True))
        self._weigh(softmax(evidences) + _LEAST_WEIGHT)
        for _ in range(_PATCHES):
            if not self._patch(rng, whole):
                break

    def _patch(self, rng: np.random.Generator, whole: Density) -> bool:
        """Add a component where the mixture is thinnest beside the posterior: a chain would stick there."""
        points = self.draw(rng, 2 * _REFINING_DRAWS)
        shares = softmax(np.array([whole(point) for point in points]) - self.log_density(points))
        worst = shares.argmax()
        if not shares[worst] > _THIN / len(points):
            return False
        nearest = self._log_parts(points[worst]).argmax()
        self.centers = np.vstack([self.centers, points[worst]])
        self.roots = np.concatenate([self.roots, self.roots[[nearest]]])
        self._weigh(np.append(self.weights, min(0.2, 3 * shares[worst])))
        return True

    def _weigh(self, weights: np.ndarray) -> None:
        self.weights = weights / weights.sum()
        self._inverses = np.linalg.inv(self.roots)
        self._log_heights = np.log(self.weights) - np.linalg.slogdet(self.roots)[1]

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        parts = rng.choice(len(self.weights), count, p=self.weights)
        return self.centers[parts] + np.einsum(
            "nij,nj->ni", self.roots[parts], _t(rng, self.centers[parts].shape)
        )

    def steps(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Symmetric random-walk steps, with the shape of the modes."""
        roots = self.roots[rng.choice(len(self.weights), count, p=self.weights)]
        return np.einsum("nij,nj->ni", roots, rng.normal(size=roots.shape[:2]))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Up to a constant."""
        return np.logaddexp.reduce(self._log_parts(points), axis=-1)

    def _log_parts(self, points: np.ndarray) -> np.ndarray:
        scores = (self._inverses @ (points[..., None, :] - self.centers)[..., None])[..., 0]
        return self._log_heights + _log_t(scores)


def _t(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.normal(size=shape) / np.sqrt(rng.chisquare(_DF, (shape[0], 1)) / _DF)


def _log_t(scores: np.ndarray) -> np.ndarray:
    return -(_DF + scores.shape[-1]) / 2 * np.log1p((scores * scores).sum(axis=-1) / _DF)


def _refined(
    rng: np.random.Generator, center: np.ndarray, root: np.ndarray, density: Density
) -> tuple[float, np.ndarray, np.ndarray]:
    """Move a Laplace fit toward the true mean and covariance, by importance sampling: modes are skewed."""
    for _ in range(2):
        scores = _t(rng, (_REFINING_DRAWS, len(center)))
        points = center + scores @ root.T
        log_weights = np.array([density(point) for point in points]) - _log_t(scores)
        evidence = logsumexp(log_weights) + np.linalg.slogdet(root)[1]
        weights = softmax(log_weights)
        trust = 1 / (1 + 10 * weights @ weights)  # the old fit counts as ten draws
        offsets = points - weights @ points
        covariance = trust * (offsets.T * weights) @ offsets + (1 - trust) * root @ root.T
        center, root = center + trust * (weights @ points - center), np.linalg.cholesky(covariance)
    return evidence, center, root
