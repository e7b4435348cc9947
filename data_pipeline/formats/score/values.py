"""Numbers and text out of a score file, within bounds."""

import math
import re

from data_pipeline.errors import DataError
from data_pipeline.files import decode_text

_LARGEST_NUMBER = 1e15
# A text is stored once for each time that it is played, so its length needs a bound.
_LONGEST_TEXT = 200


def score_text(data: bytes) -> str:
    """Returns a file's text with plain line ends, and without the end-of-file mark of DOS."""
    return re.sub(r"\r{1,2}\n?", "\n", decode_text(data)).rstrip("\x1a")


def number(text: str | None, default: float = 0) -> float:
    """Returns the decimal in a text, or the default if the text is missing or unreadable."""
    try:
        value = float(text or "")
    except ValueError:
        return default
    return value if abs(value) < _LARGEST_NUMBER else default


def whole_number(text: str | None, default: int = 0) -> int:
    """Returns the decimal in a text, rounded, or the default if the text is missing or unreadable."""
    return round(number(text, default))


def required_number(text: str | None, tag: str, least: float = -math.inf) -> float:
    """Returns the decimal in the text of the element `tag`. Raises if it is unreadable or below `least`."""
    value = number(text, math.nan)
    if not value >= least:
        raise DataError(f"<{tag}> is missing" if text is None else f"<{tag}> cannot be {text[:20]!r}")
    return value


def number_list(text: str | None) -> frozenset[int]:
    """Returns the numbers of a `time-only` attribute, such as "1, 3"."""
    return frozenset(map(whole_number, one_line(text).split(","))) - {0}


def one_line(text: str | None) -> str:
    """Returns text with single spaces between its words, cut to a bounded length."""
    return " ".join(text.split(maxsplit=_LONGEST_TEXT)[:_LONGEST_TEXT])[:_LONGEST_TEXT] if text else ""


def to_tick(time: float) -> int:
    """Returns the nearest tick. Halves go up, even where summing thirds has left them a little short."""
    return math.floor(time + 0.500001)
