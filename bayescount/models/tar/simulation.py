"""Running a TAR forward, and scoring a series, at given parameter draws."""

import numpy as np

from bayescount.data.series import Data
from bayescount.errors import DataError, DataWarning, warn
from bayescount.inference.process import Draws
from bayescount.models.tar.laws.noise import CEILING, NoiseLaw
from bayescount.models.tar.laws.paths import fill_forward, regimes_and_means
from bayescount.models.tar.laws.reporting import equations, shapes

_BURN_IN = 500


def run_forward(
    law: NoiseLaw, draws: Draws, x: np.ndarray, z: np.ndarray | None, known: int, rng: np.random.Generator
) -> int:
    """Fill each NaN of `x` (draw by time) after the first `known` columns; return how many paths explode."""
    noise = law.draw(rng, shapes(draws, law), (len(x), x.shape[1] - known))
    return fill_forward(equations(draws, law, z is None), x, x if z is None else z, noise, law.ceiling)


def standardized(
    law: NoiseLaw, draws: Draws, x: np.ndarray, z: np.ndarray | None, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draw by `times`: the conditional mean and sd, on the model's scale, and the residual over the sd."""
    regimes, means = regimes_and_means(equations(draws, law, z is None), x, x if z is None else z, times)
    sigma = np.take_along_axis(draws["sigma"], regimes, axis=1)
    return means, sigma, (x[:, times] - means) / sigma


def log_densities(
    law: NoiseLaw, draws: Draws, x: np.ndarray, z: np.ndarray | None, times: np.ndarray
) -> np.ndarray:
    """Draw by `times`, on the scale of the data."""
    _, sigma, e = standardized(law, draws, x, z, times)
    return law.log_density(e, shapes(draws, law)) - np.log(sigma) - (x[:, times] if law.logarithmic else 0.0)


def _memory(draw: Draws) -> int:
    return int(max(draw["ar"].shape[2], draw["delay"].max()))


def simulate(
    law: NoiseLaw, draw: Draws, n: int, z: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    """`n` values after a burn-in, during which the threshold series is resampled."""
    x = np.full((1, _BURN_IN + n), np.nan)
    x[0, : _memory(draw)] = 0.0
    switch = None if z is None else np.concatenate([rng.choice(z, _BURN_IN), z])[None]
    if run_forward(law, draw, x, switch, _memory(draw), rng):
        raise DataError(
            f"These params are explosive: the series passes {CEILING:g}. Use smaller ar coefficients."
        )
    return law.backward(x[0, _BURN_IN:])


def log_likelihood(law: NoiseLaw, draw: Draws, data: Data) -> float:
    start, x = _memory(draw), np.array([law.forward(data.y)])
    times = start + np.flatnonzero(~np.isnan(data.y[start:]))
    switch = (data.y if data.z is None else data.z)[times - draw["delay"][0]]
    lags = data.y[times[:, None] - np.arange(1, draw["ar"].shape[2] + 1)]
    complete = ~np.isnan(lags).any(axis=1) & (~np.isnan(switch) | (draw["regimes"][0] == 1))
    if not complete.any():
        raise DataError(f"No value of {data.name} has the {start} observed values that must precede it.")
    if not complete.all():
        warn(
            f"The log-likelihood leaves out {np.sum(~complete)} observed values whose lags or threshold value are "
            "missing. fit() uses them all.",
            DataWarning,
        )
    return float(
        log_densities(law, draw, x, None if data.z is None else np.array([data.z]), times[complete]).sum()
    )
