"""Users' names, made safe to show."""

import re

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str, longest: int = 200) -> str:
    """Replaces control characters and undecodable bytes, which XML and UTF-8 cannot hold, and cuts a long text."""
    text = _UNPRINTABLE.sub("\ufffd", text)
    return text if len(text) <= longest else text[: longest - 1] + "…"
