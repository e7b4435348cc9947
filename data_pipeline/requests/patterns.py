"""A pattern: a figure for each of some metres, read from a file. Also who plays one, and which is usual."""

import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from data_pipeline.encoding.quantised_view import straight_view
from data_pipeline.errors import DataError, WalderError
from data_pipeline.files import read_bytes
from data_pipeline.formats import read_data, why_empty
from data_pipeline.formats.midi import reader as midi
from data_pipeline.formats.options import ReadOptions
from data_pipeline.formats.readers import reader_for
from data_pipeline.music.instruments import Instrument
from data_pipeline.music.intervals import FIFTH, MAJOR_THIRD, MINOR_THIRD, TRITONE
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece, take
from data_pipeline.music.roles import role_of
from data_pipeline.music.timing import Bar, written_bars
from data_pipeline.requests.figures import BASS, LEFT, RIGHT, Figure, Metre, Stroke, in_metre

PATTERN_FILES = {path.stem: path for path in sorted(Path(__file__).with_name("pattern_files").glob("*.abc"))}
FREE_RHYTHM = "free"
PATTERN_NAMES = (*PATTERN_FILES, FREE_RHYTHM)
BASSES = ("Bass guitar", "Double bass", "Tuba")
_ALWAYS_IN_A_FIGURE = ("Piano", "Left hand", "Guitar", "Bass guitar")
_MOST_BARS, _MOST_PITCHES = 4, 16
# In quarters a minute: the tempo from which a tune in each metre dances, and that below which it is slow.
_DANCING, _OTHERS_DANCING, _SLOW = {(2, 4): 84, (3, 4): 100, (3, 8): 76, (4, 4): 126}, 112, 100
_MANY_ONSETS = 0.2
# In choosing a figure's chord, its first bass note counts as this share of all its notes.
_WEIGHT_OF_THE_BASS = 0.2


class Pattern(NamedTuple):
    """For each metre that it is written in, the bars that are played in turn."""

    name: str
    written: Mapping[Metre, tuple[Figure, ...]]

    def figures(self, metre: Metre) -> tuple[Figure, ...]:
        """Returns its bars in a metre, or none if it does not suit that."""
        return in_metre(self.written, metre)

    def why_unsuited(self, metre: Metre) -> str | None:
        """Returns a message that names the patterns that suit a metre, or None if this one does."""
        if self.figures(metre):
            return None
        others = ", ".join(name for name in PATTERN_FILES if find_pattern(name).figures(metre))
        return f"`pattern={self.name}` does not suit {metre[0]}/{metre[1]}. Choose from {others or FREE_RHYTHM}."


def find_pattern(name: str | os.PathLike[str]) -> Pattern:
    """Returns the pattern of this name, or else that of the file at this path. Raises WalderError if there is none."""
    if name in PATTERN_FILES:
        return _bundled(str(name))
    if not (path := Path(os.path.expanduser(name))).is_file():
        raise WalderError(f'`pattern` cannot be "{name}". Give a file, or one of {", ".join(PATTERN_NAMES)}.')
    try:
        return _read(path, path.name)
    except DataError as error:
        raise DataError(f"Cannot use {path} as `pattern`: {error}.") from error


def pattern_files(name: str | None) -> list[Path]:
    """Returns the user's own file that a pattern is read from, if any."""
    return [Path(os.path.expanduser(name))] if name and name not in PATTERN_NAMES else []


def require_suited(name: str | None, metre: Metre) -> None:
    """Raises WalderError if a pattern is named that does not suit a metre."""
    if name and name != FREE_RHYTHM and (cause := find_pattern(name).why_unsuited(metre)):
        raise WalderError(cause)


def takes_a_pattern(instrument: Instrument) -> bool:
    """Returns whether a part is one of those that a named pattern goes to first."""
    return instrument.name in (*_ALWAYS_IN_A_FIGURE, *BASSES)


def in_a_figure(instruments: Sequence[Instrument], pattern: object) -> list[bool]:
    """Returns whether each added part plays a figure. A pattern that none would take goes to the lowest.

    Every bass plays one beside a piano or a guitar, since they leave the roots to it.
    """
    if pattern == FREE_RHYTHM:
        return [False] * len(instruments)
    if pattern or any(each.plays_chords for each in instruments):
        chosen = [takes_a_pattern(each) for each in instruments]
    else:
        chosen = [each.name in _ALWAYS_IN_A_FIGURE for each in instruments]
    if pattern and not any(chosen):
        chosen[int(np.argmin([each.middle for each in instruments]))] = True
    return chosen


def usual_pattern(instrument: Instrument, bar: Bar, tempo: float, swings: bool, onsets: Ints) -> Pattern:
    """Returns the pattern that a player would choose.

    Args:
      instrument: the player.
      bar: a bar in the piece's main metre.
      tempo: in quarters a minute.
      swings: whether the piece does.
      onsets: the ticks at which its notes start.
    """
    place, is_guitar = (onsets - bar.downbeat) % TICKS_PER_QUARTER / TICKS_PER_QUARTER, instrument.name == "Guitar"
    # Even eighths would fight a tune in dotted ones, such as a hornpipe.
    is_dotted = bar.metre[1] <= 4 and np.mean(place == 0.75) > max(np.mean(place == 0.5), _MANY_ONSETS)
    dances = is_dotted or tempo >= _DANCING.get(bar.metre, _OTHERS_DANCING)
    is_slow = not dances and tempo < _SLOW
    wanted = {
        "walking": swings and not is_guitar,
        "waltz": dances and bar.metre[0] == 3,
        "strum": is_guitar and not is_slow and not is_dotted,
        "oompah": dances,
        "ballad": is_slow and bar.metre[0] == 4 and not is_guitar,
    }
    names = [*(name for name, suits in wanted.items() if suits), "arpeggio"]
    return next((pattern for pattern in map(find_pattern, names) if pattern.figures(bar.metre)), find_pattern("block"))


@functools.cache
def _bundled(name: str) -> Pattern:
    return _read(PATTERN_FILES[name], name)


def _read(path: Path, name: str) -> Pattern:
    # A bar may have a single bass note, and the usual reading drops such a part.
    data = read_bytes(path)
    if reader_for(path.suffix, data) is midi.read:
        contents = midi.read(data, cleaned=False)
    else:
        contents = read_data(data, path.suffix, ReadOptions(by_voice=True), path.parent)
    pieces = [music for music in contents.music if isinstance(music, Piece)]
    if not pieces:
        raise DataError("it is a piano roll. Give a MIDI file or a score" if contents.music else why_empty(contents))
    written: dict[Metre, tuple[Figure, ...]] = {}
    for piece in pieces:
        quantised = straight_view(piece, keeps_bars=True)[0]
        bars = written_bars(quantised.arrangement, quantised.start.max() + 1)
        bars = [bar for bar in bars if ((bar.start <= quantised.start) & (quantised.start < bar.end)).any()]
        bars = [bar for bar in bars if not bar.missing] or bars
        if len(bars) > _MOST_BARS:
            raise DataError(f"it has {len(bars)} bars. Give the figure alone, in at most {_MOST_BARS}")
        for metre in dict.fromkeys(bar.metre for bar in bars):
            written.setdefault(metre, tuple(_figure(quantised, bar) for bar in bars if bar.metre == metre))
    return Pattern(name, written)


def _figure(piece: Piece, bar: Bar) -> Figure:
    """Returns the notes that start in a bar as a figure. They are taken to lie over one chord."""
    notes = take(piece, (bar.start <= piece.start) & (piece.start < bar.end))
    if (pitches := len(set(notes.pitch))) > _MOST_PITCHES:
        raise DataError(f"bar {bar.number} has {pitches} pitches. Give a figure of at most {_MOST_PITCHES}")
    root, triad = _root_and_triad(notes)
    hand = _hands(notes, root)
    is_alone = ((notes.start[:, None] == notes.start[None]) & (hand[:, None] == hand[None])).sum(1) == 1
    is_passing = is_alone & ~np.isin(notes.pitch % 12, triad)
    times = notes.start - bar.downbeat, np.minimum(notes.end, bar.end) - bar.downbeat
    fields = *times, hand, notes.pitch - root, is_passing, notes.velocity / np.median(notes.velocity)
    return tuple(sorted(map(Stroke._make, zip(*(field.tolist() for field in fields), strict=True))))


def _root_and_triad(notes: Piece) -> tuple[int, Ints]:
    """Returns the pitch of the root that is nearest the first bass note, and the classes of the best triad."""
    bass = int(notes.pitch[notes.start == notes.start.min()].min())
    shapes = np.array([[0, MAJOR_THIRD, FIFTH], [0, MINOR_THIRD, FIFTH]])
    triads = np.array([(bass + root + shape) % 12 for root in range(12) for shape in shapes])
    fit = np.array([np.isin(notes.pitch % 12, triad).mean() for triad in triads])
    fit[triads[:, 0] == bass % 12] += _WEIGHT_OF_THE_BASS
    triad = triads[fit.argmax()]
    return bass + int(triad[0] - bass + TRITONE) % 12 - TRITONE, triad


def _hands(notes: Piece, root: int) -> Ints:
    """Returns each note's hand. The lowest track is the left, unless it is a bass under two others.

    A lone track is all the left hand's if it is one line. Otherwise the right takes its top octave, above the root.
    """
    tracks = sorted(set(notes.track.tolist()), key=lambda track: notes.pitch[notes.track == track].mean())
    parts = notes.arrangement.parts
    basses = [track for track in tracks if track < len(parts) and role_of(parts[track]).startswith("bass")]
    basses = basses[:1] if len(tracks) > 2 else []
    if len(tracks) > 1:
        is_left = notes.track == next(track for track in tracks if track not in basses)
    else:
        is_line = len(set(notes.start)) == len(notes)
        is_left = is_line | (notes.pitch <= max(root, notes.pitch.min())) | (notes.pitch < notes.pitch.max() - 12)
    return np.where(np.isin(notes.track, basses), BASS, np.where(is_left, LEFT, RIGHT))
