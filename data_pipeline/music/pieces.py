"""Music in memory: notes with exact times, piano rolls, and datasets of either."""

import dataclasses
import itertools
import operator
import statistics
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.music.markings import (
    Bend,
    ChordSymbol,
    Expression,
    Fermata,
    KeySignature,
    Lyric,
    Marker,
    Repeat,
    Spelling,
    is_a_score,
)

TICKS_PER_QUARTER = 2400
TICKS_PER_FRAME = TICKS_PER_QUARTER // 2
NUM_PITCHES = 128
PIANO_KEYS = range(21, 109)
# Of a piano roll that is a matrix, by the number of its columns.
LOWEST_PITCH_BY_WIDTH = {len(PIANO_KEYS): PIANO_KEYS.start, NUM_PITCHES: 0}
DEFAULT_VELOCITY = 80
# In MIDI, a velocity of 0 ends a note.
VELOCITIES = range(1, 128)
# If most notes are shorter than this, their times were given in beats or seconds.
_TOO_SHORT_FOR_TICKS = TICKS_PER_QUARTER // 96
NUM_CHANNELS, DRUM_CHANNEL = 16, 9
# The file track of a hit that has no place in a MIDI file yet.
OWN_KIT = -1
_MOST_FILE_TRACKS = 2**16 - 1
# General MIDI's keys for a drummer's kit. Hand percussion lies above them.
KIT_KEYS = range(35, 60)
NOTE_FIELDS = ("track", "pitch", "start", "end", "velocity")
SPLITS = ("train", "valid", "test")
# The paper's two tasks, and with them our own.
TASKS = ("notes", "roll")
ALL_TASKS = (*TASKS, "parts", "drums")

Task = Literal["notes", "roll", "parts", "drums"]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Part(NamedTuple):
    """Where one part lives in a MIDI file, and what it sounds like when it starts."""

    file_track: int
    channel: int
    name: str = ""
    program: int = 0


class Event(NamedTuple):
    """One complete MIDI message that the model never sees and a sample keeps."""

    file_track: int
    tick: int
    data: bytes


class Hit(NamedTuple):
    """One stroke on a drum, by its General MIDI key. Times are ticks, and a length may be 0.

    `file_track` and `channel` are its place in a MIDI file. By default it joins the piece's kit, or a new one.
    """

    tick: int
    key: int
    velocity: int = DEFAULT_VELOCITY
    length: int = TICKS_PER_QUARTER // 4
    file_track: int = OWN_KIT
    channel: int = DRUM_CHANNEL


@dataclasses.dataclass(frozen=True)
class Arrangement:
    """Everything in a file but its pitched notes. Ticks are 2400 to a quarter.

    Attributes:
      parts: indexed by `Piece.track`. A track without an entry gets a default when written.
      tempos: (tick, microseconds a quarter). Empty means 120 quarters a minute.
      time_signatures: (tick, numerator, denominator). Empty means 4/4.
      events: key switches, track names, program changes, controllers and the like.
      key_signatures, chord_symbols, lyrics, markers, spellings, bends, expressions, fermatas, repeats: see `markings`.
      swings: (tick, the tick of a quarter on which its second eighth falls), as a score states it. The notes have that
        swing already.
      hits: the drums, in order of time.
    """

    parts: tuple[Part, ...] = ()
    tempos: tuple[tuple[int, int], ...] = ()
    time_signatures: tuple[tuple[int, int, int], ...] = ()
    events: tuple[Event, ...] = ()
    key_signatures: tuple[KeySignature, ...] = ()
    chord_symbols: tuple[ChordSymbol, ...] = ()
    lyrics: tuple[Lyric, ...] = ()
    markers: tuple[Marker, ...] = ()
    spellings: tuple[Spelling, ...] = ()
    bends: tuple[Bend, ...] = ()
    expressions: tuple[Expression, ...] = ()
    fermatas: tuple[Fermata, ...] = ()
    repeats: tuple[Repeat, ...] = ()
    swings: tuple[tuple[int, int], ...] = ()
    hits: tuple[Hit, ...] = ()

    @property
    def upbeat(self) -> int:
        """The ticks before the first full bar, or 0.

        As in MIDI, `time_signatures` gives an upbeat a short bar of its own, so that barlines fall in their places.
        """
        if len(self.time_signatures) < 2:
            return 0
        (begins, *first_metre), (ends, *second_metre) = sorted(self.time_signatures)[:2]
        is_one_bar = begins == 0 and ends == _bar_ticks(*first_metre)
        return ends if is_one_bar and ends < _bar_ticks(*second_metre) else 0


@dataclasses.dataclass(frozen=True)
class SourceScore:
    """The score that a piece was read from. Writing the piece as MusicXML puts its changes into this score.

    Attributes:
      compressed: the file's bytes, through zlib. The pieces of one file share them.
      suffix: that of the file, such as ".mxl".
      number: which of the file's pieces it is, from 0.
      by_voice: each written voice became a track, and not each staff.
      cleaned: the piece went through the paper's cleaning, so it may lack some of the score's notes and staves.
    """

    compressed: bytes = dataclasses.field(repr=False)
    suffix: str
    number: int = 0
    by_voice: bool = False
    cleaned: bool = True


@dataclasses.dataclass(frozen=True, eq=False)
class Piece:
    """The paper's five-tuples of one piece, as one array a field. Notes may be in any order.

    `track` numbers the parts from 0. `start` and `end` are ticks, with `0 <= start < end`. Notes of one
    pitch may overlap in a part.
    `style` is one of `ALL_STYLES`, or "" if it is not known. Data that is read for a drummer has its styles instead.
    `source_score` is None unless the piece comes from sheet music. Only the writers of files read it.
    """

    name: str
    track: Ints
    pitch: Ints
    start: Ints
    end: Ints
    velocity: Ints
    arrangement: Arrangement = dataclasses.field(default_factory=Arrangement)
    style: str = ""
    source_score: SourceScore | None = None

    def __len__(self) -> int:
        return len(self.pitch)

    @property
    def hits(self) -> tuple[Hit, ...]:
        """Its drums, in order of time. They are not among the notes, which `len` counts."""
        return self.arrangement.hits

    @property
    def is_from_a_score(self) -> bool:
        """Whether it was read from sheet music, even if it has since lost that score or its spellings."""
        return self.source_score is not None or is_a_score(self.arrangement.spellings)

    @classmethod
    def from_notes(
        cls,
        pitch: ArrayLike,
        start: ArrayLike,
        end: ArrayLike,
        track: ArrayLike = 0,
        name: str = "piece",
        velocity: ArrayLike = DEFAULT_VELOCITY,
    ) -> "Piece":
        """Builds a piece from lists, with times in ticks. A single number holds for every note.

        Args:
          pitch: MIDI numbers, with middle C as 60.
          start, end: ticks, at 2400 a quarter note.
          track: the part of each note, from 0.
          name: what messages and written files call the piece.
          velocity: how hard each note is struck, from 1 to 127.
        """
        given = {"track": track, "pitch": pitch, "start": start, "end": end, "velocity": velocity}
        fields = [_whole_numbers(values, f"{key} of {name}", key in ("start", "end")) for key, values in given.items()]
        if len({len(field) for field in fields} - {1}) > 1:
            lengths = ", ".join(f"{key} {np.size(values)}" for key, values in given.items() if np.ndim(values))
            raise DataError(f"The lists of {name} differ in length: {lengths}. Give one value for each note.")
        has_floats = any(np.asarray(times).dtype.kind == "f" for times in (start, end))
        track, pitch, start, end, velocity = map(np.array, np.broadcast_arrays(*fields))
        if outside := set(np.unique(velocity).tolist()).difference(VELOCITIES):
            raise DataError(f"The velocity of {name} holds {min(outside)}. Give 1 to 127.")
        if has_floats and len(pitch) and np.median(end - start) < _TOO_SHORT_FOR_TICKS:
            raise DataError(
                f"The times of {name} look like beats or seconds. Give ticks: multiply quarters by {TICKS_PER_QUARTER}."
            )
        return cls(name, track, pitch, start, end, velocity)

    def with_pitches(self, pitch: ArrayLike, kept: Mask | None = None) -> "Piece":
        """Returns the piece with other pitches, and without the markings that those would make false.

        Only kept notes keep their spelling and bends. A key signature stays if a kept note starts under it, and chord
        symbols stay until the first new note. Lyrics, markers, fermatas and repeats all stay.

        Args:
          pitch: one for each note.
          kept: which notes are the old ones. By default, those whose pitch is the same. If that is under half of
            them it is taken for chance, which fixes no key.
        """
        pitch = _whole_numbers(pitch, f"pitch of {self.name}")
        if len(pitch) != len(self):
            raise DataError(f"{self.name} has {len(self)} notes, and was given {len(pitch)} pitches.")
        if kept is not None and np.shape(kept) != pitch.shape:
            raise DataError(f"{self.name} has {len(self)} notes, and kept needs one value for each.")
        same = pitch == self.pitch
        if kept is not None:
            same &= np.asarray(kept, bool)
        if same.all():
            return dataclasses.replace(self, pitch=pitch)
        fixes_key = kept is not None or 2 * same.sum() >= len(self)
        old = self.arrangement
        arrangement = dataclasses.replace(
            _with_note_markings(self, pitch, same),
            key_signatures=_keys_in_force(old.key_signatures, self.start[same]) if fixes_key else (),
            chord_symbols=_chords_ended_by(old.chord_symbols, self.start[~same].min()),
        )
        return dataclasses.replace(self, pitch=pitch, arrangement=arrangement)


@dataclasses.dataclass(frozen=True, eq=False)
class Roll:
    """Sets of pitches on a grid. `pitch` lists each frame upward, and `sizes` counts each frame's."""

    name: str
    pitch: Ints
    sizes: Ints
    ticks_per_frame: int = TICKS_PER_FRAME

    def __len__(self) -> int:
        return len(self.sizes)

    @classmethod
    def from_frames(
        cls, frames: Iterable[Iterable[int]], name: str = "roll", ticks_per_frame: int = TICKS_PER_FRAME
    ) -> "Roll":
        """Builds a roll from one collection of pitches a frame, or from a matrix with a row for each frame.

        A matrix has 88 or 128 columns, and anything but zero sounds.
        """
        rows = [list(frame) for frame in frames]
        if _is_a_matrix(rows):
            rows = _sounding_pitches(np.array(rows), name)
        chords = [sorted(set(row)) for row in rows]
        pitch = _whole_numbers([p for chord in chords for p in chord], f"pitch of {name}")
        return cls(name, pitch, np.array([len(chord) for chord in chords], np.int64), ticks_per_frame)

    def frames(self) -> list[list[int]]:
        """Returns one ascending list of pitches a frame."""
        return [chord.tolist() for chord in np.split(self.pitch, np.cumsum(self.sizes))[:-1]]


Music = Piece | Roll


@dataclasses.dataclass(frozen=True)
class FileReport:
    """What became of one file. `note_ons` equals `notes` plus all of `dropped`."""

    path: str
    status: Literal["ok", "skipped"]
    reason: str | None = None
    split: str | None = None
    piece: int | None = None
    note_ons: int | None = None
    notes: int | None = None
    dropped: Mapping[str, int] = dataclasses.field(default_factory=dict)
    warnings: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True)
class Dataset:
    """One entry of `--data`.

    Attributes:
      splits: the pieces of each of `SPLITS`. A split may be empty.
      files: what became of each file that was read.
      whole: it is one piece from one file, so every split means that piece.
    """

    name: str
    splits: Mapping[str, tuple[Music, ...]]
    files: tuple[FileReport, ...] = ()
    whole: bool = False

    def select(self, split: str) -> tuple[Music, ...]:
        """Returns the pieces of one split, or of "all"."""
        if split == "all" or self.whole:
            return tuple(piece for name in SPLITS for piece in self.splits[name])
        return self.splits[split]


def check_collection(pieces: Any) -> None:
    """Refuses what is not a list or a tuple of pieces or rolls, such as one piece, a dataset or some paths."""
    if isinstance(pieces, Dataset):
        raise DataError('Give a list of pieces, and not a dataset. Its select("test") or select("all") is one.')
    if isinstance(pieces, Music):
        raise DataError("Give a list of pieces. Put this one in brackets.")
    if isinstance(pieces, str) or not isinstance(pieces, Collection):
        raise DataError(f"Give a list of pieces, and not a {type(pieces).__name__}.")
    for piece in pieces:
        if not isinstance(piece, Music):
            raise DataError(f"The list of pieces holds a {type(piece).__name__}. read_piece makes a piece of a file.")


def check_notes(piece: Piece, use: str) -> None:
    """Refuses anything but a piece whose notes can all be played. `use` completes "It cannot be"."""
    if not isinstance(piece, Piece):
        remedy = "to_piece" if isinstance(piece, Roll) else "read_piece"
        raise DataError(f"A {type(piece).__name__} cannot be {use}. Give one Piece, as from {remedy}.")
    faults = {
        "a pitch outside 0 to 127": (piece.pitch < 0) | (piece.pitch >= NUM_PITCHES),
        "a velocity outside 1 to 127": (piece.velocity < VELOCITIES.start) | (piece.velocity >= VELOCITIES.stop),
        "a negative track or start": (piece.track < 0) | (piece.start < 0),
        "no length": piece.end <= piece.start,
        "an end beyond the longest piece allowed": piece.end > limits.TICKS.most,
    }
    for fault, notes in faults.items():
        if notes.any():
            raise DataError(f"{piece.name} cannot be {use}: note {notes.argmax()} has {fault}.")
    for index, hit in enumerate(piece.hits):
        if fault_of_hit := _fault_of(hit):
            raise DataError(f"{piece.name} cannot be {use}: hit {index} has {fault_of_hit}.")


def with_arrangement(piece: Piece, **fields: Any) -> Piece:
    """Returns the piece with other values for some fields of its arrangement."""
    return dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, **fields))


def with_hits(piece: Piece, hits: Iterable[Hit]) -> Piece:
    """Returns the piece with these hits in place of its own. Those without a track join its kit, if it has one."""
    hits = [Hit(*map(operator.index, hit)) for hit in hits]
    arrangement = dataclasses.replace(piece.arrangement, hits=tuple(sorted(on_the_kit(hits, [*piece.hits, *hits]))))
    return dataclasses.replace(piece, arrangement=arrangement)


def has_only_hits(music: Music) -> bool:
    """Returns whether this is a piece with drums and no notes."""
    return isinstance(music, Piece) and bool(music.hits) and not len(music)


def on_the_kit(hits: Iterable[Hit], kit: Iterable[Hit]) -> list[Hit]:
    """Returns the hits, with those that lack a track where `kit` has their drum, or else has most of its drums."""
    placed = [hit for hit in kit if hit.file_track != OWN_KIT]
    if not placed:
        return list(hits)
    drum_set = [hit for hit in placed if hit.key in KIT_KEYS] or placed
    usual = statistics.mode((hit.file_track, hit.channel) for hit in drum_set)
    places = defaultdict(list)
    for hit in placed:
        places[hit.key].append((hit.file_track, hit.channel))
    homes = {key: statistics.mode(own) for key, own in places.items()}

    def at_home(hit: Hit) -> Hit:
        file_track, channel = homes.get(hit.key, usual)
        return hit._replace(file_track=file_track, channel=channel)

    return [at_home(hit) if hit.file_track == OWN_KIT else hit for hit in hits]


def take(piece: Piece, notes: Mask | NDArray[np.intp]) -> Piece:
    """Returns the piece with only these notes, given as a mask or as indices."""
    return dataclasses.replace(piece, **{field: getattr(piece, field)[notes] for field in NOTE_FIELDS})


def joined(*pieces: Piece) -> Piece:
    """Returns the notes of all the pieces, in that order, with the name and arrangement of the first."""
    fields: dict[str, Any] = {name: np.concatenate([getattr(each, name) for each in pieces]) for name in NOTE_FIELDS}
    return dataclasses.replace(pieces[0], **fields)


def note_keys(piece: Piece) -> list[tuple[int, int, int]]:
    """Returns each note's track, start and pitch, by which markings and locks name it."""
    return list(zip(piece.track.tolist(), piece.start.tolist(), piece.pitch.tolist(), strict=True))


def without_marked_notes(piece: Piece, notes: Mask) -> Piece:
    """Returns the piece without some notes, and without their spellings, bends and expression marks."""
    gone, old = set(note_keys(take(piece, notes))), piece.arrangement
    arrangement = dataclasses.replace(
        old,
        spellings=tuple(mark for mark in old.spellings if mark[:3] not in gone),
        bends=tuple(mark for mark in old.bends if mark[:3] not in gone),
        expressions=tuple(mark for mark in old.expressions if mark[:3] not in gone),
    )
    return dataclasses.replace(take(piece, ~notes), arrangement=arrangement)


def _fault_of(hit: Hit) -> str | None:
    if not 0 <= hit.key < NUM_PITCHES:
        return "a key outside 0 to 127"
    if hit.velocity not in VELOCITIES:
        return "a velocity outside 1 to 127"
    if hit.tick < 0 or hit.length < 0:
        return "a negative tick or length"
    if hit.tick + hit.length > limits.TICKS.most:
        return "an end beyond the longest piece allowed"
    if not (OWN_KIT <= hit.file_track < _MOST_FILE_TRACKS and 0 <= hit.channel < NUM_CHANNELS):
        return "a track or a channel that MIDI lacks"
    return None


def _bar_ticks(numerator: int, denominator: int) -> int:
    return 4 * TICKS_PER_QUARTER * numerator // max(denominator, 1)


def _with_note_markings(piece: Piece, pitch: Ints, kept: Mask) -> Arrangement:
    """Returns the arrangement in which the markings of single notes suit these pitches."""
    old = piece.arrangement
    if not (old.spellings or old.bends or old.expressions):
        return old
    notes = note_keys(piece)
    staying, becomes = set(itertools.compress(notes, kept)), dict(zip(notes, pitch.tolist(), strict=True))
    return dataclasses.replace(
        old,
        spellings=tuple(spelling for spelling in old.spellings if spelling[:3] in staying),
        bends=tuple(bend for bend in old.bends if bend[:3] in staying),
        expressions=tuple(mark._replace(pitch=becomes[mark[:3]]) for mark in old.expressions if mark[:3] in becomes),
    )


def _keys_in_force(keys: Iterable[KeySignature], ticks: Ints) -> tuple[KeySignature, ...]:
    """Returns the signatures that hold at any of these ticks. The first also holds before its own."""
    keys = sorted(keys, key=lambda key: key.tick)
    used = np.unique(np.searchsorted([key.tick for key in keys[1:]], ticks, "right"))
    return tuple(keys[index] for index in used) if keys else ()


def _chords_ended_by(chords: Iterable[ChordSymbol], tick: int) -> tuple[ChordSymbol, ...]:
    """Returns the chord symbols that have ended by this tick. Each lasts until the next, so the last never has."""
    return tuple(chord for chord, following in itertools.pairwise(sorted(chords)) if following.tick <= tick)


def _is_a_matrix(rows: list[list[int]]) -> bool:
    """Returns whether these are the rows of a matrix, and not chords. No chord has pitch 0 twice, or only 0 and 1."""
    if len({len(row) for row in rows}) != 1 or len(rows[0]) < 2:
        return False
    return any(row.count(0) > 1 for row in rows) or all(set(row) <= {0, 1} for row in rows)


def _sounding_pitches(matrix: NDArray[np.generic], name: str) -> list[list[int]]:
    frames, width = matrix.shape
    if width not in LOWEST_PITCH_BY_WIDTH:
        raise DataError(
            f"{name} is a matrix of {frames} x {width}. Give a row for each frame with 88 or 128 columns, or each "
            "frame's pitches."
        )
    return [(np.flatnonzero(row) + LOWEST_PITCH_BY_WIDTH[width]).tolist() for row in matrix]


def _whole_numbers(values: ArrayLike, what: str, is_time: bool = False) -> Ints:
    """Returns integers. Raises for times in seconds or quarters, since cutting those to ticks gives other music."""
    given = np.atleast_1d(values)
    if given.ndim > 1 or given.dtype.kind not in "iuf":
        raise DataError(f"The {what} must be a flat list of numbers.")
    if given.dtype.kind == "f":
        whole = np.isfinite(given) & np.isclose(given, given.round(), rtol=0)
        if not whole.all():
            unit = f", with times at {TICKS_PER_QUARTER} ticks a quarter note" if is_time else ""
            raise DataError(f"The {what} holds {given[~whole][0]}. Give whole numbers{unit}.")
        given = given.round()
    return given.astype(np.int64)
