"""A draft: a piece with room for new notes. Every job of the parts model makes one, and the sampler fills it.

Times are ticks. Those of the new notes are on the timeline of `Draft.quantised`, and not as the piece is played.
"""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from data_pipeline.encoding.parts.notes import MAX_PARTS
from data_pipeline.encoding.parts.outline import Outline
from data_pipeline.music.keys import Tonality
from data_pipeline.music.part_profiles import PartProfile
from data_pipeline.music.passage_keys import Passage
from data_pipeline.music.pieces import Ints, Mask, Piece
from data_pipeline.music.progressions import NO_CHORDS, Progression
from data_pipeline.music.styles import Style, style_named
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.music.time_map import TimeMap
from data_pipeline.music.timing import bar_number
from data_pipeline.requests.chord_charts import bars_of, beats_of
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.form import Form

_NO_TIMES = np.zeros(0, np.int64)


class FreeRhythm(NamedTuple):
    """How a part gets new notes in a rhythm of their own.

    Attributes:
      pitches: a mask of the pitches that it may use.
      legato: it is one line that sounds throughout the draft's span, except in the draft's rests.
      enter_by: for a part that is not legato, when it must have started a note, or None if it may stay silent.
      pulse: the rules favour notes that end on a multiple of this many ticks.
      has_passing_notes: the rules favour motion between the beats.
    """

    pitches: Mask
    legato: bool = False
    enter_by: int | None = None
    pulse: int = 0
    has_passing_notes: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class Draft:
    """Notes whose timing is fixed, and parts that may add notes of their own.

    Attributes:
      piece: the notes whose timing is fixed, as they will be returned, with the arrangement of the result.
      quantised: those notes as the model reads them: on a grid, with the barlines and the style that it is told.
      parts: in the order in which the model meets them. Kept parts come first, so that new notes can depend on them.
      keys: the key of each passage, which the model is told and the rules follow.
      kept: which notes of `piece` keep their pitch too.
      allowed: [notes, 128], the pitches that each of the other notes may take.
      free_rhythms: by track, for the parts that get new notes in a rhythm of their own.
      span: new notes lie between these two times.
      rests: the starts and the ends of the times at which legato parts are silent.
      chords: new notes must fit these on the beats. The model is told `hinted_chords`, which may add a cadence.
      ceiling: some ticks, and the highest pitch that a new note may have from each of them on.
      accompanies: the new notes form parts that are added to the piece.
      tied: repeated notes that the model does not read, since it takes them to be tied to the note before.
        The model then ties its new notes too, so they are struck again under the melody.
      recalled_from: the model is offered no repeats from before this time, unless it follows the outline.
      outline: a plan for each bar, in quanta and in the order of `parts`, for a model that follows one.
      pauses: the start and end of each fermata, through which new lines hold one note.

    Only the finishing passes read these:
      played: from quantised times with the `swing` to when they are played. New notes are moved to match.
      swing: that of the piece. The model reads and writes straight eighths, and new notes then get this swing.
      all_tracks: the piece with the tracks that `from_tracks` leaves out of the draft.
      copies_repeats: the added parts are made the same in both times of each repeat.
      needs_thirds: a cadence that was drawn without its third is given one.
      form: that of a whole new piece.
    """

    piece: Piece
    quantised: Piece
    parts: tuple[PartProfile, ...]
    keys: tuple[Passage, ...]
    kept: Mask
    allowed: Mask | None = None
    free_rhythms: Mapping[int, FreeRhythm] = dataclasses.field(default_factory=dict)
    span: tuple[int, int] = (0, 0)
    rests: tuple[Ints, Ints] = (_NO_TIMES, _NO_TIMES)
    chords: Progression = NO_CHORDS
    hinted_chords: Progression = NO_CHORDS
    ceiling: tuple[Ints, Ints] = (_NO_TIMES, _NO_TIMES)
    accompanies: bool = False
    tied: Mask | None = None
    recalled_from: int = 0
    outline: Outline | None = None
    pauses: tuple[tuple[int, int], ...] = ()
    played: TimeMap | None = None
    swing: int = STRAIGHT
    all_tracks: Piece | None = None
    copies_repeats: bool = False
    needs_thirds: bool = False
    form: Form | None = None

    def __post_init__(self) -> None:
        require_room(self.piece, len(self.parts))

    @property
    def style(self) -> Style:
        """The style that the model is told."""
        return style_named(self.quantised.style)

    @property
    def key(self) -> Tonality:
        """The key in which the piece ends."""
        return self.keys[-1].key

    @property
    def free_parts(self) -> dict[int, FreeRhythm]:
        """The `free_rhythms` by their part's index in `parts`."""
        tracks = [part.track for part in self.parts]
        return {tracks.index(track): rhythm for track, rhythm in self.free_rhythms.items()}

    @property
    def free_lines(self) -> list[int]:
        """The tracks that have a free rhythm and play one note at a time."""
        return [part.track for part in self.parts if part.one_line and part.track in self.free_rhythms]

    @property
    def top_part(self) -> int:
        """The index in `parts` of the highest one."""
        return int(np.argmax([part.middle for part in self.parts]))

    @property
    def leads_voices(self) -> bool:
        """Whether voice leading applies: to new parts, chorales, hymns, and up to four lines of unknown style."""
        are_voices = all(part.one_line for part in self.parts) and len(self.parts) <= 4 and not self.quantised.style
        return self.accompanies or self.style.is_choral or are_voices

    def numbered_by_part(self) -> Piece:
        """Returns `quantised` with each track renumbered to its index in `parts`."""
        tracks = np.array([part.track for part in self.parts])
        order = np.argsort(tracks)
        return dataclasses.replace(self.quantised, track=order[np.searchsorted(tracks[order], self.quantised.track)])

    def chord_checks(self) -> Ints:
        """Returns the ticks at which new notes must fit the `chords`: each beat and each change, if there are any."""
        changes = self.chords.start
        return np.union1d(beats_of(self.quantised, self.span[1]), changes) if len(changes) else changes

    def keys_by_bar(self) -> tuple[tuple[int, str], ...]:
        """Returns each key's name after the number of the bar whose start is nearest to its own."""
        changes = [next(alike) for _, alike in itertools.groupby(self.keys, lambda passage: passage.name)]
        ticks = np.array([passage.start for passage in changes])
        if self.played is not None:
            ticks = self.played.apply(ticks)
        bars = bars_of(self.piece, int(max(self.piece.end.max(initial=1), ticks.max() + 1)))
        nearest = np.searchsorted([(bar.start + bar.end) / 2 for bar in bars[:-1]], ticks)
        by_bar = {max(bars[index].number, 1): each.name for index, each in zip(nearest, changes, strict=True)}
        return tuple(by_bar.items())

    def refusal(self, tick: int, cause: str) -> ConstraintError:
        """Returns the error to raise for a request that cannot be met at a tick. It names the bar."""
        bar = bar_number(self.piece.arrangement, tick, self.quantised.start.min() if len(self.quantised) else 0)
        return ConstraintError(f"{self.piece.name}, bar {bar}: {cause}")


def require_room(piece: Piece, parts: int) -> None:
    """Raises ConstraintError if a parts model cannot take the piece with that many parts."""
    if parts > MAX_PARTS:
        raise ConstraintError(
            f"{piece.name} would have {parts} parts, and a parts model takes {MAX_PARTS}. Merge or remove some."
        )
