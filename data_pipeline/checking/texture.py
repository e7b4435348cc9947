"""All that the checks of part writing need to know about a piece, chord by chord.

A chord is whatever sounds when any voice has a new note. Suffixes: T chords, V voices from the top down.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from data_pipeline.checking.voices import SILENT, Voices
from data_pipeline.metrics.texture import pitch_classes_at
from data_pipeline.music.line_of_fifths import note_name
from data_pipeline.music.part_writing import Move
from data_pipeline.music.passage_keys import Passage, passage_numbers
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece, take
from data_pipeline.music.spelling import spell
from data_pipeline.music.timing import written_bars

_ACCIDENTALS = {-2: "bb", -1: "b", 0: "", 1: "#", 2: "##"}


@dataclasses.dataclass(frozen=True, eq=False)
class Texture:
    """A piece's voices, chord by chord.

    Attributes:
      sounds, pitch, place: [T, V] whether each voice sings, its pitch, and its place on the line of fifths.
      classes: the set of each chord's pitch classes.
      ends: the tick at which each chord is over.
      beat, into_beat: the ticks in a beat, and those since the last one. A beat is at most a quarter, or a dotted one.
      follows: whether a chord carries on the phrase of the one before.
      tonic, sharps: those of the passage's key.
    """

    voices: Voices
    sounds: Mask
    pitch: Ints
    place: Ints
    classes: Ints
    ends: Ints
    beat: Ints
    into_beat: Ints
    follows: Mask
    tonic: Ints
    sharps: Ints

    @classmethod
    def of(cls, piece: Piece, voices: Voices, passages: Sequence[Passage], double_bars: Sequence[int]) -> "Texture":
        """Returns the texture of a piece. Fermatas, rests in all voices and the ticks of `double_bars` end phrases."""
        ticks, notes_TV = voices.ticks, voices.notes
        sounds_TV = notes_TV != SILENT
        last_end_T = np.where(sounds_TV, piece.end[notes_TV], 0).max(1)
        ends_T = np.minimum(last_end_T, np.append(ticks[1:], last_end_T[-1]))
        beat_T, into_beat_T = _beats(piece, ticks)

        fermatas = np.array([fermata.tick for fermata in piece.arrangement.fermatas], np.int64)
        pause_ends = last_end_T[np.maximum(np.searchsorted(ticks, fermatas, "right") - 1, 0)]
        phrase_T = np.searchsorted(np.union1d(pause_ends, double_bars), ticks, "right")
        follows = (np.diff(phrase_T) == 0) & (ticks[1:] - ends_T[:-1] < beat_T[1:])

        keys = [passages[number] for number in passage_numbers(passages, ticks)]
        return cls(
            voices,
            sounds=sounds_TV,
            pitch=piece.pitch[notes_TV],
            place=spell(piece)[notes_TV],
            classes=pitch_classes_at(take(piece, np.isin(piece.track, piece.track[notes_TV[sounds_TV]])), ticks),
            ends=ends_T,
            beat=beat_T,
            into_beat=into_beat_T,
            follows=np.append(False, follows),
            tonic=np.array([passage.key.tonic for passage in keys]),
            sharps=np.array([passage.sharps for passage in keys]),
        )

    @property
    def count(self) -> int:
        """How many voices it has."""
        return len(self.voices.names)

    def move(self, voice: int) -> Move:
        """Returns a voice's move to a new note, within a phrase. In any other chord it stands still."""
        pitch_T, sounds_T, notes_TV = self.pitch[:, voice], self.sounds[:, voice], self.voices.notes
        # In written chords, a held note seems to change voices when another passes it.
        is_held_T = (notes_TV[:, voice, None] == before(notes_TV)).any(1)
        moves_T = self.follows & sounds_T & before(sounds_T) & ~is_held_T
        return Move(np.where(moves_T, before(pitch_T), pitch_T), pitch_T)

    def are_two_notes(self, one: int, other: int) -> Mask:
        """Returns whether two voices both sing in each chord, and not one note that they only may share."""
        return self.sounds[:, one] & self.sounds[:, other] & (self.voices.notes[:, one] != self.voices.notes[:, other])

    def name(self, chord: int, voice: int) -> str:
        """Returns the name of a note, such as "F#4"."""
        letter, alteration, octave = note_name(int(self.place[chord, voice]), int(self.pitch[chord, voice]))
        return f"{letter}{_ACCIDENTALS[alteration]}{octave}"


def before(values_T: np.ndarray) -> np.ndarray:
    """Returns for each chord the value of the one before. The first has its own."""
    return np.concatenate([values_T[:1], values_T[:-1]])


def _beats(piece: Piece, ticks: Ints) -> tuple[Ints, Ints]:
    bars = written_bars(piece.arrangement, ticks[-1] + 1)
    start, downbeat, beat = np.array([(bar.start, bar.downbeat, bar.beat) for bar in bars]).T
    beat = np.where([bar.is_compound for bar in bars], beat, np.minimum(beat, TICKS_PER_QUARTER))
    bar_T = np.searchsorted(start, ticks, "right") - 1
    return beat[bar_T], (ticks - downbeat[bar_T]) % beat[bar_T]
