"""Checks of the arguments that the workflows share."""

from typing import Any

from bayescount.errors import DataError, one_of
from bayescount.models.base import Model

BAYES = "bayes"


def check_model(model: Any) -> None:
    if not isinstance(model, Model):
        got = f"the class {model.__name__}" if isinstance(model, type) else f"a {type(model).__name__}"
        raise DataError(f"The first argument must be a model, such as bc.INAR() or fit.model; got {got}.")


def method_name(model: Model, method: Any) -> str:
    """`BAYES` for the posterior, or one of the classical methods of `model`."""
    name = BAYES if method is None else str(method).lower()
    return one_of("method", BAYES if name in ("bayesian", "posterior") else name, (BAYES, *model.methods))
