"""Staff notation: MusicXML and ABC files, and their engraving through verovio."""

import contextlib
import functools
import json
import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from data_pipeline import limits
from data_pipeline.errors import DataError, Notify
from data_pipeline.files import write_atomically
from data_pipeline.formats.abc.writer import tune_text
from data_pipeline.formats.abc_source import abc_lines
from data_pipeline.formats.musicxml.builder.elements import remove
from data_pipeline.formats.musicxml.printed import printed_score
from data_pipeline.music.charts import has_music
from data_pipeline.music.length import count_bars_and_beats, describe_longest_wait
from data_pipeline.music.pieces import Mask, Piece
from data_pipeline.render.notation import engraver
from data_pipeline.render.notation.excerpts import excerpt
from data_pipeline.render.notation.markings import last_tick
from data_pipeline.render.notation.patching.changes import Changes
from data_pipeline.render.notation.patching.score import patched_bars, patched_score
from data_pipeline.render.notation.plain_score import plain_score, title_of

MAX_BARS = 5000

_ENGRAVED_BARS = 48
_MARGIN_OF_A_TEMPO = 3 * "\N{NO-BREAK SPACE}"
_PAGE = {
    "adjustPageHeight": True,
    "footer": "none",
    "header": "none",
    # Where Times is missing, a wider font would run the words together.
    "lyricWordSpace": 3,
    "pageMarginLeft": 110,
    "pageWidth": 2600,
    "svgViewBox": True,
    "xmlIdSeed": 1,
}
_ON_SCREEN = {
    "pageHeight": 20_000,
    "pageMarginBottom": 20,
    "pageMarginLeft": 60,
    "pageMarginTop": 20,
    "svgAdditionalAttribute": ["measure@n"],
}
# Programs that go by the DTD know links under this prefix only.
ElementTree.register_namespace("xlink", "http://www.w3.org/1999/xlink")


def write_musicxml(
    piece: Piece, path: str | os.PathLike[str], kept: Mask | None = None, notify: Notify | None = None
) -> None:
    """Writes a piece as sheet music. One that was read from a score is that score, with only what has changed.

    Any other gets a plain score of its notes, drums and markings. Exact times stay, and others are rounded to
    thirty-seconds and triplets, or to shorter values where a repeated note needs them.

    Args:
      piece: what to write.
      path: the file, which is replaced.
      kept: the notes that decide the key of a piece without a signature. By default, all of them.
      notify: is told if the source score cannot take the changes, so that a plain one is written. By default, that
        is a Python warning.
    """
    root = _score_of(piece, kept, notify)
    ElementTree.indent(root)
    write_atomically(path, ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def write_abc(
    piece: Piece, path: str | os.PathLike[str], kept: Mask | None = None, notify: Notify | None = None
) -> None:
    """Writes the score of `write_musicxml` as an ABC tune, with its chords, words, repeats and voices."""
    score = printed_score(_score_of(piece, kept, notify))
    score.credits.title = score.credits.title or title_of(piece.name)
    write_atomically(path, tune_text(score, abc_lines(piece.source_score)).encode())


def own_score(piece: Piece, kept: Mask | None, notify: Notify | None) -> ElementTree.Element | None:
    """Returns the piece's own score with its changes, or None. The arguments are those of `write_musicxml`."""
    return _own_score(piece, notify or warnings.warn, lambda: patched_score(Changes(piece, kept)))


def engrave(musicxml: str | os.PathLike[str], path: str | os.PathLike[str]) -> None:
    """Engraves the opening page of a file from `write_musicxml` as SVG."""
    root = ElementTree.fromstring(Path(os.path.expanduser(musicxml)).read_bytes())
    write_atomically(path, _engraved(root, _ENGRAVED_BARS, _PAGE, 1, os.fspath(musicxml))[0].encode())


class PlayedScore:
    """A piece's score with its repeats written out. What all its bars need is worked out once."""

    def __init__(self, piece: Piece) -> None:
        require_writable(piece)
        self._piece = piece

    def pages(
        self, width: int, warn: Notify, first: int = 0, last: int = MAX_BARS, most_bars: int = MAX_BARS
    ) -> list[str]:
        """Returns SVG pages of the bars numbered `first` to `last`, with the note ids of `plain_score`.

        `width` is that of a page, in tenths of a millimetre.
        """
        piece, options = self._piece, _PAGE | _ON_SCREEN | {"pageWidth": width}
        if last < MAX_BARS:
            # More bars follow, so the last system must be full.
            options["minLastJustification"] = 0

        def engraved(root: ElementTree.Element) -> list[str]:
            return _engraved(excerpt(root, first, last), most_bars, options, most_bars, piece.name)

        if (own := _own_score(piece, warn, lambda: patched_bars(self._changes, first, last))) is not None:
            with contextlib.suppress(DataError):
                return engraved(own)
            warn(f"Warning: verovio cannot engrave the score of {piece.name}, so a plain one is shown.")
        return engraved(self._plain)

    @functools.cached_property
    def _changes(self) -> Changes:
        return Changes(self._piece, None)

    @functools.cached_property
    def _plain(self) -> ElementTree.Element:
        return plain_score(self._piece, with_ids=True)


def _score_of(piece: Piece, kept: Mask | None, notify: Notify | None) -> ElementTree.Element:
    """Returns the piece's own score with its changes, or else a plain one."""
    require_writable(piece)
    own = own_score(piece, kept, notify)
    return plain_score(piece, kept) if own is None else own


def require_writable(piece: Piece) -> None:
    """Raises DataError for a piece with no notes, drums or chords, or with too many bars for a score."""
    if not has_music(piece):
        raise DataError(f"{piece.name} has no notes to write as a score.")
    bars, _ = count_bars_and_beats(piece, last_tick(piece))
    if bars > MAX_BARS:
        remedy = describe_longest_wait(piece) or "Open its MIDI file instead."
        raise DataError(f"{piece.name} has over {MAX_BARS} bars, the limit for a score. {remedy}")


def _own_score(piece: Piece, warn: Notify, patch: Callable[[], ElementTree.Element]) -> ElementTree.Element | None:
    """Returns what `patch` makes of the piece's own score, or None if it has none that can hold its changes."""
    if not piece.source_score:
        return None
    try:
        return patch()
    except DataError as error:
        cause = str(error)
    # A score may hold anything that its reader passes over, and the notes must get out nonetheless.
    except (ArithmeticError, LookupError, ValueError, RuntimeError, StopIteration) as error:
        cause = f"something in it cannot be edited ({type(error).__name__})"
    warn(f"Warning: {piece.name} gets a plain score without its source's markings, since {cause}.")
    return None


def _engraved(root: ElementTree.Element, bars: int, options: dict[str, Any], pages: int, name: str) -> list[str]:
    """Returns up to so many SVG pages of a score's first bars."""
    for part in root.findall("part"):
        del part[bars:]
    # Verovio would print these after the text that shows them already, as in C7b9(b9).
    remove(root, "part/measure/harmony/degree[@print-object='no']")
    if root.find("part/measure/note/pitch") is None and root.find("part/measure/note/unpitched") is None:
        # It gives hidden rests no room, so the chords of a chart would stand over the wrong bars.
        for rest in root.iterfind("part/measure/note[rest]"):
            rest.attrib.pop("print-object", None)
    # It moves a chord symbol out of a tempo's way only if the two overlap, so the tempo gets a margin.
    for rate in root.findall("part/measure/direction/direction-type/metronome/per-minute"):
        rate.text = (rate.text or "").rstrip() + _MARGIN_OF_A_TEMPO
    # -P keeps the program's own folder off its import path.
    command = [sys.executable, "-P", engraver.__file__, json.dumps(options), str(pages)]
    data = ElementTree.tostring(root, "unicode").encode()
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=limits.VEROVIO_SECONDS.most, check=True)
    except subprocess.SubprocessError as error:
        raise DataError(f"{name} could not be engraved. Open it in a notation program instead.") from error
    return json.loads(done.stdout.rpartition(b"\n")[2])
