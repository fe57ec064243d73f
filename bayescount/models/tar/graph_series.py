"""The series and the threshold series as PyMC variables."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import LogTransform

from bayescount.models.tar import simulation
from bayescount.models.tar.laws.autoregression import Form
from bayescount.models.tar.laws.hurdle import zero_logit
from bayescount.models.tar.laws.problem import GAP_RANGE, Problem, interpolated
from bayescount.models.tar.laws.threshold_process import GaussianAR, MarkovChain
from bayescount.models.variables import CustomLaw, Sampled, custom_variable, observed_series
from bayescount.terms.own_law import draw_missing


class JointLog(LogTransform):
    """The log of an array whose density is joint."""

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value.sum()


def series_variables(problem: Problem, given: dict[str, Any]) -> None:
    """Declare `y` and its gaps, which depend on the parameters and the inputs in `given`.

    Where y does not tell x, the gaps are sampled on the scale of x, and so are the gaps of the law's series.
    """
    transform, gaps, x = problem.transform, problem.x_gaps, interpolated(problem.x)
    scored = problem.start + np.flatnonzero(~np.isnan(problem.y[problem.start :]))
    law = CustomLaw("TAR", partial(_log_densities, problem), partial(_draw, problem))
    if problem.hurdle is not None and len(gaps):  # its chance is part of the gaps' density
        flat = CustomLaw(
            "Zeros",
            lambda value, **_: pt.where(pt.all((value >= 0) & (value <= 1)), 0.0, -np.inf),
            lambda rng, **values: _simulated(problem, rng, values)[gaps] == transform.zero,
        )
        zeros = custom_variable("zero_missing", flat, given, np.zeros(len(gaps), np.int64), dims="y_gap")
        given, x = given | {"zero_missing": zeros}, np.full(len(x), problem.hurdle.mean)
    if not _gaps_hold_x(problem):
        positive = transform.name == "log" or problem.prior.positive
        filled, sampled = transform.backward(x), Sampled(gaps, transform=JointLog() if positive else None)
    else:
        filled, sampled = x, Sampled(gaps, "x_missing")
    series = observed_series(law, given, np.where(np.isnan(problem.y), filled, problem.y), scored, sampled)
    if len(gaps) and _gaps_hold_x(problem):
        values = transform.backward(series[gaps], pt) * (1 - given.get("zero_missing", 0))
        pm.Deterministic("y_missing", values, dims="y_gap")


def _gaps_hold_x(problem: Problem) -> bool:
    return problem.transform.cut or problem.hurdle is not None


def _log_densities(problem: Problem, series: Any, **given: Any) -> Any:
    transform, gaps, start = problem.transform, problem.x_gaps, problem.start
    x = transform.forward(series[gaps].set(1.0) if _gaps_hold_x(problem) else series, pt)
    extra = transform.log_slope(x, pt)
    if _gaps_hold_x(problem):
        x, extra = x[gaps].set(series[gaps]), extra[gaps].set(0.0)
    mean, sd = problem.first_value_prior
    if len(inner := problem.inner_gaps):
        extra = extra[inner].inc(pt.where(abs(x[inner] - mean) < GAP_RANGE * sd, 0.0, -np.inf))
    first = pm.logp(pm.Normal.dist(*problem.first_values.T), x[:start]) if start else pt.zeros(0)
    if "zero_missing" in given:  # behind a zero x is idle, and has a pseudo-prior
        idle = pt.where(gaps < start, -np.inf, pm.logp(pm.Normal.dist(mean, sd), x[gaps]))
        extra = extra[gaps].inc(pt.where(given["zero_missing"], idle, 0.0))
        x = x[gaps].set(pt.where(given["zero_missing"], np.float64(transform.zero), x[gaps]))
    return extra + pt.concatenate([first, _autoregression_log_densities(problem, x, given)])


def _autoregression_log_densities(problem: Problem, x: Any, given: dict[str, Any]) -> Any:
    form, times = Form.of(problem), np.arange(problem.start, len(problem.y))
    regime = pt.zeros(len(times), "int64")
    if "thresholds" in given:
        used = np.arange(1, problem.max_regimes) < given["regimes"]
        switch = given.get("z", x)[times - given["delay"]]
        regime = (used & (switch[:, None] > form.thresholds(given["thresholds"], pt))).sum(axis=1)
    own, shared = form.columns(given)
    columns = [pt.ones((len(times), 1)), *([given["covariates"][times]] if "covariates" in given else [])]
    columns += [x[times[:, None] - problem.lags]] if problem.max_order else []
    mean = (pt.concatenate(own, axis=1)[regime] * pt.concatenate(columns, axis=1)).sum(axis=1)
    if shared:
        mean += (pt.concatenate(shared) * problem.terms.design.shared[times]).sum(axis=1)
    if "scaled_level" in given:
        mean += problem.scale * given["scaled_level"]
    sigma, shape = given["sigma"][regime], given.get(problem.law.shape_name or "", 1.0)
    densities = problem.law.formula((x[times] - mean) / sigma, shape, pt) - pt.log(sigma)
    if problem.hurdle is None:
        return densities
    zero = np.float64(problem.hurdle.zero)
    logit = zero_logit(given["zero_logit"], x[times - 1], zero, problem.hurdle.season[times])
    return pt.where(pt.eq(x[times], zero), -pt.softplus(-logit), densities - pt.softplus(logit))


def _simulated(problem: Problem, rng: np.random.Generator, given: dict[str, np.ndarray]) -> np.ndarray:
    """A whole series, on the scale of x."""
    draws = {name: values[None] for name, values in given.items()}
    history, early = simulation.filled_history(problem, draws), problem.x_gaps[problem.x_gaps < problem.start]
    history.x[0, early] = rng.normal(*problem.first_values[early].T)
    while problem.prior.positive and (low := early[history.x[0, early] <= 0]).size:
        history.x[0, low] = rng.normal(*problem.first_values[low].T)
    history = history._replace(**{name: draws[name] for name in ("z", "covariates") if name in draws})
    simulation.run(Form.of(problem).at(draws), history, problem.start, rng)
    return history.x[0]


def _draw(problem: Problem, rng: np.random.Generator, **given: np.ndarray) -> np.ndarray:
    x = _simulated(problem, rng, given)
    y = problem.transform.backward(x)
    if _gaps_hold_x(problem):
        y[problem.x_gaps] = problem.gap_variables(x[problem.x_gaps], rng)["x_missing"]
    return y


def threshold_series_variable(problem: Problem) -> Any:
    """With a variable at each gap, whose density has the threshold process's own parameters integrated out."""
    assert problem.z is not None and problem.z_process is not None
    z, gaps, process = problem.z, problem.z_gaps, problem.z_process
    known, start = np.nan_to_num(z), interpolated(z)[gaps]
    if not len(gaps):
        return pt.constant(known)

    def plausible(rng: np.random.Generator) -> np.ndarray:
        return draw_missing(z, 1, rng, discrete=False)[0]

    if isinstance(process, GaussianAR):
        law = CustomLaw(
            "AR",
            lambda value: _autoregression_log_density(process, pt.constant(known)[gaps].set(value), len(z)),
            plausible,
        )
        return pt.constant(known)[gaps].set(custom_variable("z_missing", law, {}, start, dims="z_gap"))
    distinct = process.distinct

    def nearest(values: np.ndarray) -> np.ndarray:
        return np.minimum(distinct.searchsorted(values), len(distinct) - 1)

    law = CustomLaw(
        "MarkovChain", partial(_markov_log_density, process, known, gaps), lambda rng: nearest(plausible(rng))
    )
    choice = custom_variable("z_choice", law, {}, nearest(start), dims="z_gap")
    missing = pt.constant(distinct)[pt.clip(choice, 0, len(distinct) - 1)]
    return pt.constant(known)[gaps].set(pm.Deterministic("z_missing", missing, dims="z_gap"))


def _markov_log_density(process: MarkovChain, known: np.ndarray, gaps: np.ndarray, choice: Any) -> Any:
    """Independent draws from the observed values, reweighted to the Dirichlet-multinomial law of the states."""
    repeats, prior = np.unique(process.values, return_counts=True)[1], process.CONCENTRATION * process.shares
    chosen = pt.constant(process.states(process.distinct))[pt.clip(choice, 0, len(repeats) - 1)]
    states = pt.constant(process.states(known))[gaps].set(chosen)
    counts = pt.zeros((len(prior), len(prior)))[states[:-1], states[1:]].inc(1.0)
    transitions = pt.gammaln(prior + counts).sum() - pt.gammaln(prior.sum() + counts.sum(axis=1)).sum()
    independent = pm.logp(pm.Categorical.dist(repeats / repeats.sum()), choice).sum()
    return independent + transitions - pt.constant(np.log(process.shares))[states[1:]].sum()


def _autoregression_log_density(process: GaussianAR, z: Any, n: int) -> Any:
    z, order = (z - process.mean) / process.sd, process.order
    design = pt.stack(
        [pt.ones(n - order), *(z[order - lag : n - lag] for lag in range(1, order + 1)), z[order:]]
    )
    ridge = np.diag(np.append(np.full(order + 1, process.RIDGE), 0.0))
    pivots = pt.diagonal(pt.linalg.cholesky(design @ design.T + ridge))
    fit = -(process.ALPHA + (n - order) / 2) * pt.log(process.BETA + pivots[-1] ** 2 / 2)
    return fit - pt.log(pivots[:-1]).sum() - 0.5 * (z[:order] ** 2).sum()
