"""How far the structure's probabilities depend on the width of the priors."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayescount.decided import PRIOR_WIDTH
from bayescount.inference.posterior import Posterior

WIDTHS = (1 / 3, 1.0, 3.0, 10.0)
_MODERATE = {3.0: "three times as wide", 1 / 3: "a third as wide"}
_LEAST_EFFECTIVE = 20


def regimes_by_width(posterior: Posterior, widths: list[float], **options: object) -> pd.DataFrame:
    """A fresh run for each width: reweighting cannot find a structure that the chains never visited."""
    rows, sizes = {}, {"draws": posterior.count // posterior.chains, "chains": posterior.chains}
    for width in widths:
        decided = posterior.process.decided | {PRIOR_WIDTH: width * posterior.process.decided.prior_width}
        run = posterior
        if width != 1 and len(posterior.structure().regimes) > 1:
            model = posterior.process_model
            run = model._sample(
                posterior.data, decided=decided, **{"random_seed": posterior.seed} | sizes | options
            )
        rows[width] = run.structure().regimes
    return pd.DataFrame(rows).T.fillna(0.0).rename_axis(index="prior_width", columns="regimes")


def reversal(posterior: Posterior) -> list[str]:
    """A sentence, if a moderate change of prior reverses the conclusion. The draws are reweighted, so it is quick."""
    process, regimes = posterior.process, posterior.structure().regimes
    if 1 not in regimes.index or len(regimes) == 1 or (base := process.log_prior(posterior.draws)) is None:
        return []
    several, now = process.regime_counts(posterior.draws) > 1, 1 - regimes[1]
    for width, words in _MODERATE.items():
        decided = process.decided | {PRIOR_WIDTH: width * process.decided.prior_width}
        weights = softmax(
            posterior.process_model._bind(posterior.data, decided).log_prior(posterior.draws) - base
        )
        then = weights @ several
        if (
            (then > 0.5) != (now > 0.5)
            and abs(then - now) > 0.15
            and weights @ weights < 1 / _LEAST_EFFECTIVE
        ):
            return [
                f"That depends on the prior: with priors {words}, the probability of more than one regime goes "
                f"from {now:.2f} to about {np.round(then, 1):.1f}."
            ]
    return []
