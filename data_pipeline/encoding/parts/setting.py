"""What the parts model is told about a piece before it predicts any note.

It is always told what a file states apart from the notes: the metre, the style and each part's role. Hints tell it
what a user may ask for: true barlines, the key, the end, each part's range, one line (the guide), chords, and an
outline. They are read off the notes, so they are for training and sampling alone. A reported likelihood never uses
them.
"""

import enum
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from data_pipeline.encoding.parts.notes import MAX_PARTS, MAX_QUANTA, NEVER, UNKNOWN, PartNotes, to_quanta
from data_pipeline.encoding.parts.outline import Outline, outline_table
from data_pipeline.errors import require_one_of
from data_pipeline.music.pieces import Arrangement, Ints, Piece
from data_pipeline.music.roles import ROLES, role_of
from data_pipeline.music.styles import ALL_STYLES
from data_pipeline.music.timing import Bar, written_metres

# How many of the guide's coming notes a column shows.
GUIDE_NOTES = 4
_BARS_SHOWN = 2
# The fields of a `Setting` that are one number for the whole piece.
CONSTANTS = ("style", "barlines", "end")


class Barlines(enum.IntEnum):
    """How far the metre can be trusted. A MIDI file may state a metre and yet start with an unmarked upbeat."""

    UNSTATED, STATED, TRUE = range(3)


class Metre(NamedTuple):
    """From `since`, bars of `bar` quanta with beats of `beat`. One of them starts at `origin`."""

    since: Int[Any, "*rows"]
    origin: Int[Any, "*rows"]
    bar: Int[Any, "*rows"]
    beat: Int[Any, "*rows"]


class Parts(NamedTuple):
    """What the model is told about each of `MAX_PARTS` parts. An absent part has all zeros.

    Attributes:
      role: 1 more than its place in `ROLES`.
      low, middle, high: a hint of its range, or 0.
      texture: a hint: 1 for one line, 2 for chords, or 0.
    """

    role: Int[Any, "*rows parts"]
    low: Int[Any, "*rows parts"]
    middle: Int[Any, "*rows parts"]
    high: Int[Any, "*rows parts"]
    texture: Int[Any, "*rows parts"]


class Guide(NamedTuple):
    """The hinted line: notes that the model is told in advance, in order of start. A length of 0 is no note."""

    start: Int[Any, "*rows notes"]
    part: Int[Any, "*rows notes"]
    pitch: Int[Any, "*rows notes"]
    length: Int[Any, "*rows notes"]


class Chords(NamedTuple):
    """Chords that are known in advance, by start. `tones` has a bit for each pitch class, and is 0 for no chord."""

    start: Int[Any, "*rows chords"]
    tones: Int[Any, "*rows chords"]
    bass: Int[Any, "*rows chords"]


class Setting(NamedTuple):
    """All that the model is told about a piece, or after `setting_at`, at each of its columns. Times are quanta.

    Attributes:
      style: 1 more than its place in `ALL_STYLES`, or 0.
      barlines: one of `Barlines`.
      key_start, tonic, minor: a hint of the key, with a row for each passage. `tonic` is a pitch class, or UNKNOWN.
      end: a hint of when the piece ends, or UNKNOWN.
      outline: a hint of how each bar goes, from `outline_table`. Without that hint it is blank.
    """

    metre: Metre
    parts: Parts
    guide: Guide
    chords: Chords
    style: Int[Any, "*rows"]
    barlines: Int[Any, "*rows"]
    key_start: Int[Any, "*rows"]
    tonic: Int[Any, "*rows"]
    minor: Int[Any, "*rows"]
    end: Int[Any, "*rows"]
    outline: Outline


def plain_setting(piece: Piece) -> Setting:
    """Returns a piece's setting without hints. Of the notes, it reads only which tracks have any."""
    arrangement = piece.arrangement
    if piece.style:
        require_one_of(ALL_STYLES, piece.style, "style")
    tracks = np.unique(piece.track).tolist()
    roles = [
        role_of(arrangement.parts[track]) if 0 <= track < len(arrangement.parts) else "unknown" for track in tracks
    ]
    return Setting(
        metre=metre_table(arrangement),
        parts=Parts(*map(by_part, ([ROLES.index(role) + 1 for role in roles], [], [], [], []))),
        guide=guide_table(PartNotes(*np.zeros((5, 0), np.int64))),
        chords=chord_table(*np.zeros((3, 0), np.int64)),
        style=ALL_STYLES.index(piece.style) + 1 if piece.style else 0,
        barlines=Barlines.STATED if arrangement.time_signatures else Barlines.UNSTATED,
        key_start=np.array([0], np.int32),
        tonic=np.array([UNKNOWN], np.int32),
        minor=np.array([0], np.int32),
        end=UNKNOWN,
        outline=outline_table(),
    )


def setting_at(setting: Setting, time: Any, xp: ModuleType = np) -> Setting:
    """Returns the setting at each time: the metre and the key in force, the guide's next notes, two chords and bars.

    `xp` is NumPy for training and scoring, and jax.numpy in the sampler.
    """
    metre = xp.searchsorted(setting.metre.since, time, side="right") - 1
    coming = xp.searchsorted(setting.guide.start, time)[:, None] + xp.arange(GUIDE_NOTES)[None]
    chords = xp.searchsorted(setting.chords.start, time, side="right")[:, None] + xp.arange(-1, 1)[None]
    key = key_row(setting, time)
    return Setting(
        metre=Metre._make(field[metre] for field in setting.metre),
        parts=Parts._make(xp.broadcast_to(field, (len(time), MAX_PARTS)) for field in setting.parts),
        guide=Guide._make(field[coming] for field in setting.guide),
        chords=Chords._make(field[chords] for field in setting.chords),
        key_start=setting.key_start[key],
        tonic=setting.tonic[key],
        minor=setting.minor[key],
        outline=_bars_at(setting.outline, time, xp),
        **{name: xp.full(len(time), getattr(setting, name), xp.int32) for name in CONSTANTS},
    )


def key_row(setting: Setting, time: Any) -> Any:
    """Returns the row of the key that is in force at each time."""
    # Counting compiles sooner than a search.
    return (setting.key_start[None, 1:] <= time[:, None]).sum(1)


def _bars_at(outline: Outline, time: Any, xp: ModuleType) -> Outline:
    """Returns the bar in force and the next one, at each time."""
    if len(outline.start) == _BARS_SHOWN:
        # A blank outline is the same at every time, and so takes no memory.
        return Outline._make(xp.broadcast_to(field, (len(time), *field.shape)) for field in outline)
    bars = xp.searchsorted(outline.start, time, side="right")[:, None] + xp.arange(-1, 1)[None]
    return Outline._make(field[bars] for field in outline)


def metre_table(arrangement: Arrangement) -> Metre:
    """Returns a row for each time signature. An upbeat counts as the end of a bar in the metre that follows it."""
    bars = [Bar(tick, tick, 0, *shown) for tick, shown in written_metres(arrangement).items()]
    rows = to_quanta(np.array([(bar.start, bar.downbeat, bar.full_length, bar.beat) for bar in bars]))
    since, origin, bar, beat = rows[rows[:, 0] < MAX_QUANTA].T.astype(np.int32)
    return Metre(since, origin, np.maximum(bar, 1), np.maximum(beat, 1))


def barlines_of(metre: Metre, end: int) -> Ints:
    """Returns the start of each bar before `end`. That of an opening upbeat lies before 0."""
    rows = zip(metre.since, metre.origin, metre.bar, [*metre.since[1:], end], strict=True)
    later = [np.arange(since + (origin - since) % bar, min(until, end), bar) for since, origin, bar, until in rows]
    return np.unique(np.concatenate([metre.origin[:1], *later]))


def guide_table(line: PartNotes) -> Guide:
    """Returns the guide that has the highest of these notes at each start."""
    order = np.lexsort((-line.pitch, line.start))
    highest = order[np.diff(line.start[order], prepend=-1) > 0]
    fields = zip((line.start, line.part, line.pitch, line.length), (NEVER, 0, 0, 0), strict=True)
    return Guide._make(np.append(field[highest], [none] * GUIDE_NOTES).astype(np.int32) for field, none in fields)


def chord_table(start: Ints, tones: Ints, bass: Ints) -> Chords:
    """Returns these chords between two empty rows, so that every time has a row in force and a row to come."""
    fields = zip((start, tones, bass), (NEVER, 0, 0), strict=True)
    return Chords._make(np.hstack([0, field, none]).astype(np.int32) for field, none in fields)


def by_part(values: Sequence[int] | Ints) -> Int[np.ndarray, " parts"]:
    """Returns the values padded with zeros to `MAX_PARTS`, as a field of `Parts`."""
    return np.pad(np.array(values, np.int8), (0, MAX_PARTS - len(values)))
