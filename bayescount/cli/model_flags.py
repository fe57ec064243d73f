"""Each model's arguments as flags. They come from its fields, so a new one needs no code here."""

import ast
import json
import re
from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import Field, fields
from typing import TYPE_CHECKING, Any

from bayescount.errors import DataError, one_of
from bayescount.models.catalog import CLASS_NAMES, MODELS

if TYPE_CHECKING:
    from bayescount.models.base import Model

_PREFIX = "model_argument_"
_WORDS = {"none": None, "infer": None, "true": True, "false": False}
_PURPOSES = {
    "tar": "real values in regimes set by a threshold",
    "inar": "counts, with seasons or without",
    "threshold-inar": "counts in two regimes, by season",
    "skellam-inar": "signed whole numbers",
    "geometric-inar": "counts with a geometric law",
    "break-inar": "counts with a break at an unknown date",
    "latent-setar": "counts, also large ones, with a hidden mean",
}
_MEANINGS = {
    "min_share": "the least share of the values in a regime",
    "threshold_process": "the model of the threshold series' gaps and future: ar, markov or auto",
    "pooled": "let the seasons share information",
    "noise": "t, lognormal, gamma or normal; for latent-setar, lognormal or gamma",
    "regimes": "the number of regimes; a TAR infers it unless given",
    "min_regimes": "the fewest regimes considered",
    "max_regimes": "the most regimes considered",
    "max_order": "the highest order considered",
    "thresholds": "fixed thresholds, as in 2.5,10; else inferred",
    "orders": "fixed orders from the low regime up, as in 1,2; else inferred",
    "order": "the autoregressive order",
    "delay": "the lag of the threshold variable, or candidates, as in 1,2,3; else 0 with a threshold "
    "column and 1 without",
    "positive": "keep a Gamma series above zero",
    "innovation": "poisson, geometric, zt-poisson, zt-geometric, poisson-geometric or negbinomial",
    "period": "the number of seasons",
    "thinning": "binomial or negbinomial",
    "tau": "the number of values before the break; else inferred",
    "family": "poisson or negbinomial",
    "regime_sigma": "give each regime its own noise scale",
    "components": "the number of latent components",
}


def _fields_by_name() -> dict[str, dict[str, Field[Any]]]:
    """Argument, then model."""
    table: dict[str, dict[str, Field[Any]]] = {}
    for model, kind in MODELS.items():
        for field in fields(kind):
            table.setdefault(field.name, {})[model] = field
    del table["priors"]
    return table


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_model_flags(parser: ArgumentParser) -> None:
    lines = [
        f"{name:<15} {_PURPOSES.get(name, '')} [{', '.join(kind.methods)}]" for name, kind in MODELS.items()
    ]
    add = parser.add_argument_group(
        "model", "\n".join([*lines, "In brackets: the classical methods."])
    ).add_argument
    add(
        "--model",
        action="append",
        default=[],
        metavar="NAME",
        help="one of the above, or NAME:ARG=VALUE:ARG=VALUE",
    )
    for name, owners in _fields_by_name().items():
        defaults = "; ".join(
            model if field.default is None else f"{model}: {field.default}" for model, field in owners.items()
        )
        text = f"{_MEANINGS.get(name, name.replace('_', ' '))} ({defaults})"
        switch = all(isinstance(field.default, bool) for field in owners.values())
        kind: dict[str, Any] = (
            {"action": BooleanOptionalAction} if switch else {"type": value_of, "metavar": "X"}
        )
        add(_flag(name), dest=_PREFIX + name, default=SUPPRESS, help=text, **kind)
    add(
        "--prior",
        action="append",
        default=[],
        metavar="PRIOR",
        help="as in 'df=Gamma(alpha=2, beta=0.1)'; repeatable",
    )


def value_of(text: str) -> Any:
    """A number, a word, a list of them with commas, or JSON."""
    text = text.strip()
    if text.startswith(("[", "{")):
        try:
            return json.loads(re.sub(r"\binf\b", "Infinity", text))
        except ValueError:
            return text
    if "," in text:
        return [value_of(item) for item in text.removesuffix(",").split(",")]
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text.lower())


def assignments(texts: list[str]) -> dict[str, Any]:
    if malformed := [text for text in texts if "=" not in text]:
        raise DataError(f"Expected NAME=VALUE; got {malformed[0]!r}.")
    pairs = (text.split("=", 1) for text in texts)
    return {name.strip().replace("-", "_"): value_of(value) for name, value in pairs}


def _prior(text: str) -> tuple[str, dict[str, Any]]:
    try:
        match ast.parse(text.strip()).body:
            case [ast.Assign([ast.Name(name)], ast.Call(ast.Name(family), [], keywords))]:
                return name, {"family": family} | {str(k.arg): ast.literal_eval(k.value) for k in keywords}
    except (SyntaxError, ValueError):
        pass
    raise DataError(f"--prior must look like 'df=Gamma(alpha=2, beta=0.1)'; got {text!r}.")


def _model_name(given: str) -> str:
    """ThresholdINAR and threshold_inar are threshold-inar too."""
    names = {known.lower(): name for name, known in CLASS_NAMES.items()}
    return one_of("--model", names.get(re.sub("[-_ ]", "", given.lower()), given), CLASS_NAMES)


def models_from(options: Namespace) -> dict[str, "Model"]:
    """Each `--model`, by what was typed. A flag goes to every one of them that has that argument."""
    flags = {key.removeprefix(_PREFIX): v for key, v in vars(options).items() if key.startswith(_PREFIX)}
    flags |= {"priors": dict(map(_prior, options.prior))} if options.prior else {}
    models, unused = {}, set(flags)
    for typed in options.model:
        name, *own = typed.split(":")
        kind = MODELS[_model_name(name)]
        accepted = [field.name for field in fields(kind)]
        arguments = {key: value for key, value in flags.items() if key in accepted} | assignments(own)
        for key in arguments:
            one_of(f"An argument of {name}", key, accepted)
        models[typed] = kind(**arguments)
        unused -= set(accepted)
    if unused:
        name = min(unused)
        owners = " or ".join(_fields_by_name().get(name, ["NAME"]))
        chosen = f"does not apply to {', '.join(options.model)}" if options.model else "needs a model"
        raise DataError(
            f"{_flag(name).replace('priors', 'prior')} {chosen}. Leave it out, or use --model {owners}."
        )
    return models


def one_model(options: Namespace) -> "Model":
    models = list(models_from(options).values())
    if len(models) != 1:
        raise DataError(
            f"{options.command} takes one --model, from {', '.join(CLASS_NAMES)}; got {len(models)}."
        )
    return models[0]
