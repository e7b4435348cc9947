"""A user's wishes, reduced to data: for each note, the set of pitches that it may take."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.constraints.added_voices import VOICE_RHYTHMS, VoiceRhythm, add_voices
from data_pipeline.constraints.opening import primer_end
from data_pipeline.constraints.outer_lines import SIDES, Side, inside_line, outer_line
from data_pipeline.encoding.events import quantise
from data_pipeline.errors import WalderError, require_one_of
from data_pipeline.formats.key_switches import kept_switches
from data_pipeline.music.pieces import NUM_PITCHES, PIANO_KEYS, Mask, Music, Piece
from data_pipeline.music.scales import range_pitches, scale_pitches


@dataclasses.dataclass(frozen=True)
class Wishes:
    """What to keep and what new notes must obey. All of them combine.

    Attributes:
      keep_tracks: these tracks keep their pitches.
      keep: this outer line keeps its pitches, and stays the outer line.
      prime_beats: notes that start in this many opening quarters keep their pitches. They count from where the
        music starts, after any silent bars.
      add_voices: every note is kept, and this many voices are added under the top line, in `voice_rhythm`.
      scale, pitch_range: such as "D minor" and "48:84". Kept notes are exempt.
    """

    keep_tracks: Sequence[int] = ()
    keep: Side | None = None
    prime_beats: float = 0
    add_voices: int = 0
    voice_rhythm: VoiceRhythm = "notes"
    scale: str | None = None
    pitch_range: str | None = None

    def __post_init__(self) -> None:
        if self.keep:
            require_one_of(SIDES, self.keep, "keep")
        require_one_of(VOICE_RHYTHMS, self.voice_rhythm, "voice_rhythm")

    def pitches(self, sources: Sequence[Music] = ()) -> Mask:
        """The pitches left for new notes. The default range is a piano's, or wider where the sources are."""
        used = np.concatenate([PIANO_KEYS, *(source.pitch for source in sources)])
        pitches = range_pitches(self.pitch_range or f"{used.min()}:{used.max()}")
        if self.scale:
            pitches &= scale_pitches(self.scale)
        if not pitches.any():
            raise WalderError(f"No note of {self.scale} lies in the range {self.pitch_range}. Widen the range.")
        return pitches


class Constrained(NamedTuple):
    """A rhythm to sample. All fields list the same notes in the same order.

    Attributes:
      piece: what a sample will be, but for its new pitches.
      guide: what the model reads. It is `piece`, or for a loosely played melody a copy with tidy timing.
      allowed: [notes, 128].
      kept: the notes that keep their pitches.
    """

    piece: Piece
    guide: Piece
    allowed: Mask
    kept: Mask


def constrain(piece: Piece, wishes: Wishes) -> Constrained:
    """Turns the wishes into the notes to sample for one piece, and the pitches that each may take."""
    if missing := sorted(set(wishes.keep_tracks) - set(piece.track.tolist())):
        tracks = ", ".join(map(str, np.unique(piece.track)))
        raise WalderError(f"{piece.name} has no track {missing[0]} to keep. Its tracks are {tracks}.")
    pitches = wishes.pitches([piece])
    if wishes.add_voices:
        played, guide = add_voices(piece, wishes.add_voices, wishes.voice_rhythm, pitches)
        if np.array_equal(quantise(played.start, played.end), quantise(guide.start, guide.end)):
            guide = played
        kept = np.arange(len(played)) < len(piece)
        allowed = inside_line(guide, outer_line(guide, "top") & kept, "top", margin=1)
    else:
        played = guide = piece
        kept = np.isin(piece.track, wishes.keep_tracks)
        kept |= piece.start < primer_end(piece, wishes.prime_beats)
        allowed = np.ones((len(piece), NUM_PITCHES), bool)
        if wishes.keep:
            line = outer_line(piece, wishes.keep)
            kept |= line
            allowed = inside_line(piece, line, wishes.keep)
    allowed &= pitches[None]
    _forbid_key_switches(piece, allowed)
    allowed[kept] = np.eye(NUM_PITCHES, dtype=bool)[played.pitch[kept]]
    return Constrained(played, guide, allowed, kept)


def _forbid_key_switches(piece: Piece, allowed: Mask) -> None:
    """A new note at or beyond its part's key switches would change the articulation instead of sounding."""
    switches = kept_switches(piece.arrangement.events)
    for number, part in enumerate(piece.arrangement.parts):
        for key in switches.get(part[:2], ()):
            notes = np.flatnonzero(piece.track == number)
            allowed[notes, key] = False
            allowed[notes, :key] &= key > piece.pitch[notes].min(initial=NUM_PITCHES)
            allowed[notes, key:] &= key < piece.pitch[notes].max(initial=0)
