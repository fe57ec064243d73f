"""A claim of regimes is only as good as the law that it assumes: a wrong law buys its fit with a false regime."""

import numpy as np
from scipy import special

from bayescount.checks import statistics
from bayescount.inference.posterior import Posterior

_LEVEL = 0.02  # for the three tests together
_MIN_RESIDUALS = 30


def claim_doubts(posterior: Posterior) -> list[str]:
    """A sentence, if the posterior favours several regimes while the one-step laws plainly miss the data."""
    structure = posterior.structure()
    claimed = max(1 - structure.regimes.get(1, 1.0), structure.more.get("break_probability", 0.0))
    claims = claimed > 0.5 or posterior.process.finds_change(posterior.draws)
    if not claims or len(posterior.scored) < _MIN_RESIDUALS:
        return []
    law = posterior.residual_laws()
    pit = law.cdf_below + posterior.rng("claims").random(len(law.cdf)) * (law.cdf - law.cdf_below)
    scores = special.ndtri(np.clip(pit, 1e-15, 1 - 1e-15))
    wide, narrow = special.chdtr(len(pit), scores @ scores), special.chdtrc(len(pit), scores @ scores)
    faults = {
        "the values spread more widely than it allows": 2 * narrow,
        "the values spread less widely than it says": 2 * wide,
        "the errors have another shape": statistics.uniformity(law.cdf_below, law.cdf, pit).p_value,
        "it cannot account for the most extreme value": statistics.outlier(scores).p_value,
    }
    failed = [fault for fault, p_value in faults.items() if p_value < _LEVEL / 3]
    if not (fault := failed[0] if failed else posterior.process.law_fault(posterior.draws)):
        return []
    return [
        f"Doubt the evidence for more than one regime: the assumed law misses the data ({fault}), and a wrong "
        f"law can pass for a threshold or a break. {posterior.process.wider_law}"
    ]
