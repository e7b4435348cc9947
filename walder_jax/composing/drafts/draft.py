"""A draft: a piece with room for new notes. Every job of the parts model makes one, and the sampler fills it.

Times are ticks. Those of the new notes are on the timeline of `Draft.quantised`, and not as the piece is played.
"""

import collections
import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from data_pipeline.encoding.parts.notes import MAX_PARTS
from data_pipeline.encoding.parts.outline import Outline
from data_pipeline.music.editing import repitched
from data_pipeline.music.keys import Tonality
from data_pipeline.music.markings import Lyric
from data_pipeline.music.part_profiles import PartProfile
from data_pipeline.music.pieces import Ints, Mask, Piece, joined, take
from data_pipeline.music.progressions import NO_CHORDS, Progression
from data_pipeline.music.quantising import is_notated
from data_pipeline.music.styles import Style, style_named
from data_pipeline.music.swing import STRAIGHT, with_swing_of
from data_pipeline.music.time_map import TimeMap
from data_pipeline.music.timing import bar_number
from data_pipeline.requests.chord_charts import EARLY, beats_of
from data_pipeline.requests.feasibility import ConstraintError
from walder_jax.composing.drafts import feel
from walder_jax.composing.drafts.pauses import struck_after
from walder_jax.composing.drafts.repeated_notes import with_repeated_notes
from walder_jax.composing.drafts.syllables import reassign_syllables
from walder_jax.composing.drafts.written_times import on_written_times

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
      played: from quantised times with the `swing` to when they are played. New notes are moved to match.
      recalled_from: the model is offered no repeats from before this time, unless it follows the outline.
      outline: a plan for each bar, in quanta and in the order of `parts`, for a model that follows one.
      swing: that of the piece. The model reads and writes straight eighths, and new notes then get this swing.
      pauses: the start and end of each fermata, through which new lines hold one note.
    """

    piece: Piece
    quantised: Piece
    parts: tuple[PartProfile, ...]
    key: Tonality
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
    played: TimeMap | None = None
    recalled_from: int = 0
    outline: Outline | None = None
    swing: int = STRAIGHT
    pauses: tuple[tuple[int, int], ...] = ()

    def __post_init__(self) -> None:
        require_room(self.piece, len(self.parts))

    @property
    def style(self) -> Style:
        """The style that the model is told."""
        return style_named(self.quantised.style)

    @property
    def free_parts(self) -> dict[int, FreeRhythm]:
        """The `free_rhythms` by their part's index in `parts`."""
        tracks = [part.track for part in self.parts]
        return {tracks.index(track): rhythm for track, rhythm in self.free_rhythms.items()}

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

    def refusal(self, tick: int, cause: str) -> ConstraintError:
        """Returns the error to raise for a request that cannot be met at a tick. It names the bar."""
        bar = bar_number(self.piece.arrangement, tick, self.quantised.start.min() if len(self.quantised) else 0)
        return ConstraintError(f"{self.piece.name}, bar {bar}: {cause}")

    def with_sampled_notes(self, pitch: Ints, new: Piece) -> tuple[Piece, Mask]:
        """Returns the piece with these pitches and the `new` notes appended, and a mask of its kept notes."""
        piece = self.piece if self.kept.all() else repitched(self.piece, pitch, self.kept)
        lines = [part.track for part in self.parts if part.track in self.free_rhythms and part.one_line]
        new = struck_after(new, lines, self.pauses)
        new = new if self.tied is None else self._with_repeated_notes(new)
        if not len(self.quantised) or is_notated(self.quantised):
            new = on_written_times(new, self.quantised, self.chord_checks())
        new = dataclasses.replace(new, velocity=feel.velocities_for(piece, self.quantised, new))
        new = with_swing_of(piece, new, self.swing)
        new = feel.with_gaps_of(piece, with_swing_of(piece, self.quantised, self.swing), new)
        if self.played is not None:
            start, end = self.played.apply(new.start), self.played.apply(new.end)
            new = dataclasses.replace(new, start=start, end=np.maximum(end, start + 1))
        new = _without_collisions(piece, new)
        arrangement = dataclasses.replace(piece.arrangement, lyrics=self._lyrics(new))
        return dataclasses.replace(joined(piece, new), arrangement=arrangement), np.pad(self.kept, (0, len(new)))

    def _with_repeated_notes(self, new: Piece) -> Piece:
        tune = max((part for part in self.parts if part.track in self.quantised.track), key=lambda part: part.middle)
        lines = [part.track for part in self.parts if part.one_line]
        melody = take(self.quantised, self.quantised.track == tune.track)
        return with_repeated_notes(new, np.isin(new.track, lines), melody)

    def _lyrics(self, new: Piece) -> tuple[Lyric, ...]:
        """Returns the lyrics, with the syllables of removed notes moved to the new notes."""
        lyrics, sung = self.piece.arrangement.lyrics, set(zip(self.piece.track, self.piece.start, strict=True))
        verses = collections.defaultdict(list)
        for lyric in sorted(lyrics):
            is_redone = self.span[0] - EARLY <= lyric.tick < self.span[1] and lyric.track in new.track
            if is_redone and (lyric.track, lyric.tick) not in sung:
                verses[lyric.track, lyric.verse].append(lyric)
        if not verses:
            return lyrics
        moved = [
            reassign_syllables(verse, np.unique(new.start[new.track == track])) for (track, _), verse in verses.items()
        ]
        return tuple(sorted(set(lyrics).difference(*verses.values()).union(*moved)))


def require_room(piece: Piece, parts: int) -> None:
    """Raises ConstraintError if a parts model cannot take the piece with that many parts."""
    if parts > MAX_PARTS:
        raise ConstraintError(
            f"{piece.name} would have {parts} parts, and a parts model takes {MAX_PARTS}. Merge or remove some."
        )


def _without_collisions(piece: Piece, new: Piece) -> Piece:
    """Returns the new notes, cut back where they overlap one of the piece's on the same track and pitch.

    That happens because loosely played notes reach past their quantised times.
    """
    start, end = new.start.copy(), new.end.copy()
    near = (piece.end > start.min(initial=2**62)) & (piece.start < end.max(initial=0)) & np.isin(piece.track, new.track)
    for track, pitch, begins, ends in np.stack([piece.track, piece.pitch, piece.start, piece.end], 1)[near]:
        collides = (new.track == track) & (new.pitch == pitch) & (start < ends) & (end > begins)
        end[collides & (start < begins)] = begins
        start[collides & (start >= begins)] = ends
    return take(dataclasses.replace(new, start=start, end=end), start < end)
