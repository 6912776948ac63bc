"""Sizes beyond which a request is refused at once instead of exhausting memory."""

import math

MAX_VALUES = 500_000_000  # in one array: 4 GB of float64
MAX_PARAMETERS = 50_000_000  # training holds about ten float32 copies of them
MAX_K = 1_000
MAX_WIDTH = 4_096
MAX_LEVELS = 100_000  # of one category
MAX_POINT_MASSES = 30  # a row keeps those that it may equal as the bits of an integer
MAX_LISTED_MASSES = 128  # of a total or a maximum, for callers that loop over them


def check_size(
    shape: tuple[int, ...], what: str, remedy: str, limit: int = MAX_VALUES
) -> None:
    """Raise ValueError if an array of this shape would pass the limit."""
    size = math.prod(int(length) for length in shape)
    if size > limit:
        factors = " x ".join(f"{length:,}" for length in shape)
        raise ValueError(
            f"{what} would hold {factors} values, above the limit of {limit:,}. "
            f"{remedy}"
        )
