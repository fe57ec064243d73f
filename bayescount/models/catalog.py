"""Every model, by its name on the command line and in a saved fit. These names never change."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayescount.models.base import Model

_PLACES = {
    "auto": ("auto.model", "Auto"),
    "tar": ("tar.model", "TAR"),
    "inar": ("inar.periodic", "INAR"),
    "threshold-inar": ("inar.periodic", "ThresholdINAR"),
    "skellam-inar": ("inar.stationary", "SkellamINAR"),
    "geometric-inar": ("inar.stationary", "GeometricINAR"),
    "break-inar": ("inar.breaks", "BreakINAR"),
    "latent-setar": ("latent.model", "LatentSETAR"),
    "ingarch": ("ingarch.model", "INGARCH"),
}
CLASS_NAMES = {name: class_name for name, (_, class_name) in _PLACES.items()}


class _Catalog(Mapping[str, type["Model"]]):
    """Imports a model only when it is asked for."""

    def __getitem__(self, name: str) -> type["Model"]:
        module, class_name = _PLACES[name]
        return getattr(import_module(f"bayescount.models.{module}"), class_name)

    def __iter__(self) -> Iterator[str]:
        return iter(_PLACES)

    def __len__(self) -> int:
        return len(_PLACES)


MODELS = _Catalog()
