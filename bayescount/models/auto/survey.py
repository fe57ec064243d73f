"""What kind of series this is, before any model is fitted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescount.data.series import Data
from bayescount.data.support import Support, narrowest_support
from bayescount.terms.detection import detect_seasons, evident_seasons
from bayescount.terms.season import AUTO

_SMALL_COUNT, _SMALL_SHARE = 5, 0.05
_TIED_SHARE = 0.2
_DRY_SHARE, _FEWEST_WET = 0.1, 8  # of zeros; and of values above zero
_SUPPORTS = {
    "count": "counts",
    "integer": "signed whole numbers",
    "positive": "positive",
    "real": "real numbers, not all positive",
}


def has_small_counts(data: Data) -> bool:
    """So small, and so often, that a density cannot stand for their probability."""
    values = data.y[~np.isnan(data.y)]
    return narrowest_support(values) == "count" and bool(np.mean(values < _SMALL_COUNT) > _SMALL_SHARE)


def _has_dry_spells(values: np.ndarray, support: Support) -> bool:
    """Many zeros that stand apart from the rest: rain, or demand that comes in lumps and seldom in ones and twos."""
    wet = values[values > 0]
    if values.min() != 0 or np.mean(values == 0) <= _DRY_SHARE or len(wet) < _FEWEST_WET or not np.ptp(wet):
        return False
    return support != "count" or bool(np.mean(wet <= 2) < _DRY_SHARE)


@dataclass(frozen=True)
class Survey:
    support: Support
    negative: bool  # whether any value is
    zeros: bool
    small_counts: bool
    dry_spells: bool  # zeros need a chance of their own
    tied: bool  # so often one value that t noise would collapse onto it
    seasons: tuple[float, ...]
    possible_seasons: tuple[float, ...]  # those, or else the calendar's
    seasons_given: bool
    explained: int  # how many values an autoregression would have to go on

    @classmethod
    def of(cls, data: Data, season: Any = AUTO) -> "Survey":
        values, support = data.y[~np.isnan(data.y)], narrowest_support(data.y)
        given = season != AUTO
        seasons = tuple(np.atleast_1d(season or ()).tolist()) if given else evident_seasons(data)
        dry = _has_dry_spells(values, support)
        explained = values[values > 0] if dry else values
        return cls(
            support,
            negative=bool(values.min() < 0),
            zeros=bool((values == 0).any()),
            small_counts=has_small_counts(data),
            dry_spells=dry,
            tied=bool(np.unique(explained, return_counts=True)[1].max() > _TIED_SHARE * len(explained)),
            seasons=seasons,
            possible_seasons=seasons if seasons or given else detect_seasons(data),
            seasons_given=given,
            explained=len(explained),
        )

    def sentences(self) -> list[str]:
        kind = "zero or positive" if self.support == "real" and not self.negative else _SUPPORTS[self.support]
        periods = " and ".join(f"{period:g}" for period in self.possible_seasons)
        season = "They show no season."
        if self.seasons_given:
            season = (
                f"As asked, the season is of {periods} steps." if periods else "As asked, there is no season."
            )
        elif self.seasons:
            season = f"They have {'seasons' if len(self.seasons) > 1 else 'a season'} of {periods} steps."
        elif self.possible_seasons:
            season = (
                f"They show no clear season, so only some members allow for the calendar's {periods} steps."
            )
        return [f"The values are {kind}{', and zeros get a chance of their own' * self.dry_spells}.", season]
