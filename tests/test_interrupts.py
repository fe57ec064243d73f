"""Ctrl-C at the worst moment: while Numba calls back into Python."""

import ctypes
import itertools
import signal
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import pytest

import bayescount as bc
from bayescount.interrupts import interruptible


def interrupt_within_cast(monkeypatch, call):
    """Send SIGINT from inside `ctypes.cast`, which Numba calls to unpack a generator, at its `call`-th call."""
    original, calls, send = ctypes.cast, itertools.count(1), partial(signal.raise_signal, signal.SIGINT)

    def cast(*arguments):
        if next(calls) == call:
            send()
        return original(*arguments)

    monkeypatch.setattr(
        ctypes, "cast", types.FunctionType(cast.__code__, vars(ctypes), closure=cast.__closure__)
    )


def test_an_interrupt_while_unpacking_a_generator_stops_a_simulation(monkeypatch, ctrl_c):
    model, params = bc.INAR(), {"alpha": [0.5], "lam": [2.0]}
    expected = model.simulate(20, params, random_seed=0)
    interrupt_within_cast(monkeypatch, call=1)
    with pytest.raises(KeyboardInterrupt):
        model.simulate(20, params, random_seed=0)
    assert signal.getsignal(signal.SIGINT) is ctrl_c
    assert model.simulate(20, params, random_seed=0).equals(expected)


def test_an_interrupt_while_unpacking_a_generator_stops_a_fit(monkeypatch, ctrl_c):
    interrupt_within_cast(monkeypatch, call=3000)
    with pytest.raises(KeyboardInterrupt):
        bc.INAR().fit(
            np.random.default_rng(0).poisson(4, 100), draws=5000, cores=1, random_seed=0, progressbar=False
        )


@pytest.mark.skipif(sys.platform == "win32", reason="calls the C library's raise")
def test_an_interrupt_during_compiled_code_is_a_keyboard_interrupt(ctrl_c):
    send = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(("raise", ctypes.CDLL(None)))

    @numba.njit
    def interrupted(number):
        send(number)
        return np.empty(1), np.empty(1)

    with pytest.raises(KeyboardInterrupt):
        interruptible(interrupted)(int(signal.SIGINT))


def test_an_interrupt_anywhere_else_does_not_wait(ctrl_c):
    reached = []
    with pytest.raises(KeyboardInterrupt):
        interruptible(lambda: (signal.raise_signal(signal.SIGINT), reached.append("the end")))()
    assert not reached and signal.getsignal(signal.SIGINT) is ctrl_c


def test_another_thread_may_call_guarded_code():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(interruptible(abs), -3).result() == 3
