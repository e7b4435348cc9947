"""The lines of an ABC source that say what a score does not hold, such as R: and W:. The writer of ABC keeps them."""

import zlib
from xml.etree.ElementTree import Element

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats import abc
from data_pipeline.formats.abc.text import MUSIC, Line
from data_pipeline.formats.cache import cached
from data_pipeline.formats.musicxml.builder.elements import add
from data_pipeline.formats.source_score import parse_source
from data_pipeline.music.pieces import SourceScore

# The name of a <miscellaneous-field> that holds a line is this and the field's letter.
_PREFIX = "abc:"
_FIELDS_OF_THE_MUSIC = (MUSIC, *"IKMPQTUVXmsw")
_ROLL = "~"


def abc_lines(source: SourceScore | None) -> list[Line]:
    """Returns the lines of a source that is an ABC tune or was one. There are none if it cannot be read."""
    if source is None:
        return []
    try:
        if source.suffix == ".abc":
            data = zlib.decompressobj().decompress(source.compressed, limits.FILE_BYTES.most)
            return abc.tune_lines(data, cached(abc.read, data).music[source.number].name)
        fields = parse_source(source).root.iterfind("identification/miscellaneous/miscellaneous-field")
    except (DataError, zlib.error, LookupError):
        return []
    named = ((field.get("name", ""), field.text or "") for field in fields)
    return [Line(0, name.removeprefix(_PREFIX), text) for name, text in named if name.startswith(_PREFIX)]


def keep_abc_lines(root: Element, source: SourceScore) -> None:
    """Puts the lines of an ABC source that name no pitch into the tree that is to stand for it."""
    if source.suffix != ".abc":
        return
    lines = abc_lines(source)
    kept = [(line.field, line.text) for line in lines if line.field not in _FIELDS_OF_THE_MUSIC]
    if any(_ROLL in line.text for line in lines if line.field == MUSIC):
        kept.append((MUSIC, _ROLL))
    miscellaneous = add(root.findall("identification")[0], "miscellaneous")
    for field, text in kept:
        add(miscellaneous, "miscellaneous-field", text, name=_PREFIX + field)
