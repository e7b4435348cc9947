"""A user's wishes, reduced to data: for each note, the set of pitches that it may take."""

import dataclasses
import numbers
import os
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.encoding.events import quantise
from data_pipeline.errors import WalderError, require_one_of
from data_pipeline.music.choirs import CHOIRS
from data_pipeline.music.instruments import find_instrument
from data_pipeline.music.midi.channels import kept_switches
from data_pipeline.music.midi.pedal import as_pedalled
from data_pipeline.music.pieces import NUM_PITCHES, PIANO_KEYS, Mask, Music, Piece, note_keys
from data_pipeline.music.scales import range_pitches, scale_pitches
from data_pipeline.music.styles import ALL_STYLES
from data_pipeline.requests.added_voices import ALL_VOICE_RHYTHMS, VoiceRhythm, add_voices
from data_pipeline.requests.chord_charts import is_ignoring
from data_pipeline.requests.drum_styles import DRUM_STYLES
from data_pipeline.requests.given_line import GIVEN_LINES, GivenLine, given_line
from data_pipeline.requests.opening import primer_end
from data_pipeline.requests.outer_lines import SIDES, Side, inside_line, outer_line
from data_pipeline.requests.patterns import FREE_RHYTHM, find_pattern, in_a_figure
from data_pipeline.requests.song_sections import SongSection
from data_pipeline.requests.song_wishes import NEEDING_A_GROOVE, Energy, check_song_wishes

MAX_BARS = 1000
# It names the drums among parts and tracks, so that pitched tracks keep their numbers.
DRUMS = "drums"
TRACK_LISTS = ("keep_tracks", "redo_tracks", "from_tracks")
_DENSITIES = (0.1, 4)
_BAR_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:[:-]\s*(\d{1,9})\s*)?")
_FOR_ANY_MODEL = (
    "keep_tracks",
    "keep",
    "prime_beats",
    "add_voices",
    "voice_rhythm",
    "given",
    "scale",
    "pitch_range",
    "keep_notes",
    "upbeat",
)


@dataclasses.dataclass(frozen=True)
class Wishes:
    """What to keep and what new notes must obey. All of them combine.

    Attributes:
      keep_tracks: these tracks keep their pitches.
      keep: this outer line keeps its pitches, and stays the outer line.
      prime_beats: notes that start in this many opening quarters keep their pitches. They count from where the
        music starts, after any silent bars.
      add_voices: every note is kept, and this many voices are added under the top line, in `voice_rhythm`.
        Only a parts model can choose a rhythm, so a notes model takes "free" for "notes".
      given: "bass" if the source is a bass line, so that added voices go above it, or "tune". By default, its notes,
        words and name decide.
      scale, pitch_range: such as "D minor" and "48:84". Kept notes are exempt.
      keep_notes: single notes that stay as they are, each as (track, start in ticks, pitch).
      upbeat: the beats from the first note to the first barline, or 0 for none. By default the source's own, or one
        that it does not mark and that its notes make plain. See `with_upbeat`.

    These need a parts model:
      choir: one of `CHOIRS`, such as "SATB". The tune moves by octaves to its voice, and the other voices are added.
      add_parts: names of parts to add above or below, such as ("flute", "cello").
      add_bars: such as "5:8". Added voices and parts play only there.
      redo_bars, redo_tracks: such as "5:8" and (1, 2). They get new notes in a new rhythm. With `closeness` or `keep`
        they keep their rhythm.
      extend_bars: how many bars to add after the end.
      chords: a chart such as "G | C D7 | G", "auto" to find chords from the notes, or "none". By default the
        source's own chord symbols hold.
      closeness: how near new pitches stay to the original ones, from 0 (free) to 1 (the same).
      style: one of `ALL_STYLES` that the model has learnt, in place of the source's.
      density: the onsets of new notes, as a multiple of what the passage had, or of what is usual for a new part.
      pattern: the figure in which added parts accompany: a name such as "waltz", a file with a bar or two, or "free"
        for none. By default a piano, a guitar and a bass guitar get one that suits the metre and the tempo.
      from_tracks: added voices, added parts and found chords go by these tracks alone, and only these are extended.

    These are for the drummer, as is "drums" in `add_parts`, in a list of tracks, or as the track of a kept note:
      humanise: how much of a player's timing and loudness the hits get, from 0 to 1. `redo_bars` then says where.
      drum_style: one of `DRUM_STYLES`. By default the piece's tempo, swing and rhythm suggest one.

    These are for a band:
      groove: one of `GROOVES`, such as "pop", or a file like theirs. Its players join, or only those of `add_parts`.
      form, energy: the sections, and how strongly each is played, as in `sections_of`. The drummer follows them too.
      melody: whether the tune stays in the result. The band hears it either way.
      intro_bars: the band plays so many bars before the tune.
      choruses: how often the form is played.
      loop: the end leads back to bar 1, and has no final chord.
      tempo: in quarters a minute. By default the source's, or for a score that states none, the groove's.
    """

    keep_tracks: Sequence[Any] = ()
    keep: Side | None = None
    prime_beats: float = 0
    add_voices: int = 0
    voice_rhythm: VoiceRhythm = "free"
    scale: str | None = None
    pitch_range: str | None = None
    add_parts: Sequence[str] = ()
    redo_bars: str | None = None
    redo_tracks: Sequence[Any] = ()
    extend_bars: int = 0
    chords: str | None = None
    closeness: float | None = None
    style: str | None = None
    keep_notes: Sequence[Sequence[Any]] = ()
    add_bars: str | None = None
    density: float | None = None
    pattern: str | os.PathLike[str] | None = None
    from_tracks: Sequence[Any] = ()
    upbeat: float | None = None
    given: GivenLine | None = None
    choir: str | None = None
    humanise: float | None = None
    drum_style: str | None = None
    groove: str | os.PathLike[str] | None = None
    form: str | Sequence[SongSection] | None = None
    energy: Energy | None = None
    melody: bool = True
    intro_bars: int = 0
    choruses: int = 1
    loop: bool = False
    tempo: float | None = None

    def __post_init__(self) -> None:
        if self.keep:
            require_one_of(SIDES, self.keep, "keep")
        require_one_of(ALL_VOICE_RHYTHMS, self.voice_rhythm, "voice_rhythm")
        if self.given:
            require_one_of(GIVEN_LINES, self.given, "given")
        if self.choir:
            self._check_choir()
        if self.style:
            require_one_of(ALL_STYLES, self.style, "style")
        if isinstance(self.add_parts, str):
            object.__setattr__(self, "add_parts", tuple(self.add_parts.split(",")))
        self._check_drums()
        check_song_wishes(self)
        for name in ("redo_tracks", "from_tracks"):
            if np.ndim(getattr(self, name)) != 1:
                raise WalderError(f"`{name}` cannot be {getattr(self, name)}. Give a list of track numbers.")
        if not isinstance(self.chords, str | None):
            raise WalderError(f'`chords` cannot be {self.chords}. Give one string, such as "G | C D7 | G".')
        for name in self.pitched_parts():
            find_instrument(name)
        if self.pattern is not None:
            if not isinstance(self.pattern, str | os.PathLike) or not self.pitched_parts():
                raise WalderError("`pattern` takes a name or a file, and goes with `add_parts`, such as piano.")
            if self.pattern != FREE_RHYTHM:
                find_pattern(self.pattern)
        for name in ("redo_bars", "add_bars"):
            if getattr(self, name) is not None:
                self.bar_range(name)
        adds = self.add_voices or len(self.add_parts) or self.groove
        if self.add_bars and (self.voice_rhythm != "free" or not adds):
            raise WalderError("`add_bars` goes with `add_parts`, or with `add_voices` in their own rhythm.")
        if any(np.shape(note) != (3,) for note in self.keep_notes):
            raise WalderError("`keep_notes` needs a track, a start and a pitch for each note.")
        if not (isinstance(self.extend_bars, int | np.integer) and 0 <= self.extend_bars <= MAX_BARS):
            raise WalderError(f"`extend_bars` cannot be {self.extend_bars}. Give a whole number up to {MAX_BARS}.")
        if self.closeness is not None and not 0 <= self.closeness <= 1:
            raise WalderError(f"`closeness` cannot be {self.closeness}. Give a number from 0 to 1.")
        if self.upbeat is not None and not (isinstance(self.upbeat, numbers.Real) and self.upbeat >= 0):
            raise WalderError(f"`upbeat` cannot be {self.upbeat}. Give a number of beats, or 0 for none.")
        require_density(self.density)
        if self.density is not None and not self.takes_a_density():
            raise WalderError("`density` needs a job that writes a new rhythm, such as `redo_bars` or `add_parts`.")

    def _check_choir(self) -> None:
        object.__setattr__(self, "choir", str(self.choir).upper())
        require_one_of(list(CHOIRS), self.choir, "choir")
        if self.add_voices or self.add_bars or self.given == "bass":
            name = "add_voices" if self.add_voices else "add_bars" if self.add_bars else "given=bass"
            raise WalderError(
                f"`choir` sets a whole tune for all its voices, and does not go with `{name}`. Leave one out."
            )

    def _check_drums(self) -> None:
        if any(name.strip().lower() == DRUMS for name in self.add_parts):
            names = [DRUMS if name.strip().lower() == DRUMS else name for name in self.add_parts]
            object.__setattr__(self, "add_parts", tuple(names))
        for name in TRACK_LISTS:
            if isinstance(getattr(self, name), str) and getattr(self, name) == DRUMS:
                object.__setattr__(self, name, (DRUMS,))
        if self.drum_style:
            require_one_of(DRUM_STYLES, self.drum_style, "drum_style")
        if self.humanise is not None and not (isinstance(self.humanise, numbers.Real) and 0 <= self.humanise <= 1):
            raise WalderError(f"`humanise` cannot be {self.humanise}. Give a number from 0 to 1.")

    def pitched_parts(self) -> tuple[str, ...]:
        """Returns `add_parts` without the drums."""
        return tuple(name for name in self.add_parts if name != DRUMS)

    def takes_a_density(self) -> bool:
        """Returns whether a job writes a rhythm that `density` could thin or fill."""
        return self.draws_a_rhythm() or bool(len(self.add_parts) or self.groove)

    def adds_voices(self) -> bool:
        """Returns whether voices are added, by their number or as a choir."""
        return bool(self.add_voices or self.choir)

    def is_over_a_bass(self, piece: Piece) -> bool:
        """Returns whether the tracks that new parts listen to are taken for a bass line."""
        return not self.choir and given_line(piece, self.given, self.from_tracks) == "bass"

    def in_a_figure(self) -> list[bool]:
        """Returns whether each of `add_parts` plays the figure of a pattern."""
        return in_a_figure(list(map(find_instrument, self.pitched_parts())), self.pattern)

    def draws_a_rhythm(self) -> bool:
        """Returns whether the model chooses the rhythm of any new notes."""
        rewrites = (self.redo_bars or len(self.redo_tracks)) and self.closeness is None and not self.keep
        adds = not all(self.in_a_figure()) or (self.adds_voices() and self.voice_rhythm == "free")
        return bool(rewrites or adds or self.extend_bars)

    def for_a_variation(self) -> "Wishes":
        """Returns only the wishes that say which notes keep their pitches, and which pitches the others may take."""
        names = "keep_tracks", "keep", "prime_beats", "keep_notes", "scale", "pitch_range"
        return Wishes(**{name: getattr(self, name) for name in names})

    def kept_notes(self, piece: Piece) -> Mask:
        """Returns a mask of the notes that `keep_notes` names. Raises WalderError if the piece lacks one."""
        if not len(self.keep_notes):
            return np.zeros(len(piece), bool)
        wanted, keys = set(map(tuple, self.keep_notes)), note_keys(piece)
        if missing := wanted.difference(keys):
            track, start, pitch = min(missing)
            raise WalderError(f"`keep_notes`: {piece.name} has no pitch {pitch} at tick {start} of track {track}.")
        return np.array([key in wanted for key in keys], bool)

    def bar_range(self, name: str = "redo_bars") -> tuple[int, int]:
        """Returns the first and the last bar of `redo_bars` or `add_bars`."""
        found = _BAR_RANGE.fullmatch(bars := str(getattr(self, name)))
        if not found or int(found[1]) > int(found[2] or found[1]):
            raise WalderError(f'`{name}` cannot be "{bars}". Give first:last, such as 5:8, or one bar.')
        return int(found[1]), int(found[2] or found[1])

    def needing_parts(self) -> list[str]:
        """Returns the names of the fields that are set and that need a parts model."""
        made = {name: value for name, value in vars(self).items() if name not in (*_FOR_ANY_MODEL, *NEEDING_A_GROOVE)}
        made |= {"redo_tracks": len(self.redo_tracks), "from_tracks": len(self.from_tracks)}
        made |= {"chords": self.chords and not is_ignoring(self.chords)}
        return [name for name, value in made.items() if value]

    def pitches(self, sources: Sequence[Music] = ()) -> Mask:
        """Returns a mask of the pitches for new notes. The default range is a piano's, or wider if the sources are."""
        used = np.concatenate([PIANO_KEYS, *(source.pitch for source in sources)])
        pitches = range_pitches(self.pitch_range or f"{used.min()}:{used.max()}")
        if self.scale:
            pitches &= scale_pitches(self.scale)
        if not pitches.any():
            raise WalderError(f"No note of {self.scale} lies in the range {self.pitch_range}. Widen the range.")
        return pitches


def require_density(density: float | None) -> None:
    """Raises WalderError unless a density is None or within its limits."""
    if density is not None and not _DENSITIES[0] <= density <= _DENSITIES[1]:
        raise WalderError(f"`density` cannot be {density}. Give a number from {_DENSITIES[0]} to {_DENSITIES[1]}.")


def require_known_style(style: str | None, known: Sequence[str]) -> None:
    """Raises WalderError if a style is asked for that is not among those that a model has learnt."""
    if not style or style in known:
        return
    if known:
        remedy = f"It knows {', '.join(known)}. Give one of those, or use pretrained-parts."
    else:
        remedy = "It learnt from music of no named style. Leave `style` out, or use pretrained-parts."
    raise WalderError(f"`style` cannot be {style}, since this model was never trained on that. {remedy}")


class Constrained(NamedTuple):
    """A rhythm to sample. All fields list the same notes in the same order.

    Attributes:
      piece: the notes and timing of a sample, before it has its new pitches.
      quantised: what the model reads: `piece` itself, or for a loosely played melody a copy with quantised timing.
      allowed: [notes, 128], the pitches that each note may take.
      kept: the notes that keep their pitches.
    """

    piece: Piece
    quantised: Piece
    allowed: Mask
    kept: Mask


def constrain(piece: Piece, wishes: Wishes) -> Constrained:
    """Returns the notes to sample for one piece under the wishes, and the pitches that each may take."""
    if missing := sorted(set(wishes.keep_tracks) - set(piece.track.tolist())):
        tracks = ", ".join(map(str, np.unique(piece.track)))
        raise WalderError(f"{piece.name} has no track {missing[0]} to keep. Its tracks are {tracks}.")
    pitches = wishes.pitches([piece])
    if wishes.add_voices:
        rhythm = "notes" if wishes.voice_rhythm == "free" else wishes.voice_rhythm
        side: Side = "bottom" if wishes.is_over_a_bass(piece) else "top"
        played, quantised = add_voices(piece, wishes.add_voices, rhythm, pitches, above=side == "bottom")
        if np.array_equal(quantise(played.start, played.end), quantise(quantised.start, quantised.end)):
            quantised = played
        kept = np.arange(len(played)) < len(piece)
        allowed = inside_line(quantised, outer_line(quantised, side) & kept, side, margin=1)
    else:
        played = quantised = piece
        kept = np.isin(piece.track, wishes.keep_tracks) | wishes.kept_notes(piece)
        kept |= piece.start < primer_end(piece, wishes.prime_beats)
        allowed = np.ones((len(piece), NUM_PITCHES), bool)
        if wishes.keep:
            ringing = as_pedalled(piece)
            line = outer_line(ringing, wishes.keep)
            kept |= line
            allowed = inside_line(ringing, line, wishes.keep)
    allowed &= pitches[None]
    _forbid_key_switches(piece, allowed)
    allowed[kept] = np.eye(NUM_PITCHES, dtype=bool)[played.pitch[kept]]
    return Constrained(played, quantised, allowed, kept)


def _forbid_key_switches(piece: Piece, allowed: Mask) -> None:
    """Removes from `allowed` the pitches at or beyond a part's key switches, which would change its articulation."""
    switches = kept_switches(piece.arrangement.events)
    for number, part in enumerate(piece.arrangement.parts):
        for key in switches.get(part[:2], ()):
            notes = np.flatnonzero(piece.track == number)
            allowed[notes, key] = False
            allowed[notes, :key] &= key > piece.pitch[notes].min(initial=NUM_PITCHES)
            allowed[notes, key:] &= key < piece.pitch[notes].max(initial=0)
