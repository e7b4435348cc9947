"""A piece's source score, parsed again for the writers of files."""

import copy
import dataclasses
import functools
import zlib
from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats.musicxml.measures import Measure, measures_of
from data_pipeline.formats.musicxml.reader import written, written_parts
from data_pipeline.formats.musicxml.signs import playing_order
from data_pipeline.formats.score.jumps import find_movements
from data_pipeline.formats.score.performing import pitched_sounds, play_through, sounded
from data_pipeline.formats.score.playing import lay_out, merge_parts, play
from data_pipeline.formats.score.signs import Signs
from data_pipeline.formats.score.written import PlayedBar, StaffVoice, WrittenBar, WrittenPart
from data_pipeline.formats.score_trees import score_tree
from data_pipeline.music.pieces import Piece, SourceScore
from data_pipeline.music.timing import bar_starts


@dataclasses.dataclass(frozen=True, eq=False)
class ParsedScore:
    """A score's tree, and how it is played. It is shared between calls, so nothing may change it.

    Attributes:
      measures: those of each part that has any.
      piece: what the score plays.
      bars: the written bars of all parts together.
      signs, movements: the repeats and jumps at each of them, and those at which a movement begins.
      voices: for each track of the piece, its written voices. The one with most notes comes first if `by_voice`.
      tablatures: for each track that a tablature shows again, the part and staff of that tablature.
      capo: as in `WrittenScore`.
    """

    root: Element
    measures: list[list[Measure]]
    piece: Piece
    bars: Sequence[WrittenBar]
    played: Sequence[PlayedBar]
    signs: list[Signs]
    movements: frozenset[int]
    voices: list[tuple[StaffVoice, ...]]
    tablatures: dict[int, tuple[int, int]]
    by_voice: bool
    cleaned: bool
    capo: int

    @property
    def end(self) -> int:
        """The tick of the last barline."""
        return self.played[-1].start + self.bars[self.played[-1].written].length

    def has_bars_of(self, piece: Piece) -> bool:
        """Returns whether a piece still has this score's barlines, though it may have more after them."""
        until = self.played[-1].start + 1
        return np.array_equal(bar_starts(piece.arrangement, until), bar_starts(self.piece.arrangement, until))


# The takes of one source are written one after another.
@functools.lru_cache(1)
def parse_source(source: SourceScore) -> ParsedScore:
    """Returns the score with its tree, or raises DataError with the cause."""
    try:
        data = zlib.decompressobj().decompress(source.compressed, limits.FILE_BYTES.most)
        return parse_tree(score_tree(data, source.suffix, source.number), source.by_voice, source.cleaned)
    except (DataError, zlib.error, LookupError, ValueError) as error:
        raise DataError("that score can no longer be read") from error


def parse_tree(root: Element, by_voice: bool, cleaned: bool) -> ParsedScore:
    """Returns a <score-partwise> with how it is played. `SourceScore` explains the options."""
    score = written(root)
    contents, bars, played, tracks = play_through(score, by_voice, cleaned)
    (piece,) = contents.music
    assert isinstance(piece, Piece)
    voices = [track.voices for track in tracks]
    measures = [list(measures_of(part)) for part in root.findall("part[measure]")]
    signs = score.signs
    movements, tablatures = frozenset(find_movements(signs)), _tablatures(score.parts, voices)
    return ParsedScore(
        root, measures, piece, bars, played, signs, movements, voices, tablatures, by_voice, cleaned, score.capo
    )


def partwise_copy(root: Element) -> Element:
    """Returns a deep copy of a score's tree. That of a timewise file loses the <measure> elements beside its parts."""
    partwise = Element("score-partwise", root.attrib)
    partwise.extend(copy.deepcopy(child) for child in root if child.tag != "measure")
    return partwise


def sounding_notes(root: Element, track_of: Callable[[StaffVoice], int | None], cleaned: bool) -> Piece:
    """Returns the notes that a score plays, on the tracks that `track_of` gives. None leaves a voice out."""
    _, bars, played = written_and_played(root)
    sounds, _ = play(bars, played)
    return sounded(pitched_sounds(sounds), track_of, cleaned, keep_tiny_parts=True)[0]


def written_and_played(root: Element) -> tuple[list[WrittenPart], list[WrittenBar], list[PlayedBar]]:
    """Returns a <score-partwise> as its parts, the bars of all parts together, and their playing order."""
    parts = written_parts(root)
    bars = merge_parts(parts)
    return parts, bars, lay_out(bars, playing_order(root.findall("part[measure]")))


def _tablatures(parts: Sequence[WrittenPart], voices: Sequence[Sequence[StaffVoice]]) -> dict[int, tuple[int, int]]:
    """Returns each tablature that is no track of its own, by the nearest track in its part or the one beside it."""
    staves = [(own[0].part, own[0].staff) for own in voices]
    found = {}
    for index, part in enumerate(parts):
        if not any(bar.silent["tablature"] for bar in part.bars):
            continue
        for staff in part.tablatures:
            nearest = min(staves, key=lambda other: (abs(other[0] - index), other[0], abs(other[1] - staff)))
            if nearest != (index, staff):
                found[staves.index(nearest)] = index, staff
    return found
