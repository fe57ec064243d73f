"""What the covariates and the other terms do to the series, in the data's units."""

from collections.abc import Hashable

import numpy as np

from bayescount.inference.process import Components, Draws, Effect
from bayescount.models.tar.laws.autoregression import Form
from bayescount.models.tar.laws.paths import History, fill_forward
from bayescount.models.tar.laws.problem import Problem, interpolated
from bayescount.models.tar.simulation import filled_history, run


def effects(problem: Problem, draws: Draws, count: int, regimes: np.ndarray) -> dict[Hashable, Effect]:
    """By covariate and regime, for draws of `count` regimes. `regimes` is the one of each time that is explained.

    Past a transform, an effect is that on the regime's median value. In the long run the regime is held.
    """
    terms, transform, found = problem.terms, problem.transform, {}
    x = problem.x[problem.explained]
    for regime in range(count):
        typical = np.median(x[regimes == regime] if regime in regimes else x)
        left = 1 - draws["ar"][:, regime].sum(axis=1) if "ar" in draws else np.ones(len(draws["coef"]))
        for at, label in enumerate(terms.labels):
            at_once = draws["coef"][:, regime, at]
            changes = np.array([at_once, at_once / np.where(left > 0, left, 1.0)])
            if terms.switches[at] and transform.name:  # from off to on is no small step
                off = typical - terms.centre[at] * changes
                changes = transform.backward(off + changes) - transform.backward(off)
            else:
                changes = changes * np.exp(-transform.log_slope(typical))
            found[label, regime] = Effect(
                changes[0], np.where(left > 0, changes[1], np.copysign(np.inf, at_once))
            )
    return dict(sorted(found.items(), key=lambda item: terms.labels.index(item[0][0])))


def components(problem: Problem, draws: Draws, rng: np.random.Generator) -> Components:
    """The equation without its noise, in the regimes that the data had, with the terms added one at a time.

    With a point mass at zero the noise stays in, and the parts are means.
    """
    model, history = Form.of(problem).at(draws), filled_history(problem, draws)
    linear, start, seed = int("trend" in draws), problem.start, rng.integers(2**63)
    stages = []
    for season, covariates, first in zip(
        (0, 1, 1), (0, 0, 1), _first_values(problem, history, linear), strict=True
    ):
        shared = history.shared * np.where(np.arange(history.shared.shape[1]) < linear, 1, season)
        x = np.tile(first, (len(history.x), 1))
        staged = History(x, history.z, history.level, history.covariates * covariates, shared)
        if problem.hurdle is None:
            noise = np.zeros((len(x), x.shape[1] - start))
            fill_forward(model.equation, staged, model.particles(staged), noise, problem.transform.ceiling)
            stages.append(np.median(problem.transform.backward(x), axis=0))
        else:
            run(
                model,
                staged._replace(z=x) if problem.z is None else staged,
                start,
                np.random.default_rng(seed),
            )
            stages.append(problem.transform.backward(x).mean(axis=0))
    return Components(*np.diff(stages, axis=0, prepend=0))


def _first_values(problem: Problem, history: History, linear: int) -> np.ndarray:
    """Where each stage starts: a least-squares split of the series, moved to the mean of its first values."""
    x, design = interpolated(problem.x), problem.design
    columns = [
        np.column_stack([np.ones(len(x)), history.shared[:, :linear]]),
        history.shared[:, linear:],
        design.covariates,
    ]
    slopes = np.linalg.lstsq(np.hstack(columns), x)[0]
    parts = np.split(slopes, np.cumsum([part.shape[1] for part in columns[:-1]]))
    stages = np.cumsum([part @ own for part, own in zip(columns, parts, strict=True)], axis=0)
    return stages + problem.terms.drifts * (x - stages[-1])[: max(problem.start, 1)].mean()
