"""Open a saved fit."""

from dataclasses import fields

from bayescount.errors import DataError
from bayescount.files import PathLike, as_path
from bayescount.io.storage import read_saved, reading
from bayescount.models.catalog import CLASS_NAMES, MODELS
from bayescount.results.fit import Fit


def load(path: PathLike) -> Fit:
    """Open a fit that `fit.save` or `bayescount fit` wrote, with this release or an earlier one.

    The file holds only numbers and JSON: no code of its is run.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit.save("fit.nc")
    >>> bc.load("fit.nc").summary().equals(fit.summary())
    True
    """
    saved = read_saved(path)
    kind = next((MODELS[name] for name, known in CLASS_NAMES.items() if known == saved.model), None)
    with reading(as_path(path)):
        unknown = (
            [saved.model] if kind is None else sorted(set(saved.arguments) - {f.name for f in fields(kind)})
        )
        if kind is None or unknown:
            raise DataError(
                f"{path} holds a model or an argument, {unknown[0]!r}, that this release does not have. "
                "It may come from a newer one: pip install --upgrade bayescount."
            )
        return kind(**saved.arguments)._restore(saved)
