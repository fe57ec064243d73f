"""Integer autoregressions: what survives of the last value, plus an innovation."""

from bayescount.models.thinning.breaks import BreakINAR
from bayescount.models.thinning.periodic import INAR, ThresholdINAR
from bayescount.models.thinning.stationary import GeometricINAR, SkellamINAR

__all__ = ["INAR", "BreakINAR", "GeometricINAR", "SkellamINAR", "ThresholdINAR"]
