"""Sizes past which a call is refused at once, rather than exhausting memory. All are far above real use."""

MAX_RESAMPLES = 10_000_000
MAX_REPLICATIONS = 10_000_000
MAX_SIMULATED_VALUES = 10_000_000
MAX_LEVELS = 200
MAX_FACTORS = 6
MAX_COVARIATES = 50
MAX_CELLS = 2_500
MAX_REPEATED_CONDITIONS = 400
MAX_CONTRASTS = 5_000
MAX_WIDE_VALUES = 100_000_000
MAX_CLUSTERED_VALUES = 500_000_000
MAX_LINKS = 100_000_000
MAX_TABLE_TOTAL = 10**15
MAX_PLANNED_GROUP = 10_000_000


def check_limit(what: str, size: float, limit: int, hint: str = "") -> None:
    """Refuse a size above its limit."""
    if size > limit:
        raise ValueError(f"{what} is {size:,.0f}, above the limit of {limit:,}. {hint}".strip())
