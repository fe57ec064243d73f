"""What the data decide before sampling is decided once, and travels with the fit."""

from collections.abc import Callable, Mapping
from typing import Any

from bayescount.priors import Prior

PRIOR_WIDTH = "prior_width"


class Decided(dict[str, Any]):
    """Scaled priors, grids and the like, by name: numeric arrays, or values in JSON's types.

    A saved fit holds them, so a later release's defaults cannot change it, and `update` keeps them.
    """

    def once(self, name: str, compute: Callable[[], Any]) -> Any:
        if name not in self:
            self[name] = compute()
        return self[name]

    def priors(self, compute: Callable[[], Mapping[str, Prior]]) -> dict[str, Prior]:
        """The default priors."""
        plain = self.once("priors", lambda: {name: prior.to_dict() for name, prior in compute().items()})
        return {name: Prior(**arguments) for name, arguments in plain.items()}

    @property
    def prior_width(self) -> float:
        """What `sensitivity` multiplies the spread of the priors by, for the parameters that a regime adds."""
        return self.get(PRIOR_WIDTH, 1.0)
