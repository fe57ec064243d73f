"""One specification of each kind, with parameters and a short series, for the tests that every model must pass."""

import numpy as np
import pandas as pd

import bayescount as bc

TAR = {"thresholds": [1.0], "intercept": [1.2, 0.3], "ar": [[0.3], [0.5]], "sigma": [0.5, 0.7]}
LATENT = {"intercept": 2.0, "slope": [0.6, -0.3], "thresholds": [2.0], "sigma": 0.5}
INGARCH = {"intercept": 0.5, "ar": 0.4, "feedback": 0.3, "dispersion": 10}
MODELS = {
    "t TAR": (bc.TAR(max_order=1), TAR | {"df": 6.0}),
    "Gamma TAR": (bc.TAR("gamma", max_order=1), TAR | {"shape": 4.0}),
    "INAR": (bc.INAR(), {"alpha": [0.5], "lam": [2.0]}),
    "ThresholdINAR": (
        bc.ThresholdINAR(period=2),
        {"alpha": [[0.2, 0.6], [0.7, 0.3]], "lam": [2, 3], "thresholds": [4, 4]},
    ),
    "SkellamINAR": (bc.SkellamINAR(), {"alpha": 0.7, "mu1": 2.0, "mu2": 1.0}),
    "GeometricINAR": (bc.GeometricINAR(), {"alpha": 0.4, "mu": 3.0}),
    "BreakINAR": (bc.BreakINAR(), {"alpha": 0.4, "beta": 0.6, "mu1": 2.0, "mu2": 6.0, "tau": 40}),
    "LatentSETAR": (bc.LatentSETAR(), LATENT),
    "INGARCH": (bc.INGARCH(), INGARCH),
}
SHORT = {"draws": 30, "tune": 30, "chains": 2, "progressbar": False}


def series_of(name, length=90, gaps=()):
    model, params = MODELS[name]
    values = model.simulate(length, params, random_seed=0).to_numpy(dtype=float, copy=True)
    values[list(gaps)] = np.nan
    return pd.Series(values, index=pd.date_range("2001-01-01", periods=length, freq="MS"), name="cases")
