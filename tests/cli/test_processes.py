"""What only a real process can show: its imports, its answer to Ctrl-C, and its memory."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc, process groups and ulimit")

COMMAND = [sys.executable, "-m", "bayescount"]


@pytest.fixture
def folder(tmp_path):
    np.savetxt(tmp_path / "y.txt", np.random.default_rng(0).poisson(4, 100), fmt="%d")
    return tmp_path


def test_help_and_estimate_do_not_import_pymc(folder):
    code = (
        "import sys; from bayescount.cli import main\n"
        "assert main(['--help']) == 0 and 'pandas' not in sys.modules\n"
        "assert main(['fit', '--help']) == 0\n"
        "assert main('estimate y.txt --model inar --method cls --horizon 2 --out out'.split()) == 0\n"
        "print(sorted({'pymc', 'pytensor', 'arviz'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "[]", done.stderr


def running_in_session(leader):
    found = []
    for pid in filter(str.isdecimal, os.listdir("/proc")):
        with suppress(OSError), open(f"/proc/{pid}/stat") as stat:
            state, _, _, session = stat.read().rpartition(")")[2].split()[:4]
            found += [pid] if int(session) == leader and state != "Z" else []
    return found


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


# Each chain leaves a mark at its 50th step, so that the signal is sure to arrive during sampling.
MARKED = """
import itertools, os, pathlib, signal, sys
from bayescount import GibbsStep
from bayescount.cli import main

def marked(self, point, step=GibbsStep.step, count=itertools.count()):
    if next(count) == 50:
        pathlib.Path(f"{os.getpid()}.mark").touch()
    return step(self, point)

GibbsStep.step = marked
if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
    sys.exit(main())
"""


@pytest.mark.parametrize(("cores", "tune"), [(1, 1_000_000), (2, 0)])
def test_an_interrupt_leaves_no_process_and_no_file(folder, cores, tune):
    (folder / "marked.py").write_text(MARKED)
    line = f"marked.py fit y.txt --model inar --draws 1000000 --tune {tune} --cores {cores} --out out"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, *line.split()], cwd=folder, start_new_session=True, **pipes
    ) as job:
        try:
            wait_for(lambda: job.poll() is not None or len(list(folder.glob("*.mark"))) >= cores)
            assert job.poll() is None, job.stderr.read()
            assert len(running_in_session(job.pid)) >= 2 * cores - 1
            os.killpg(job.pid, signal.SIGINT)
            out, err = job.communicate(timeout=120)
            wait_for(lambda: not running_in_session(job.pid))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(job.pid, signal.SIGKILL)
    assert (job.returncode, out) == (130, "")
    assert "Interrupted" in err and "Traceback" not in err
    assert not (folder / "out").exists()


def test_a_mistyped_date_is_refused_within_a_memory_cap(folder):
    seconds = "".join(f"2020-01-01 00:00:{second:02},1\n" for second in range(50))
    (folder / "typo.csv").write_text(f"time,n\n{seconds}2202-01-01 00:00:50,1\n")
    capped = ["sh", "-c", 'ulimit -v 2000000 && exec "$@"', "sh", *COMMAND]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    line = ["estimate", "typo.csv", "--model", "inar"]
    done = subprocess.run(capped + line, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 1 and "Is a date mistyped?" in done.stderr, done.stderr
