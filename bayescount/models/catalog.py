"""Every model, by its name on the command line and in a saved fit. These names never change."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import bayescount

if TYPE_CHECKING:
    from bayescount.models.base import Model

CLASS_NAMES = {
    "tar": "TAR",
    "inar": "INAR",
    "threshold-inar": "ThresholdINAR",
    "skellam-inar": "SkellamINAR",
    "geometric-inar": "GeometricINAR",
    "break-inar": "BreakINAR",
    "latent-setar": "LatentSETAR",
    "ingarch": "INGARCH",
    "auto": "Auto",
}


class _Catalog(Mapping[str, type["Model"]]):
    """Imports a model only when it is asked for."""

    def __getitem__(self, name: str) -> type["Model"]:
        return getattr(bayescount, CLASS_NAMES[name])

    def __iter__(self) -> Iterator[str]:
        return iter(CLASS_NAMES)

    def __len__(self) -> int:
        return len(CLASS_NAMES)


MODELS = _Catalog()
