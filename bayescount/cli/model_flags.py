"""Each model's arguments as flags. They come from its fields, so a new one needs no code here."""

import ast
import json
import re
from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import Field, fields
from typing import Any

from bayescount.cli import descriptions
from bayescount.errors import DataError, one_of
from bayescount.models.catalog import CLASS_NAMES, MODELS

_PREFIX = "model_argument_"
_WORDS = {"none": None, "infer": None, "true": True, "false": False}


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
        f"{name:<15} {descriptions.MODELS[name]}" + f" [{', '.join(kind.methods)}]" * bool(kind.methods)
        for name, kind in MODELS.items()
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
        text = f"{descriptions.ARGUMENTS.get(name, name.replace('_', ' '))} ({defaults})"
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
    return _once_each([(name.strip().replace("-", "_"), value_of(value)) for name, value in pairs])


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise DataError(f"{repeated[0]} is given twice. Give it once.")
    return dict(pairs)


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


def models_from(options: Namespace, default: str | None = None) -> dict[str, Any]:
    """Each `--model`, by what was typed. A flag goes to every one of them that has that argument."""
    flags = {key.removeprefix(_PREFIX): v for key, v in vars(options).items() if key.startswith(_PREFIX)}
    flags |= {"priors": _once_each(list(map(_prior, options.prior)))} if options.prior else {}
    models, unused, overruled = [], set(flags), set()
    for typed in options.model or ([default] if default else []):
        name, *assigned = typed.split(":")
        kind, own = MODELS[_model_name(name)], assignments(assigned)
        accepted = [field.name for field in fields(kind)]
        for key in own:
            one_of(f"An argument of {name}", key, accepted)
        shared = {
            key: _as_taken(key, value) for key, value in flags.items() if key in accepted and key not in own
        }
        models.append((typed, kind(**shared, **{key: _as_taken(key, value) for key, value in own.items()})))
        unused -= set(shared)
        overruled |= set(own)
    if unused:
        name = min(unused)
        if name in overruled:
            raise DataError(f"{name} is given twice: as {_flag(name)} and in --model. Give it once.")
        owners = " or ".join(_fields_by_name().get(name, ["NAME"]))
        chosen = f"does not apply to {', '.join(options.model)}" if options.model else "needs a model"
        raise DataError(
            f"{_flag(name).replace('priors', 'prior')} {chosen}. Leave it out, or use --model {owners}."
        )
    return _once_each(models)


def _as_taken(name: str, value: Any) -> Any:
    """`--lags 12` is a list of one."""
    return [value] if name == "lags" and isinstance(value, int) else value


def one_model(options: Namespace, default: str | None = None) -> Any:
    models = list(models_from(options, default).values())
    if len(models) != 1:
        raise DataError(
            f"{options.command} takes one --model, from {', '.join(CLASS_NAMES)}; got {len(models)}."
        )
    return models[0]
