"""Bayesian count and threshold time series: regimes, forecasts and missing values."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayescount._version import __version__ as __version__

# Names load on first use, so that `--help` and the classical estimators never wait for PyMC.
_EXPORTS = {
    "TAR": "models.tar.model",
    "INAR": "models.inar.periodic",
    "ThresholdINAR": "models.inar.periodic",
    "SkellamINAR": "models.inar.stationary",
    "GeometricINAR": "models.inar.stationary",
    "BreakINAR": "models.inar.breaks",
    "LatentSETAR": "models.latent.model",
    "INGARCH": "models.ingarch.model",
    "Auto": "models.auto.model",
    "Prior": "priors",
    "StandardizedT": "models.tar.distributions",
    "StandardizedGamma": "models.tar.distributions",
    "GibbsStep": "samplers.step",
    "Fit": "results.fit",
    "Estimate": "results.estimate",
    "Prediction": "results.prediction",
    "read_series": "io.reader",
    "read_table": "io.reader",
    "load": "workflows.loading",
    "compare": "workflows.comparison",
    "backtest": "workflows.backtesting",
    "imputation_study": "workflows.imputation",
    "simulation_study": "workflows.simulation",
    "fit_many": "workflows.many",
    "find_period": "workflows.period",
    "DataError": "errors",
    "BayescountWarning": "errors",
    "ConvergenceWarning": "errors",
    "DataWarning": "errors",
    "EstimateWarning": "errors",
    "ForecastWarning": "errors",
}
__all__ = list(_EXPORTS)

if TYPE_CHECKING:
    from bayescount.errors import BayescountWarning as BayescountWarning
    from bayescount.errors import ConvergenceWarning as ConvergenceWarning
    from bayescount.errors import DataError as DataError
    from bayescount.errors import DataWarning as DataWarning
    from bayescount.errors import EstimateWarning as EstimateWarning
    from bayescount.errors import ForecastWarning as ForecastWarning
    from bayescount.io.reader import read_series as read_series
    from bayescount.io.reader import read_table as read_table
    from bayescount.models.auto.model import Auto as Auto
    from bayescount.models.inar.breaks import BreakINAR as BreakINAR
    from bayescount.models.inar.periodic import INAR as INAR
    from bayescount.models.inar.periodic import ThresholdINAR as ThresholdINAR
    from bayescount.models.inar.stationary import GeometricINAR as GeometricINAR
    from bayescount.models.inar.stationary import SkellamINAR as SkellamINAR
    from bayescount.models.ingarch.model import INGARCH as INGARCH
    from bayescount.models.latent.model import LatentSETAR as LatentSETAR
    from bayescount.models.tar.distributions import StandardizedGamma as StandardizedGamma
    from bayescount.models.tar.distributions import StandardizedT as StandardizedT
    from bayescount.models.tar.model import TAR as TAR
    from bayescount.priors import Prior as Prior
    from bayescount.results.estimate import Estimate as Estimate
    from bayescount.results.fit import Fit as Fit
    from bayescount.results.prediction import Prediction as Prediction
    from bayescount.samplers.step import GibbsStep as GibbsStep
    from bayescount.workflows.backtesting import backtest as backtest
    from bayescount.workflows.comparison import compare as compare
    from bayescount.workflows.imputation import imputation_study as imputation_study
    from bayescount.workflows.loading import load as load
    from bayescount.workflows.many import fit_many as fit_many
    from bayescount.workflows.period import find_period as find_period
    from bayescount.workflows.simulation import simulation_study as simulation_study


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'bayescount' has no attribute {name!r}")
    return getattr(import_module(f"bayescount.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
