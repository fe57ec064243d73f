"""What `calibrate.py` and `detect.py` share: finding their cases, and seeding each replication."""

import importlib
import pkgutil
import warnings
import zlib

import numpy as np


def cases_in(package, kind):
    """The cases of all the package's modules, by name."""
    cases = {}
    for found in pkgutil.iter_modules(importlib.import_module(package).__path__):
        module = importlib.import_module(f"{package}.{found.name}")
        cases |= getattr(module, kind, {})
    return cases


def generator(name, seed, replication):
    return np.random.default_rng([seed, zlib.crc32(name.encode()), replication])


def replicate(package, kind, name, seed, replication, rng=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return cases_in(package, kind)[name](rng or generator(name, seed, replication))
