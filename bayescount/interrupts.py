"""Make Ctrl-C safe around compiled code.

Numba calls back into Python to unpack a random generator and to return an array, and does not expect an exception
there. A KeyboardInterrupt crashes the interpreter in the first case, and becomes a SystemError in the second.
"""

import signal
import threading
from collections.abc import Callable
from functools import wraps
from types import FrameType
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_CALLED_BY_NUMBA = ("ctypes", "numba.core.serialize")


def interruptible(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let a signal that lands in one of Numba's callbacks wait until `function` returns.

    Anywhere else, as while compiling, it acts at once. Python must hand a generator to compiled code only from
    within such a function.
    """

    @wraps(function)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if threading.current_thread() is not threading.main_thread():  # signals are handled only there
            return function(*args, **kwargs)
        handlers: dict[int, Any] = {}
        waiting: list[int] = []

        def screen(number: int, frame: FrameType | None) -> None:
            if frame is not None and frame.f_globals.get("__name__") in _CALLED_BY_NUMBA:
                waiting.append(number)
            else:
                waiting.clear()
                handlers[number](number, frame)

        try:
            for number in (signal.SIGINT, signal.SIGTERM):
                if callable(handler := signal.getsignal(number)):
                    handlers[number] = handler
                    signal.signal(number, screen)
            return function(*args, **kwargs)
        finally:
            for restored, handler in handlers.items():
                signal.signal(restored, handler)
            if waiting:
                signal.raise_signal(waiting[0])

    return guarded
