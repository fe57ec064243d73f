"""The TAR as a PyMC model. Regimes, lags and thresholds that are not in use keep their priors."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescount.models.tar.distributions import NOISE_DISTRIBUTIONS, log_density
from bayescount.models.tar.laws.noise import GAMMA
from bayescount.models.tar.laws.problem import GAP_RANGE, Problem, interpolated
from bayescount.models.tar.laws.threshold_process import GaussianAR, MarkovChain
from bayescount.models.tar.moves.kernel import CarlinChib
from bayescount.samplers.binding import bind


def build(problem: Problem, coords: dict[str, np.ndarray]) -> pm.Model:
    with pm.Model(coords=coords) as model:
        regimes, orders, delay = _structure(problem)
        thresholds = _thresholds(problem, regimes)
        shape, natural = _parameters(problem, orders)
        y = _series(problem)
        z = y if problem.z is None else _threshold_series(problem)
        _likelihood(problem, y, z, thresholds, delay, shape, natural)
    return bind(model, CarlinChib(problem))


def _structure(problem: Problem) -> tuple[Any, Any, Any]:
    if problem.infers_regimes:
        fewest = int(np.flatnonzero(problem.regimes_prior)[0]) + 1
        regimes = pm.Categorical("regimes", np.append(0.0, problem.regimes_prior), initval=fewest)
    else:
        regimes = pm.Deterministic("regimes", pt.constant(problem.max_regimes, dtype="int64"))
    if problem.infers_orders:
        orders = pm.Categorical("orders", problem.order_prior, dims="regime")
    else:
        orders = pm.Deterministic("orders", pt.constant(problem.order_prior.argmax(axis=1)), dims="regime")
    choice = pm.Categorical("delay_choice", problem.delay_prior) if len(problem.delays) > 1 else 0
    return regimes, orders, pm.Deterministic("delay", pt.constant(problem.delays)[choice])


def _thresholds(problem: Problem, regimes: Any) -> Any:
    """Each threshold in the data's units, and +inf where it is not in use."""
    grid, slots = problem.grid, problem.max_regimes - 1
    if not slots:
        return pt.zeros(0)
    if problem.fixed_thresholds is not None:
        return pm.Deterministic("thresholds", pt.constant(problem.fixed_thresholds), dims="threshold")
    start = grid.random_cuts(slots, np.random.default_rng(0)) - 0.5
    position = pm.Uniform(
        "threshold_position", 0, grid.size, dims="threshold", default_transform=None, initval=start
    )
    cell = pt.clip(pt.floor(position), 0, grid.size - 1).astype("int64")
    used = np.arange(1, slots + 1) < regimes
    # From independent uniform positions to the uniform law on the allowed sets of that many.
    allowed = pt.all(~used[1:] | (cell[1:] + 1 >= pt.constant(grid.reach)[cell[:-1] + 1]))
    log_ratio = np.arange(slots + 1) * np.log(grid.size) - np.log(grid.completions(slots)[:, 0])
    pm.Potential(
        "threshold_spacing",
        pt.where(allowed, pt.constant(log_ratio)[pt.clip(regimes - 1, 0, slots)], -np.inf),
    )
    low, width = pt.constant(grid.low)[cell], pt.constant(grid.high - grid.low)[cell]
    values = pt.where(used, low + (position - cell) * width, problem.unused_threshold)
    if problem.z is None and problem.law.logarithmic:
        values = pt.exp(values)
    return pt.where(used, pm.Deterministic("thresholds", values, dims="threshold"), np.inf)


def _parameters(problem: Problem, orders: Any) -> tuple[Any, dict[str, Any]]:
    law, prior, size = problem.law, problem.prior, (problem.max_regimes, problem.max_order + 1)
    shape = pt.constant(1.0, dtype="float64")
    if law.shape_name and (given := problem.shape_prior):
        # As arrays, because PyTensor would take a plain 6.0 for a float32.
        arguments = {name: given[name] for name in given.to_dict() if name != "family"}
        excess = getattr(pm, given.family)("shape_excess", **arguments)
        shape = pm.Deterministic(law.shape_name, law.shape_floor + excess)
    # Gamma noise has a lower bound, so PyMC's own samplers must start with every value above it.
    x = problem.scaled(problem.x)
    wide = np.full(size[0], 25 * np.nanmax(x**2)) if law.code == GAMMA else None
    variance = pm.InverseGamma("scaled_variance", prior.alpha, prior.beta, dims="regime", initval=wide)
    sd = pt.sqrt(variance[:, None] / prior.precision)
    if prior.positive:
        small = np.full(size, np.nanmin(x) / (4 * size[1] * max(1.0, np.nanmax(x))))
        coefficients = pm.HalfNormal("scaled_coefficients", sd, dims=("regime", "term"), initval=small)
    else:
        coefficients = pm.Normal("scaled_coefficients", prior.mean, sd, dims=("regime", "term"))
    natural = problem.natural(coefficients, variance, orders, shape)
    dims = {name: ("regime", "lag") if name == "ar" else "regime" for name in natural}
    return shape, {name: pm.Deterministic(name, value, dims=dims[name]) for name, value in natural.items()}


def _series(problem: Problem) -> Any:
    """The series in the data's units, with a variable at each gap. The likelihood gives them their density."""
    y, gaps = problem.y, problem.x_gaps
    if not len(gaps):
        return pt.constant(y)
    flat = pm.HalfFlat if problem.law.logarithmic or problem.prior.positive else pm.Flat
    missing = flat("y_missing", dims="y_gap", initval=interpolated(y)[gaps])
    if early := int(np.sum(gaps < problem.start)):
        first_value = pm.LogNormal if problem.law.logarithmic else pm.Normal
        pm.Potential("first_values", pm.logp(first_value.dist(*problem.first_value_prior), missing[:early]))
    if inner := len(problem.inner_gaps):
        mean, sd = problem.first_value_prior
        x = pt.log(missing[:inner]) if problem.law.logarithmic else missing[:inner]
        pm.Potential("gap_range", pt.where(pt.all(abs(x - mean) < GAP_RANGE * sd), 0.0, -np.inf))
    return pt.constant(np.nan_to_num(y))[gaps].set(missing)


def _threshold_series(problem: Problem) -> Any:
    """The threshold series, with a variable at each gap. Its own parameters are integrated out."""
    assert problem.z is not None and problem.z_process is not None
    known, gaps, process = np.nan_to_num(problem.z), problem.z_gaps, problem.z_process
    if not len(gaps):
        return pt.constant(known)
    if isinstance(process, MarkovChain):
        repeats = np.unique(process.values, return_counts=True)[1]
        choice = pm.Categorical("z_choice", repeats / repeats.sum(), dims="z_gap")
        missing = pm.Deterministic("z_missing", pt.constant(process.distinct)[choice], dims="z_gap")
        states = pt.constant(process.states(known))[gaps].set(
            pt.constant(process.states(process.distinct))[choice]
        )
        pm.Potential("threshold_process", _markov_log_density(process, states))
        return pt.constant(known)[gaps].set(missing)
    z = pt.constant(known)[gaps].set(
        pm.Flat("z_missing", dims="z_gap", initval=interpolated(problem.z)[gaps])
    )
    pm.Potential("threshold_process", _autoregression_log_density(process, z, len(known)))
    return z


def _markov_log_density(process: MarkovChain, states: Any) -> Any:
    """The Dirichlet-multinomial law of the states, over that of independent draws from the observed values."""
    prior = process.CONCENTRATION * process.shares
    counts = pt.zeros((len(prior), len(prior)))[states[:-1], states[1:]].inc(1.0)
    transitions = pt.gammaln(prior + counts).sum() - pt.gammaln(prior.sum() + counts.sum(axis=1)).sum()
    return transitions - pt.constant(np.log(process.shares))[states[1:]].sum()


def _autoregression_log_density(process: GaussianAR, z: Any, n: int) -> Any:
    z, order = (z - process.mean) / process.sd, process.order
    design = pt.stack(
        [pt.ones(n - order), *(z[order - lag : n - lag] for lag in range(1, order + 1)), z[order:]]
    )
    ridge = np.diag(np.append(np.full(order + 1, process.RIDGE), 0.0))
    pivots = pt.diagonal(pt.linalg.cholesky(design @ design.T + ridge))
    fit = -(process.ALPHA + (n - order) / 2) * pt.log(process.BETA + pivots[-1] ** 2 / 2)
    return fit - pt.log(pivots[:-1]).sum() - 0.5 * (z[:order] ** 2).sum()


def _likelihood(
    problem: Problem, y: Any, z: Any, thresholds: Any, delay: Any, shape: Any, natural: dict[str, Any]
) -> None:
    times = np.arange(problem.start, len(problem.x))
    regime = (z[times - delay][:, None] > thresholds).sum(axis=1)
    mu, sigma = natural["intercept"][regime], natural["sigma"][regime]
    if problem.max_order:
        x = pt.log(y) if problem.law.logarithmic else y
        mu += (natural["ar"][regime] * x[times[:, None] - np.arange(1, problem.max_order + 1)]).sum(axis=1)
    missing = np.isnan(problem.y[times])
    seen, unseen = np.flatnonzero(~missing), np.flatnonzero(missing)
    NOISE_DISTRIBUTIONS[problem.noise]("y", shape, mu[seen], sigma[seen], observed=problem.y[times[seen]])
    if len(unseen):
        pm.Potential(
            "y_at_gaps", log_density(problem.law, y[times[unseen]], shape, mu[unseen], sigma[unseen])
        )
