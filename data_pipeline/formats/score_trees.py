"""Any score file as a MusicXML tree, with all that a player reads."""

from xml.etree.ElementTree import Element

from data_pipeline.errors import DataError
from data_pipeline.formats import abc, kern, mei
from data_pipeline.formats.cache import cached
from data_pipeline.formats.musicxml.builder import build_tree
from data_pipeline.formats.musicxml.container import parse_score
from data_pipeline.formats.options import EVERY_NOTE

NOTATION_SUFFIXES = (".musicxml", ".xml", ".mxl", ".abc", ".krn", ".mei")


def score_tree(data: bytes, suffix: str, number: int = 0) -> Element:
    """Returns the <score-partwise> of a file's piece `number`, from 0, which `read_score` reads as that piece.

    A MusicXML file gives its own tree. For the other notations one is built.
    """
    suffix = suffix.lower()
    if suffix not in NOTATION_SUFFIXES:
        raise DataError(f"it is not a score. Give one of {' '.join(NOTATION_SUFFIXES)}")
    names = _tune_names(data, number) if suffix == ".abc" else [""]
    if not 0 <= number < len(names):
        raise DataError(f"it has no piece {number + 1}, but {len(names)} in all")
    if suffix == ".abc":
        return build_tree(abc.written_tune(data, names[number]))
    if suffix == ".krn":
        return build_tree(kern.written(data))
    return build_tree(mei.written(data)) if suffix == ".mei" else parse_score(data)


def _tune_names(data: bytes, number: int) -> list[str]:
    """Returns the names of an ABC file's pieces. Its charts come after those that are left by cleaning."""
    tunes = cached(abc.read, data).music
    return [piece.name for piece in (tunes if number < len(tunes) else cached(abc.read, data, EVERY_NOTE).music)]
