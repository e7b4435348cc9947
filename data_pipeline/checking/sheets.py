"""A piece as it stands on the page: its written voices, its bar numbers, and the head of each note."""

import copy
import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol
from xml.etree.ElementTree import Element

import numpy as np

from data_pipeline.encoding.quantised_view import quantised_view
from data_pipeline.errors import Notify
from data_pipeline.formats.musicxml.measures import measures_of
from data_pipeline.formats.musicxml.pitches import read_pitch
from data_pipeline.formats.musicxml.reader import written
from data_pipeline.formats.score.performing import play_through
from data_pipeline.formats.score.values import to_tick
from data_pipeline.formats.score.written import StaffVoice
from data_pipeline.music.pieces import Piece
from data_pipeline.music.timing import written_bars
from data_pipeline.render.notation.plain_score import plain_score
from data_pipeline.render.notation.pulse import on_its_pulse
from data_pipeline.render.notation.writer import own_score, require_writable

# The styles of MusicXML's double barlines, such as light-light, have two words.
_DOUBLE_BARLINE = re.compile(r"\w+-\w+")


class SheetBar(NamedTuple):
    """A bar that is played from the tick `start`. Each playing of a repeated bar has the same `written` index."""

    start: int
    written: int
    number: int


class Head(NamedTuple):
    """A <note> in its <measure>, and the index of the note that starts with it."""

    note: int
    measure: Element
    element: Element


class Sheet(Protocol):
    """What is checked and marked.

    Attributes:
      piece: the notes on a grid, with a track for each written voice.
      players: the tracks of each part.
      double_bars: the ticks at which one exercise or section ends, and another starts.
    """

    piece: Piece
    players: Sequence[Sequence[int]]
    bars: Sequence[SheetBar]
    double_bars: Sequence[int]

    def originals(self, note: int) -> list[int]:
        """Returns where one of its notes is in the piece that was given."""

    def score(self) -> tuple[Element, list[Head]]:
        """Returns a new <score-partwise>, and its heads."""


def sheet_of(piece: Piece, notify: Notify | None) -> Sheet:
    """Returns a piece's own score, if it has one that can show it, and else a plain one."""
    require_writable(piece)
    root = own_score(piece, None, notify)
    return PlainSheet(piece) if root is None else OwnSheet(piece, root)


class OwnSheet:
    """The `Sheet` of a piece that comes from a score. That is read again, since a staff may hold several voices."""

    def __init__(self, piece: Piece, root: Element) -> None:
        score = written(root)
        contents, _, played, self._tracks = play_through(score, by_voice=True, cleaned=False)
        (by_voice,) = contents.music
        assert isinstance(by_voice, Piece)
        self._original, self._root = piece, root
        self.piece = dataclasses.replace(by_voice, name=piece.name)
        part_of_track = np.array([track.voices[0].part for track in self._tracks])
        self.players: Sequence[Sequence[int]] = [
            np.flatnonzero(part_of_track == part).tolist() for part in np.unique(part_of_track)
        ]
        numbers = list(_numbers([signs.label for signs in score.signs]))
        self.bars: Sequence[SheetBar] = [SheetBar(bar.start, bar.written, numbers[bar.written]) for bar in played]
        self.double_bars: Sequence[int] = [
            following.start
            for bar, following in itertools.pairwise(played)
            if _DOUBLE_BARLINE.fullmatch(score.signs[bar.written].barline) or following.written != bar.written + 1
        ]

    def originals(self, note: int) -> list[int]:
        is_same = (self._original.start == self.piece.start[note]) & (self._original.pitch == self.piece.pitch[note])
        return np.flatnonzero(is_same).tolist()

    def score(self) -> tuple[Element, list[Head]]:
        root, piece = copy.deepcopy(self._root), self.piece
        track_of = {voice: number for number, track in enumerate(self._tracks) for voice in track.voices}
        index_of = {key: index for index, key in enumerate(zip(piece.track, piece.start, piece.pitch, strict=True))}
        heads = []
        for part, element in enumerate(root.findall("part[measure]")):
            measures = list(measures_of(element))
            for bar in (bar for bar in self.bars if bar.written < len(measures)):
                measure = measures[bar.written]
                for item in (item for item in measure.timed() if item.length and item.has("pitch")):
                    written_pitch, *_ = read_pitch(item.element.findall("pitch")[0])
                    pitch = written_pitch + measure.transposition(item.staff, item.tick).semitones
                    key = track_of.get(StaffVoice(part, item.staff, item.voice)), bar.start + to_tick(item.tick), pitch
                    if key in index_of:
                        heads.append(Head(index_of[key], measure.element, item.element))
        return root, heads


class PlainSheet:
    """The `Sheet` of a piece without a score, such as a MIDI file."""

    def __init__(self, piece: Piece) -> None:
        self.piece = quantised_view(on_its_pulse(piece), keeps_bars=True)
        self.players: Sequence[Sequence[int]] = [[track] for track in np.unique(piece.track).tolist()]
        bars = written_bars(self.piece.arrangement, self.piece.end.max(), self.piece.start.min())
        self.bars: Sequence[SheetBar] = [SheetBar(bar.start, index, bar.number) for index, bar in enumerate(bars)]
        self.double_bars: Sequence[int] = []

    def originals(self, note: int) -> list[int]:
        return [note]

    def score(self) -> tuple[Element, list[Head]]:
        root = plain_score(self.piece, with_ids=True)
        heads: dict[int, Head] = {}
        for measure in root.iterfind("part/measure"):
            for element in measure.iterfind("note[@id]"):
                note = int(element.attrib.pop("id").split("-")[1])
                heads.setdefault(note, Head(note, measure, element))
        return root, list(heads.values())


def _numbers(labels: Sequence[str]) -> Iterator[int]:
    """Yields each bar's number. One that has none, such as the second half of a split bar, goes with the one before."""
    number = 0
    for label in labels:
        if digits := re.match(r"\d{1,9}", label):
            number = int(digits[0])
        yield number
