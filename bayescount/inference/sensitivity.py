"""How far the structure's probabilities depend on the width of the priors."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayescount.decided import PRIOR_WIDTH
from bayescount.inference.posterior import Posterior

WIDTHS = (1 / 3, 1.0, 3.0, 10.0)
_MODERATE = {3.0: "three times as wide", 1 / 3: "a third as wide"}
_LEAST_EFFECTIVE = 20


def _chances(posterior: Posterior) -> pd.Series:
    """Of each number of regimes and, where breaks are counted apart from them, of a break."""
    regimes, draws = posterior.structure().regimes, posterior.draws
    return pd.Series({**regimes, "break": np.mean(draws["breaks"] > 0)}) if "breaks" in draws else regimes


def regimes_by_width(posterior: Posterior, widths: list[float], **options: object) -> pd.DataFrame:
    """A fresh run for each width: reweighting cannot find a structure that the chains never visited."""
    rows, sizes = {}, {"draws": posterior.count // posterior.chains, "chains": posterior.chains}
    for width in widths:
        decided = posterior.process.decided | {PRIOR_WIDTH: width * posterior.process.decided.prior_width}
        run = posterior
        if width != 1 and len(_chances(posterior)) > 1:
            model = posterior.process_model
            run = model._sample(
                posterior.data, decided=decided, **{"random_seed": posterior.seed} | sizes | options
            )
        rows[width] = _chances(run)
    return pd.DataFrame(rows).T.fillna(0.0).rename_axis(index="prior_width", columns="regimes")


def reversal(posterior: Posterior) -> list[str]:
    """A sentence, if a moderate change of prior reverses a conclusion. The draws are reweighted, so it is quick."""
    process, draws, regimes, claims = posterior.process, posterior.draws, posterior.structure().regimes, {}
    if 1 in regimes.index and len(regimes) > 1:
        claims["more than one regime"] = process.regime_counts(draws) > 1, 1 - regimes[1]
    if "breaks" in draws:
        claims["a shift of level"] = draws["breaks"] > 0, np.mean(draws["breaks"] > 0)
    if not claims or (base := process.log_prior(draws)) is None:
        return []
    for width, words in _MODERATE.items():
        decided = process.decided | {PRIOR_WIDTH: width * process.decided.prior_width}
        weights = softmax(posterior.process_model._bind(posterior.data, decided).log_prior(draws) - base)
        for claim, (holds, now) in claims.items() if weights @ weights < 1 / _LEAST_EFFECTIVE else ():
            then = weights @ holds
            if (then > 0.5) != (now > 0.5) and abs(then - now) > 0.15:
                return [
                    f"That depends on the prior: with priors {words}, the probability of {claim} goes "
                    f"from {now:.2f} to about {np.round(then, 1):.1f}."
                ]
    return []
