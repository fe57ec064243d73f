"""The largest inputs accepted. Each is checked before anything large is allocated."""

from bayescount.errors import DataError

MAX_FILE_BYTES = 200 * 2**20
MAX_LENGTH = 250_000
MAX_PERIOD = 366
MAX_ORDER = 24
MAX_REGIMES = 8
MAX_COVARIATES = 50  # coefficients, so a categorical covariate counts once for each level but one
MAX_HORIZON = 10_000
MAX_THINNED_COUNT = 50_000  # the INAR models sum over each count's survivors
MAX_LATENT_COUNT = 10**11  # past it, rounding error shows in a count's log probability
MAX_STORED_VALUES = 500_000_000  # 4 GB of float64 in one array of draws


def check_stored_values(what: str, draws: int, width: int, fix: str) -> None:
    """Refuse an array of `draws` by `width` values that would not fit in an ordinary computer."""
    if draws * width > MAX_STORED_VALUES:
        raise DataError(
            f"{what} would hold {draws:,} draws of {width:,} values, past the limit of "
            f"{MAX_STORED_VALUES:,} in all. {fix}"
        )
