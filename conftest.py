"""What the examples in docstrings can use: `bc`, `np`, `pd`, 100 counts `y`, and their INAR `fit`."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest

import bayescount as bc


@pytest.fixture(scope="session")
def example_fit():
    y = bc.INAR().simulate(100, {"alpha": 0.5, "lam": 2}, random_seed=1)
    return bc.INAR().fit(y, cores=1, random_seed=1, progressbar=False)


@pytest.fixture(autouse=True)
def example_names(request):
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    fit = copy.deepcopy(request.getfixturevalue("example_fit"))
    request.getfixturevalue("doctest_namespace").update(
        bc=bc, np=np, pd=pd, fit=fit, y=fit.series.astype(int)
    )
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    with warnings.catch_warnings(action="ignore", category=bc.BayescountWarning):
        yield
