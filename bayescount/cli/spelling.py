"""The library advises in Python. This puts its sentences into the command line's flags."""

import ast
import re
from typing import Any

from bayescount.cli.descriptions import ARGUMENTS
from bayescount.io.options import OPTIONS
from bayescount.models.catalog import CLASS_NAMES

_MODELS = {kind: name for name, kind in CLASS_NAMES.items()}
_RENAMED = {"threshold_series": "--threshold-column", "random_seed": "--seed", "priors": "--prior"}
_SETTINGS = (
    "draws",
    "tune",
    "chains",
    "cores",
    "horizon",
    "prob",
    "start",
    "refit_every",
    "exog",
    "exposure",
)
_FLAGS = {name: f"--{name.replace('_', '-')}" for name in (*ARGUMENTS, *OPTIONS, *_SETTINGS)} | _RENAMED
_CALLS = {
    "random_seed (or a numpy Generator)": "--seed",
    "no threshold_series": "no threshold series (--threshold-column)",
    "fit.sensitivity()": "--sensitivity",
    "sensitivity()": "--sensitivity",
    "fit.check()": "`bayescount fit`",
    "check()": "its checks",
    "fit.warnings": "the warnings",
    "summary()": "the table of parameters",
    "fit()": "`bayescount fit`",
    "forecast()": "--future",
    "bc.backtest": "`bayescount backtest`",
    "future_exog='simulate'": "--simulate-exog",
    "exog='simulate'": "--simulate-exog",
    "a longer tune": "a larger --tune",
}
_VALUE = r"""'[^']*'|"[^"]*"|\[[^\]]*\]|\([^()]*\)|\{[^{}]*\}|-?[\d.]*\d|True|False|None"""
_PYTHON = re.compile(
    rf"""
    (?P<quoted>(?<![\w=])'[^']*')                                        # the user's own text
    | \b\w+=(?:{_VALUE})?\ \((?P<flag>--[^()]*)\)                        # spelled both ways already
    | (?P<call>{"|".join(map(re.escape, _CALLS))})
    | (?P<this>\bthis\ )?\b(?:bc\.)?(?P<model>{"|".join(_MODELS)})\b(?:\((?P<arguments>(?:[^()]|\([^()]*\))*)\))?
    | \b(?P<name>{"|".join(_FLAGS)})=(?P<value>{_VALUE}|(?![\w'"]))
    | (?P<bare>(?<![-\w])(?:exog|{"|".join(name for name in _FLAGS if "_" in name)})\b
               | ^(?:{"|".join(_FLAGS)})(?=\ must))
    """,
    re.VERBOSE,
)
_RECOMMENDS = re.compile(r"(?i)\b(?:try|use|fit|refit|likelier model is)\b(?:(?!\. ).)*$")


def flag(name: str, value: Any) -> str:
    spelled = _FLAGS.get(name, f"--{name.replace('_', '-')}")
    if isinstance(value, bool):
        return spelled if value else spelled.replace("--", "--no-", 1)
    items = value if isinstance(value, list | tuple) else [value]
    # A comma keeps a list of one from being read as a number.
    comma = "," * (items is value and len(items) == 1)
    return f"{spelled} {','.join('none' if item is None else str(item) for item in items)}{comma}"


def _arguments(text: str) -> list[str] | None:
    """The flags for "a=1, b='c'"; None if that holds more than plain values."""
    try:
        call: Any = ast.parse(f"f({text})", mode="eval").body
        return None if call.args else [flag(k.arg, ast.literal_eval(k.value)) for k in call.keywords]
    except (SyntaxError, ValueError):
        return None


def _model(found: re.Match[str]) -> str:
    if found["this"]:
        return "this model"
    flags = _arguments(found["arguments"] or "")
    if flags is None:
        return found["model"]
    if _RECOMMENDS.search(found.string[: found.start()]) or (flags and found.start()):
        return " ".join([f"--model {_MODELS[found['model']]}", *flags])
    return found["model"] + f" with {' '.join(flags)}" * bool(flags)


def _respelled(found: re.Match[str]) -> str:
    if found["model"]:
        return _model(found)
    if found["name"]:
        return " ".join(_arguments(found[0]) or [_FLAGS[found["name"]]])
    return found["flag"] or _CALLS.get(found["call"]) or _FLAGS.get(found["bare"]) or found[0]


def in_flags(text: str) -> str:
    return _PYTHON.sub(_respelled, text)
