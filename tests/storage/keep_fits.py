"""Add a small saved fit of each model, with its posterior means, to kept/.

Run it under each PyMC generation when the format or a model's posterior variables change. Files that exist
are left alone: they stand for what users have on their disks.
"""

import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

import bayescount as bc
from bayescount.files import write_csv
from bayescount.io.storage import FORMAT
from bayescount.models.catalog import MODELS

ARGUMENTS = {
    "tar": {"transform": "sqrt", "max_regimes": 2, "lags": [1, 3], "season": 4, "trend": "drift"},
    "inar": {"innovation": "negbinomial", "season": 4, "trend": "linear"},
    "threshold-inar": {"period": 2},
    "latent-setar": {"regimes": None, "trend": "drift"},
    "ingarch": {"season": 4, "trend": "drift", "zero_inflated": True, "max_breaks": 1},
}


def main():
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    months = pd.date_range("2020-01-01", periods=40, freq="MS")
    counts = bc.INAR().simulate(40, {"alpha": 0.5, "lam": 2}, random_seed=1).set_axis(months)
    counts = counts.mask(months == "2020-11-01")
    rain = pd.Series(np.random.default_rng(1).gamma(2, size=40), index=months, name="rain")
    (folder := Path(__file__).parent / "kept").mkdir(exist_ok=True)
    for name, kind in MODELS.items():
        path = folder / f"{name}.format{FORMAT}-pymc{version('pymc').split('.')[0]}.nc"
        if path.exists():
            continue
        y, z = (counts + 0.5, rain) if name == "tar" else (counts, None)
        options = {"draws": 8, "tune": 50, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
        inputs = {"exog": rain.mask(months == "2021-03-01")} if "exog" in kind._inputs else {}
        fit = kind(**ARGUMENTS.get(name, {})).fit(y, threshold_series=z, **inputs, **options)
        fit.save(path)
        write_csv(fit.summary()[["mean"]], path.with_suffix(".csv"))
        print(f"{path.name}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
