"""Other people's machines: upgrades, folders that cannot be written, and spawned processes."""

import gc
import os
import re
import shutil
import subprocess
import sys
import weakref
from pathlib import Path

import pytest

import bayescount
from bayescount.garbage import without_collection

PACKAGE = Path(bayescount.__file__).parent
CALLER = "from bayescount.formula import rate\nfrom bayescount.jit import compiled\n@compiled\ndef f(): return rate()\n"
FORMULA = "from bayescount.jit import inner\n@inner\ndef rate(): return {}\n"
PROBE = "from bayescount.caller import f; print(f(), sum(f.stats.cache_hits.values()))"


def run(folder, *arguments, **environment):
    kept = {name: value for name, value in os.environ.items() if name not in environment}
    env = kept | {name: value for name, value in environment.items() if value is not None}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=env, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def installed(folder):
    shutil.copytree(PACKAGE, folder / "bayescount", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "bayescount" / "caller.py").write_text(CALLER)
    (folder / "bayescount" / "formula.py").write_text(FORMULA.format(1))
    return folder / "bayescount"


def test_compiled_code_follows_a_change_in_another_file(tmp_path):
    package, options = installed(tmp_path), {"NUMBA_CACHE_DIR": None, "PYTHONDONTWRITEBYTECODE": "1"}
    assert [run(tmp_path, "-c", PROBE, **options) for _ in range(2)] == ["1 0\n", "1 1\n"]
    (package / "formula.py").write_text(FORMULA.format(2))
    assert run(tmp_path, "-c", PROBE, **options) == "2 0\n"


def test_an_untried_numba_compiles_in_its_own_way_to_the_same_result(tmp_path):
    package, probe = (
        installed(tmp_path),
        "from bayescount.linking import ONLY_LINKED; print(len(ONLY_LINKED)); ",
    )
    untried = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0)); "
    (package / "formula.py").write_text(FORMULA.format("sum([0.5 * i for i in range(9)])"))
    assert run(tmp_path, "-c", untried + probe + PROBE, NUMBA_CACHE_DIR=None) == "2\n18.0 0\n"
    assert run(tmp_path, "-c", PROBE, NUMBA_CACHE_DIR=str(tmp_path / "other")) == "18.0 0\n"


def test_two_processes_give_their_compiled_functions_different_names():
    """Cached code from both may be loaded together, and one name then stands for one function."""
    probe = (
        "from bayescount.jit import compiled_with; import numba; f = numba.njit(lambda: 1); f(); "
        "print(f.overloads[()].fndesc.mangled_name)"
    )
    assert run(PACKAGE.parent, "-c", probe) != run(PACKAGE.parent, "-c", probe)


def test_a_second_process_finds_a_tars_sweep_compiled_with_its_graph():
    fit = "import bayescount as bc; bc.TAR().fit([3, 1, 4, 1, None, 9, 2, 6, 5, 3] * 6, draws=9, tune=9, cores=1)"
    watched = (
        "from numba.core import event\nwith event.install_recorder('numba:compile') as seen:\n"
        f"    {fit}\nmodules = (str(e.data['dispatcher'].py_func.__module__) for _, e in seen.buffer)\n"
        "print([module for module in modules if 'bayescount' in module])"
    )
    run(PACKAGE.parent, "-c", fit)
    assert run(PACKAGE.parent, "-c", watched) == "[]\n"


@pytest.mark.parametrize("collecting", [True, False])
def test_the_garbage_collector_is_left_as_it_was(collecting):
    class Ring:
        pass

    (gc.enable if collecting else gc.disable)()
    try:
        with without_collection():
            ring, kept = Ring(), [[] for _ in range(200_000)]
            ring.next, gone = ring, weakref.ref(ring)
            del ring
            assert not gc.isenabled()
        assert gc.isenabled() == collecting and kept
        gc.collect()
        assert gone() is None
    finally:
        gc.enable()


def test_every_compiled_module_imports_in_the_form_that_the_cache_follows():
    for path in PACKAGE.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if "from bayescount.jit import" in source:
            assert not re.search(r"^(from \.|import bayescount)", source, re.MULTILINE), path
        assert path.name == "jit.py" or not re.search(r"\bnjit\b.*cache=True", source), path


def test_it_works_with_nowhere_to_write(tmp_path):
    # Files in the place of folders stop root too, which permissions would not.
    for folder in [package := installed(tmp_path), *filter(Path.is_dir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    fit = "import bayescount as bc; print(len(bc.INAR().fit([3, 1, 4, 1, 5, 9, 2, 6], draws=9, cores=1).summary()))"
    unset = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "PYTENSOR_FLAGS"))
    assert run(tmp_path, "-c", fit, HOME=str(tmp_path / "home"), **unset) == "2\n"


def test_a_script_without_a_main_guard_runs_where_processes_are_spawned(tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing\nmultiprocessing.set_start_method('spawn', force=True)\nprint('began', flush=True)\n"
        "import bayescount as bc\ny = [3, 1, 4, 1, 5, 9, 2, 6]\n"
        "a, b = (bc.INAR().fit(y, draws=20, chains=2, cores=cores, random_seed=1) for cores in (None, 2))\n"
        "print(a.summary().equals(b.summary()))\n"
    )
    assert run(tmp_path, "script.py") == "began\nTrue\n"
