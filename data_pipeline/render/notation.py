"""Staff notation: MusicXML files, and their engraving through verovio."""

import os
from pathlib import Path
from xml.etree import ElementTree

from data_pipeline.errors import DataError
from data_pipeline.files import write_atomically
from data_pipeline.music.keys import with_key_signatures
from data_pipeline.music.pieces import Mask, Piece
from data_pipeline.music.timing import bar_starts
from data_pipeline.render.note_values import on_its_pulse
from data_pipeline.render.score_elements import score_element

MAX_BARS = 5000

_ENGRAVED_BARS = 48
_PAGE = {
    "adjustPageHeight": True,
    "footer": "none",
    "header": "none",
    "pageMarginLeft": 110,
    "pageWidth": 2600,
    "svgViewBox": True,
    "xmlIdSeed": 1,
}


def write_musicxml(piece: Piece, path: str | os.PathLike[str], kept: Mask | None = None) -> None:
    """Writes every pitched note with the piece's markings, at concert pitch. Drums are not notated.

    Exact times stay, and others are rounded to thirty-seconds and triplets. A piece without a key signature gets the
    key of its notes, or of those that `kept` marks.
    """
    if not len(piece):
        raise DataError(f"{piece.name} has no notes to write as a score.")
    if len(bar_starts(piece.arrangement, piece.end.max())) > MAX_BARS:
        raise DataError(f"{piece.name} has over {MAX_BARS} bars, the limit for a score. Open its MIDI file instead.")
    root = score_element(on_its_pulse(with_key_signatures(piece, kept)))
    ElementTree.indent(root)
    write_atomically(path, ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def engrave(musicxml: str | os.PathLike[str], path: str | os.PathLike[str]) -> None:
    """Engraves the opening page of a file from `write_musicxml` as SVG."""
    import verovio

    verovio.enableLog(verovio.LOG_OFF)
    # Verovio knows where its fonts are only in the thread that imported it.
    toolkit = verovio.toolkit(False)
    toolkit.setResourcePath(str(Path(verovio.__file__).parent / "data"))
    toolkit.setOptions(_PAGE)
    root = ElementTree.fromstring(Path(os.path.expanduser(musicxml)).read_bytes())
    for part in root.findall("part"):
        del part[_ENGRAVED_BARS:]
    if not toolkit.loadData(ElementTree.tostring(root, "unicode")):
        raise DataError(f"{musicxml} could not be engraved. Open it in a notation program instead.")
    write_atomically(path, toolkit.renderToSVG(1).encode())
