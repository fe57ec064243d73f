"""How compiled functions are joined into their callers.

Numba optimises each function and makes machine code of it, and then does both again inside every caller. A function
that only compiled code can call needs neither until it reaches the outermost one. Leaving them out relies on Numba's
private methods, so with a release that has not been tried the work is repeated as usual: slower, and no different.
"""

from itertools import repeat
from typing import Any
from uuid import uuid4

import numba
from llvmlite import binding
from numba.core import bytecode, codegen, compiler

_TRIED = (0, 62) <= numba.version_info.short <= (0, 68)

# Numba tells functions of one name apart by a count, which begins again in each process. Two cached callers of a
# PyTensor graph could then name different loops alike, and run each other's. PyTensor 3 does this itself.
bytecode.FunctionIdentity._unique_ids = map(lambda _: uuid4().int, repeat(None))


class _LinkedOnly(codegen.JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # it keeps this copy for the callers
        self._finalized = False
        # Numba then writes to the function's environment, so that much must be loaded.
        slots = [str(slot) for slot in self._final_module.global_variables if "NumbaEnv" in slot.name]
        empty = str(self._codegen._create_empty_module(self.name))
        self._final_module = binding.parse_assembly("\n".join([empty, *slots]))


class _Pipeline(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


# Options of `numba.njit`, for a function that Python never calls.
ONLY_LINKED: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True} | (
    {"pipeline_class": _Pipeline} if _TRIED else {}
)
