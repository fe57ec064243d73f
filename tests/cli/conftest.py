import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bayescount.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in a folder that holds data.csv. With --json it must succeed, and print strict JSON."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"cases": rng.poisson(4, 60), "flow": rng.lognormal(size=60), "rain": rng.gamma(2, size=60)},
        index=pd.date_range("2018-01-01", periods=60, freq="MS", name="date"),
    ).astype({"cases": "Int64"})
    table.iloc[10] = None
    table.to_csv("data.csv")

    def call(line, *more):
        code = main([*line.split(), *more])
        out, err = capsys.readouterr()
        done = SimpleNamespace(code=code, out=out, err=err)
        if "--json" in line:
            assert code == 0, err
            done.json = json.loads(out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))
        return done

    return call


@pytest.fixture
def no_charts(monkeypatch):
    """Drawing takes most of a quick fit's time, and tests/reporting covers it."""
    monkeypatch.setattr("bayescount.reporting.report._picture", lambda *_: "")
