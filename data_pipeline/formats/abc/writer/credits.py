"""The lines that say what a tune is, and whose."""

from collections.abc import Iterator, Sequence

from data_pipeline.formats.abc.text import Line, unescape
from data_pipeline.formats.abc.writer.fields import escaped
from data_pipeline.formats.score.written import Credits

# Such as the composer, rhythm, origin, source, notes and transcriber.
_KEPT_FIELDS = tuple("ABCDFGHNORSZ")


def credit_lines(credits: Credits, source: Sequence[Line]) -> Iterator[str]:
    """Yields the titles and credits. A `source` in ABC keeps its own lines, which say more than a score does."""
    own = [(line.field, unescape(line.text)) for line in source if line.field in _KEPT_FIELDS and line.text]
    names = {"T:": credits.subtitle, "C:": credits.composer, "C:Words: ": credits.lyricist, "C:arr. ": credits.arranger}
    if any(field == "C" for field, _ in own):
        del names["C:"]
    yield f"T:{escaped(credits.title)}"
    for start, joined in names.items():
        yield from (start + escaped(text) for text in joined.split("; ") if text.strip())
    for notice in map(str.strip, credits.rights.splitlines()):
        if notice and not any(text.startswith(notice) for _, text in own):
            yield f"%%abc-copyright {escaped(notice)}"
    for field, text in own:
        # abc2midi swings a hornpipe, but not a HORNPIPE.
        swings = field == "R" and text.lower().startswith("hornpipe")
        yield f"{field}:{escaped(text.upper() if swings else text)}"
