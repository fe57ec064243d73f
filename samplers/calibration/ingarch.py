"""INGARCH cases. The priors are written out here afresh."""

from functools import partial
from unittest import mock

import numpy as np

import bayescount as bc
from bayescount.data.series import as_data

N, HORIZON, DRAWS = 60, 2, 500
GAPS = [0, 9, *range(25, 31), N - 1]
AR, FEEDBACK, SHIFT, COEF = (0.3, 0.2), (0.2, 0.2), (0, 0.25), (0, 0.3)
THRESHOLDS = 0.0, 1.0  # all that a threshold series of 0, 1 and 2 allows


def normal(mu, sigma):
    return bc.Prior("Normal", mu=mu, sigma=sigma)


def draw_dynamics(rng, log, regimes):
    """By regime: ar, feedback and the signed shift, from their normal prior until they are stable."""
    while True:
        average = np.array([rng.normal(*AR), rng.normal(*FEEDBACK), 0])
        half = rng.normal(0, [AR[1] / np.sqrt(2), FEEDBACK[1] / np.sqrt(2), SHIFT[1]])
        ar, feedback, shift = np.array([average] if regimes == 1 else [average - half, average + half]).T
        if log and (abs(ar + feedback) < 1).all() and (abs(feedback) < 1).all():
            return ar, feedback, shift
        if not log and ((ar > 0) & (feedback > 0) & (ar + feedback < 1 + np.minimum(shift, 0))).all():
            return ar, feedback, shift


def case(rng, centre, *, gaps=(), covariate=False, **form):
    priors = {"level": normal(centre, 0.5), "ar": normal(*AR), "feedback": normal(*FEEDBACK)}
    model, params, inputs = bc.INGARCH(**form), {}, {}
    regimes, level = model.regimes or rng.integers(1, 3), rng.normal(centre, 0.5)
    ar, feedback, shift = draw_dynamics(rng, model.link == "log", regimes)
    if model.regimes != 1:
        inputs["threshold_series"] = rng.permutation(np.arange(N + HORIZON) % 3)
        params |= {"thresholds": rng.choice(THRESHOLDS)} if regimes == 2 else {}
    if model.family == "negbinomial":
        priors["dispersion"], params["dispersion"] = bc.Prior("LogNormal", mu=2, sigma=1), rng.lognormal(2, 1)
    if model.zero_inflated:
        params["zero_probability"] = rng.beta(1, 2)
    if model.trend == "drift":
        params["drift_share"] = rng.beta(1.5, 12)
    breaks = rng.choice(3, p=[1 / 2, 1 / 3, 1 / 6]) if model.max_breaks else 0
    if breaks:
        params |= {"break_times": rng.integers(3, N - 2, breaks), "break_sizes": rng.normal(0, 1, breaks)}
    if covariate:  # centred over the fitted times, where the prior on the level holds
        x = rng.normal(size=N + HORIZON)
        inputs["exog"], priors["coef"], params["coef"] = x - x[:N].mean(), normal(*COEF), rng.normal(*COEF, 1)
    if model.season:
        terms = model._bind(as_data(np.arange(N))).terms
        params["seasonal"] = terms.prior_draws(1, rng)["seasonal"][0]
    if model.link == "log":
        intercept = level * (1 - feedback) - ar * np.logaddexp(0, level) + shift
    else:
        intercept = np.exp(level) * (1 - ar - feedback + shift)
    model, params = bc.INGARCH(**form, priors=priors), params | {"ar": ar, "feedback": feedback}
    truth = model.simulate(
        N + HORIZON, params | {"intercept": intercept}, **inputs, random_seed=rng
    ).to_numpy(float)
    y = truth[:N].copy()
    y[list(gaps)] = np.nan
    past, future = (
        {name: values[part] for name, values in inputs.items()} for part in (slice(N), slice(N, None))
    )
    fit = model.fit(y, **past, draws=DRAWS, tune=100, chains=1, cores=1, random_seed=rng, progressbar=False)
    draws = fit._posterior.draws
    scalars = {name: value for name, value in params.items() if not name.startswith(("break", "thresholds"))}
    scalars |= {"level": level, "regimes": regimes, "breaks": breaks}
    quantities = {
        name: (np.ravel(value)[0], draws[name].reshape(DRAWS, -1)[:, 0])
        for name, value in scalars.items()
        if name in draws
    }
    if model.max_breaks:
        shifts = (draws["break_sizes"] * (draws["break_times"] > 0)).sum(axis=1)
        quantities["all shifts"] = np.sum(params.get("break_sizes", 0)), shifts
        quantities["last break"] = np.max(params.get("break_times", 0)), draws["break_times"].max(axis=1)
    imputed, forecast = fit.impute().draws.values, fit.forecast(HORIZON, **future).draws.values
    quantities |= {f"gap {t}": (truth[t], imputed[:, gaps.index(t)]) for t in (0, 9, 27, N - 1) if t in gaps}
    return quantities | {f"forecast {h + 1}": (truth[N + h], forecast[:, h]) for h in range(HORIZON)}


CASES = {
    "INGARCH zero-inflated, two breaks, gaps": partial(
        case, centre=2.0, gaps=GAPS, regimes=1, zero_inflated=True, max_breaks=2
    ),
    "INGARCH identity link, Poisson, threshold, gaps": partial(
        case, centre=1.0, gaps=GAPS, family="poisson", link="identity"
    ),
    "INGARCH thousands, season, drift, covariate, gaps": partial(
        case, centre=8.0, gaps=GAPS, covariate=True, regimes=1, season=6, trend="drift"
    ),
    "INGARCH sparse, threshold, two breaks": partial(case, centre=0.0, max_breaks=2),
}


def gaps_from_the_past_alone(rng):
    """The gaps are drawn forward, and what follows them is ignored."""
    from bayescount.models.ingarch import paths, target

    def forward(rng, posterior, state, gaps, span):
        state.y[gaps] = np.nan
        paths.fill(rng, posterior.form, target.traced(posterior, state), state.path, 0, N)
        return 1.0

    with mock.patch("bayescount.models.ingarch.kernel.update_counts", forward):
        return case(rng, 2.0, gaps=list(range(0, N, 3)), regimes=1, family="poisson", max_breaks=2)


FAULTS = {"INGARCH, gaps from the past alone": gaps_from_the_past_alone}
