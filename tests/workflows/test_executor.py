import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest

import bayescount as bc
from bayescount.errors import warn
from bayescount.workflows import executor
from bayescount.workflows.executor import relay_doubts, run_all

TASKS = [partial(pow, 2, 3), partial(divmod, 1, 0), partial(warn, "Doubtful.", bc.DataWarning)]


@pytest.mark.parametrize("where", [None, 1, 2, ThreadPoolExecutor(2)])
def test_values_errors_and_warnings_come_back_in_order(where):
    value, failure, doubtful = outcomes = run_all(TASKS, where, None, strict=False)
    assert value.value == 8
    assert failure.failure.startswith("ZeroDivisionError")
    assert doubtful.error is None
    with pytest.warns(bc.DataWarning, match="1 of 3 fits warned. The first: Doubtful."):
        relay_doubts(outcomes, "fits")


def test_a_task_that_kills_its_process_fails_alone():
    tasks = [partial(pow, 2, 1), partial(os._exit, 1), partial(pow, 2, 2), partial(pow, 2, 3)]
    outcomes = run_all(tasks, 2, None, strict=False)
    assert [outcome.value for outcome in outcomes] == [2, None, 4, 8]
    assert "process died" in outcomes[1].failure


def test_quick_work_stays_here_and_slow_work_moves_to_processes(monkeypatch):
    def pids():
        return [outcome.value for outcome in run_all([os.getpid] * 5, None, None, strict=True)]

    assert set(pids()) == {os.getpid()}
    monkeypatch.setattr(executor, "_WORTH_A_POOL", 0.0)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    workers = set(pids()) - {os.getpid()}
    assert workers
    assert not any(map(psutil.pid_exists, workers))


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from bayescount.workflows.executor import run_all\n"
        "print([done.value for done in run_all([lambda: 1, lambda: 2], 2, None, strict=True)])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("[1, 2]\n", "")


def test_an_interrupt_leaves_no_process():
    arrivals = executor.finished([os.getpid, partial(time.sleep, 600), partial(time.sleep, 600)], 2, None)
    worker = next(arrivals)[1].value
    with pytest.raises(KeyboardInterrupt):
        arrivals.throw(KeyboardInterrupt)
    assert not psutil.pid_exists(worker)


@pytest.mark.parametrize("wrong", ["dask", 0, True])
def test_an_unknown_executor_is_refused(wrong):
    with pytest.raises(bc.DataError, match="executor"):
        run_all(TASKS, wrong, None, strict=False)


def test_a_dead_worker_is_replaced(tmp_path):
    def meet(own, other):  # it ends only if the other task runs at the same time
        (tmp_path / own).touch()
        deadline = time.monotonic() + 60
        while not (tmp_path / other).exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return (tmp_path / other).exists()

    tasks = [partial(os._exit, 1), partial(meet, "a", "b"), partial(meet, "b", "a")]
    assert [outcome.value for outcome in run_all(tasks, 2, None, strict=False)] == [None, True, True]
