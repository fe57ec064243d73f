"""How loops are compiled, and a cache of the result that follows the source.

Numba's own cache looks only at the file that defines a function, so a mended formula in another file would never
reach its callers. Ours is keyed on that file and on every file of the package that it imports, directly or not.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, njit
from numba.core import caching
from numba.extending import register_jitable

from bayescount.linking import ONLY_LINKED

_ROOT = Path(__file__).parent
_IMPORT = re.compile(r"^from bayescount\b([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source_and_imports(path: Path) -> tuple[str, list[Path]]:
    source, imported = path.read_text(encoding="utf-8"), []
    for module, names in _IMPORT.findall(source):
        base = _ROOT.joinpath(*module.split("."))
        imported += [base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names))]
    return source, [file for file in imported if file.is_file()]


@cache
def source_digest(path: Path) -> str:
    """A digest of the module at `path` and of all that it imports from this package."""
    reached, waiting = set(), [path]
    while waiting:
        if (file := waiting.pop()) not in reached:
            reached.add(file)
            waiting += _source_and_imports(file)[1]
    sources = (_source_and_imports(file)[0] for file in sorted(reached))
    return hashlib.sha256("\0".join(sources).encode()).hexdigest()[:20]


def _following_source(locator: Any) -> type:
    class Locator(locator):
        def get_source_stamp(self) -> str:
            return source_digest(Path(self._py_file))

        @classmethod
        def get_suitable_cache_subpath(cls, py_file: str) -> str:
            # Outside the package, installations share what is the same and keep apart what is not.
            return f"bayescount-{source_digest(Path(py_file))}"

    return Locator


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = [
        _following_source(locator)
        for locator in (
            caching.UserProvidedCacheLocator,
            caching.InTreeCacheLocator,
            caching.UserWideCacheLocator,
        )
    ]


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl


def compiled_with(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator that compiles with these options of `numba.njit`. Division by zero follows NumPy."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = njit(**{"error_model": "numpy", "no_cfunc_wrapper": True} | options)(function)
        if not config.DISABLE_JIT:
            with suppress(RuntimeError, OSError):  # nowhere to write, so each process compiles for itself
                dispatcher._cache = _Cache(function)
        return dispatcher

    return decorate


def inner_with(**options: Any) -> Any:
    return register_jitable(error_model="numpy", **ONLY_LINKED, **options)


compiled = compiled_with()
# For loops that allocate nothing: counting references to their arrays would take most of their time.
without_allocation = compiled_with(_nrt=False)
inlined = compiled_with(inline="always")
# Compiled into its callers, and a plain function otherwise: arithmetic ones also take arrays and tensors.
inner = inner_with()
# The same, but free to reorder sums and products, so that the processor can take several terms at once. A loop that
# sums must store nothing: the order would then depend on where the arrays lie, and one seed would give many answers.
vectorized = inner_with(fastmath={"reassoc", "contract"})
