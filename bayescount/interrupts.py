"""Make Ctrl-C safe around compiled code.

Numba calls back into Python to unpack a random generator and to return an array, and does not expect an exception
there. A KeyboardInterrupt crashes the interpreter in the first case, and becomes a SystemError in the second.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import wraps
from types import FrameType
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_CALLED_BY_NUMBA = ("ctypes", "numba.core.serialize")


_screened: dict[int, Any] = {}  # the handlers that `_screen` stands in front of
_waiting: list[int] = []


def _screen(number: int, frame: FrameType | None) -> None:
    if frame is not None and frame.f_globals.get("__name__") in _CALLED_BY_NUMBA:
        _waiting.append(number)
    else:
        _waiting.clear()
        _screened[number](number, frame)


@contextmanager
def _screening() -> Iterator[None]:
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(handler := signal.getsignal(number)):
                _screened[number] = handler
                signal.signal(number, _screen)
        yield
    finally:
        handlers = dict(_screened)
        try:
            for restored, handler in handlers.items():
                signal.signal(restored, handler)
        finally:
            _screened.clear()


def interruptible(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let a signal that lands in one of Numba's callbacks wait until `function` returns.

    Anywhere else, as while compiling, it acts at once. Python must hand a generator to compiled code only from
    within such a function. Changing the handlers is dear, so a call within another leaves them as they are.
    """

    @wraps(function)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if threading.current_thread() is not threading.main_thread():  # signals are handled only there
            return function(*args, **kwargs)
        with nullcontext() if _screened else _screening():
            try:
                return function(*args, **kwargs)
            finally:
                if _waiting:
                    signal.raise_signal(_waiting[0])

    return guarded
