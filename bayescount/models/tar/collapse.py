"""Values that a regime can fit exactly, such as ties, reward a noise that shrinks to nothing."""

import numpy as np

from bayescount.errors import DataError
from bayescount.inference.process import Draws
from bayescount.models.tar.laws.autoregression import Form
from bayescount.models.tar.laws.noise import GAMMA, NORMAL, STUDENT
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.priors import regression_rows, residual_sd

_EXACT = 1e-9  # a residual sd, over the series' own
_MOST_TIES = 2 / 3  # past this share, the likelihood under t noise on more than 2 df has no bound
_LEAST_DF, _LEAST_SHAPE = 2.01, 0.6


def _rows(problem: Problem) -> np.ndarray:
    return regression_rows(Form.of(problem), problem.scaled(problem.x), problem.explained)


def _commonest(problem: Problem, times: np.ndarray | None = None) -> tuple[float, float]:
    """The commonest value at `times`, or of all that the autoregression explains; and its share."""
    values, counts = np.unique(problem.y[problem.explained if times is None else times], return_counts=True)
    return values[counts.argmax()], counts.max() / counts.sum()


def _no_noise(problem: Problem, name: str) -> str:
    terms = " and the season, trend or covariates" * bool(problem.terms)
    return f"{name} has no noise: each value follows exactly from those before it{terms}"


def _what_suits(problem: Problem) -> str:
    y = problem.y[~np.isnan(problem.y)]
    dry = bool(_commonest(problem)[0] == 0 == y.min())
    options = ["zeros=True, which gives zeros a chance of their own and is best with noise='lognormal'"] * dry
    options += ["INGARCH, for counts"] * bool(y.min() >= 0 and (y == np.round(y)).all())
    options += ["regimes=1" if problem.law.code == NORMAL else "noise='normal'"] * (not dry)
    return f"Use {', or '.join(options)}."


def refuse_degenerate(problem: Problem, name: str) -> None:
    """Where t or Gamma noise is sure to collapse."""
    if problem.law.code == NORMAL:
        return
    if residual_sd(_rows(problem)) < _EXACT:
        raise DataError(
            f"{_no_noise(problem, name)}, so noise={problem.noise!r} has nothing to describe. Check that this is "
            "the right column; noise='normal' would continue the pattern."
        )
    refuse_ties(problem, problem.explained, f"of {name}")


def refuse_ties(problem: Problem, times: np.ndarray, whose: str) -> None:
    """Where t noise with one scale for all of `times` is sure to collapse."""
    value, share = _commonest(problem, times)
    if problem.law.code == STUDENT and share > _MOST_TIES:
        raise DataError(
            f"{share:.0%} of the values {whose} are tied at {value:g}, and t noise would collapse onto them. "
            f"{_what_suits(problem)}"
        )


def collapse(problem: Problem, draws: Draws, regimes: np.ndarray) -> list[str]:
    """A sentence, if the noise has collapsed. `regimes` holds the likeliest one at each time that is explained."""
    rows, (value, share) = _rows(problem), _commonest(problem)
    parts = (rows[regimes == regime] for regime in np.unique(regimes))
    if residual_sd(rows) < _EXACT:
        return [f"{_no_noise(problem, 'The series')}, so intervals mean little."]
    if problem.law.code == STUDENT and np.median(draws["df"]) < _LEAST_DF:
        symptom = "df has fallen to 2"
    elif problem.law.code == GAMMA and (shape := np.median(draws["shape"])) < _LEAST_SHAPE:
        symptom = f"the Gamma shape is about {shape:.2g}, so the density is unbounded at its lower edge"
    elif any(len(part) > 2 * part.shape[1] and residual_sd(part) < _EXACT for part in parts):
        symptom = "one regime has no noise"
    else:
        return []
    ties = f" {share:.0%} of the values are {value:g}." if share > 0.05 else ""
    verb = "may have" if problem.law.code == GAMMA and not ties else "has"
    return [
        f"The fit {verb} collapsed onto tied or rounded values: {symptom}.{ties} Its intervals and likelihood "
        f"are not to be trusted. {_what_suits(problem)}"
    ]
