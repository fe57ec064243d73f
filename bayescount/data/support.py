"""Does a series lie in a model's support?"""

from typing import Literal

from bayescount.data.series import Data

Support = Literal["real", "positive", "count", "integer"]


def check_support(data: Data, support: Support, model: str) -> None:
    """Raise a DataError that names the first value outside `support`, and a model that suits the data."""
