"""Numbers and text out of MusicXML elements."""

import math

from data_pipeline.errors import DataError

_LARGEST_NUMBER = 1e15
# A text is stored once for each time that it is played, so its length needs a bound.
_LONGEST_TEXT = 200


def number(text: str | None, default: float = 0) -> float:
    """A decimal that the music can do without: missing or unreadable text gives the default."""
    try:
        value = float(text or "")
    except ValueError:
        return default
    return value if abs(value) < _LARGEST_NUMBER else default


def whole_number(text: str | None, default: int = 0) -> int:
    """The same, rounded."""
    return round(number(text, default))


def required_number(text: str | None, tag: str, least: float = -math.inf) -> float:
    """A decimal without which the notes would be wrong. `tag` names its element in the error."""
    value = number(text, math.nan)
    if not value >= least:
        raise DataError(f"<{tag}> is missing" if text is None else f"<{tag}> cannot be {text[:20]!r}")
    return value


def number_list(text: str | None) -> frozenset[int]:
    """The numbers of a `time-only` attribute, such as "1, 3"."""
    return frozenset(map(whole_number, one_line(text).split(","))) - {0}


def one_line(text: str | None) -> str:
    """Text with single spaces between its words, and of bounded length."""
    return " ".join(text.split(maxsplit=_LONGEST_TEXT)[:_LONGEST_TEXT])[:_LONGEST_TEXT] if text else ""


def to_tick(time: float) -> int:
    """The nearest tick. Halves go up, even where summing thirds has left them a little short."""
    return math.floor(time + 0.500001)
