"""The title, composer and copyright in the header of an ABC tune."""

import re
from collections.abc import Iterable

from data_pipeline.formats.abc.text import Line, unescape
from data_pipeline.formats.score.written import Credits

_STATED_COPYRIGHT = re.compile(r"abc-copyright\s*")
_COPYRIGHT = re.compile(r"copyright|©|\(c\)", re.IGNORECASE)
_MOST_LINES = 20


def read_credits(header: Iterable[Line]) -> Credits:
    """Returns what the header's fields say. A notice of copyright may stand in C:, Z: or a footer."""
    titles: list[str] = []
    composers: list[str] = []
    rights: list[str] = []
    for line in (line for line in header if line.field in ("T", "C", "Z", "I")):
        text = unescape(line.text)
        if line.field == "T":
            titles.append(text)
        elif stated := _STATED_COPYRIGHT.match(text):
            rights.append(text[stated.end() :])
        elif line.field == "C":
            (rights if _COPYRIGHT.match(text) else composers).append(text)
        elif (line.field == "Z" or text.startswith("footer")) and _COPYRIGHT.search(text):
            rights.append(text.removeprefix("footer").strip(' "'))
    title, *others = list(filter(None, titles)) or [""]
    composer = "; ".join(filter(None, composers))
    return Credits(title, "; ".join(others), composer, rights="\n".join(rights[:_MOST_LINES]))
