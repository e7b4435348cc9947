"""A piece as voices, whether each has a staff or a track of its own, or they are written together as chords.

Suffixes: T onsets, V voices from the top down. Times are ticks.
"""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.errors import DataError
from data_pipeline.music.choirs import SECOND_SOPRANO
from data_pipeline.music.instruments import CHOIR, INSTRUMENTS, SINGERS, Instrument
from data_pipeline.music.intervals import FIFTH
from data_pipeline.music.pieces import Ints, Piece
from data_pipeline.music.roles import HAS_THE_TUNE
from data_pipeline.render.text import printable

SILENT = -1
MOST_VOICES = 8
# Music has as many voices as it has notes at once at this share of its onsets.
_OFTEN = 0.25
# Chords are read as voices if this share of them have all of those notes, or all but one.
_STEADY = 0.7
# Beside so many lines, a part that plays chords is an accompaniment.
_LINES_OF_A_CHOIR = 3
_LONGEST_NAME = 40
# What a program calls a part that nobody has named.
_NO_NAME = re.compile(r"(.*, )?(voice|track|part|staff|piano|choir)? ?\d*", re.IGNORECASE)
# The ABC reader names voices in this way when nothing else tells them apart.
_REGISTER = re.compile(r"(Melody|Treble|Bass)( \d)?")
_NAMES_BY_PLACE = {2: ("Upper voice", "Lower voice"), 3: ("Top voice", "Middle voice", "Bottom voice")}
_SOPRANO = INSTRUMENTS["soprano"]
_INITIALS = {voice.name[0].lower(): voice for voice in CHOIR}


class Voices(NamedTuple):
    """What each voice sings whenever any has a new note.

    Attributes:
      ticks: those times.
      notes: [T, V] indices into the piece, or SILENT. Two voices in unison may share one note.
      names: what to call each voice.
      instruments: the voice or instrument that each is for, or None if that is not known.
    """

    ticks: Ints
    notes: Ints
    names: tuple[str, ...]
    instruments: tuple[Instrument | None, ...]


def voices_of(piece: Piece, players: Sequence[Sequence[int]]) -> Voices:
    """Returns the voices of a piece on a grid, or raises DataError if it has no steady ones.

    `players` lists the tracks of each part of a score, in their written order.
    """
    players = _without_accompaniment(piece, players)
    tracks = [track for player in players for track in player]
    ticks = np.unique(piece.start[np.isin(piece.track, tracks)])
    chords = {track: _chords(piece, track, ticks) for track in tracks}
    if all(_are_lines([chords[track] for track in player]) for player in players):
        tracks = _from_the_top(piece, tracks)
        notes_TV = np.array([_line(chords[track], is_bass=track == tracks[-1]) for track in tracks]).T
        names = [_name(piece, track) for track in tracks]
    else:
        players = sorted(players, key=lambda player: -piece.pitch[np.isin(piece.track, player)].mean())
        staves = [chords[track] for player in players for track in player]
        notes_TV = _lines_of_chords(piece, [list(itertools.chain(*row)) for row in zip(*staves, strict=True)])
        names = [""] * notes_TV.shape[1]
    _require_a_few_voices(piece, len(names))
    if _lack_names(names):
        names = _names_by_place(piece, notes_TV)
    return Voices(ticks, notes_TV, tuple(names), tuple(map(_instrument, names)))


def _require_a_few_voices(piece: Piece, count: int) -> None:
    if count < 2:
        raise DataError(f"{piece.name} has only one voice. Give two or more that sound together.")
    if count > MOST_VOICES:
        raise DataError(f"{piece.name} has {count} voices, and up to {MOST_VOICES} can be checked. Remove some.")


def _chords(piece: Piece, track: int, ticks: Ints) -> list[list[int]]:
    """Returns the notes of a track that sound at each tick, from the top down."""
    own = np.flatnonzero(piece.track == track)
    chords: list[list[int]] = [[] for _ in ticks]
    for note in own[np.argsort(-piece.pitch[own], kind="stable")].tolist():
        for chord in chords[slice(*np.searchsorted(ticks, [piece.start[note], piece.end[note]]))]:
            chord.append(note)
    return chords


def _usual_size(chords: Sequence[Sequence[int]]) -> int:
    sizes = [len(chord) for chord in chords if chord]
    return int(np.quantile(sizes, 1 - _OFTEN, method="lower")) if sizes else 0


def _are_lines(tracks: Sequence[Sequence[Sequence[int]]]) -> bool:
    """Returns whether each track of a part is one voice. It may divide, but not take over another's note."""
    sizes = np.array([[len(chord) for chord in chords] for chords in tracks])
    shares_a_stem = (sizes > 1).any(0) & (sizes == 0).any(0)
    return max(map(_usual_size, tracks)) == 1 and not shares_a_stem.any()


def _without_accompaniment(piece: Piece, players: Sequence[Sequence[int]]) -> Sequence[Sequence[int]]:
    ticks = np.unique(piece.start)
    singers = [player for player in players if _are_lines([_chords(piece, track, ticks) for track in player])]
    return singers if sum(map(len, singers)) >= _LINES_OF_A_CHOIR else players


def _from_the_top(piece: Piece, tracks: Sequence[int]) -> list[int]:
    """Returns the tracks in the order of a choir if they are named after one, and else by their mean pitch."""
    tracks = sorted(tracks, key=lambda track: -piece.pitch[piece.track == track].mean())
    names = {track: _name(piece, track) for track in tracks}
    singers = {track: voice for track in tracks if (voice := _instrument(names[track])) and voice.name in SINGERS}
    if len(singers) < len(tracks):
        return tracks
    # Tenor 1 lies above Tenor 2.
    return sorted(tracks, key=lambda track: (-singers[track].middle, names[track]))


def _line(chords: Sequence[Sequence[int]], is_bass: bool) -> list[int]:
    """Returns a voice's note at each tick. Where it divides, the outer note counts."""
    return [chord[-1 if is_bass else 0] if chord else SILENT for chord in chords]


def _lines_of_chords(piece: Piece, chords: Sequence[list[int]]) -> Ints:
    """Returns [T, V] notes, in their written order. Of a chord with too many, the upper ones and the lowest count."""
    count = _usual_size(chords)
    _require_a_few_voices(piece, count)
    if np.mean([len(chord) in (count - 1, count) for chord in chords]) < _STEADY:
        raise DataError(
            f"The chords of {piece.name} vary in size, so its voices cannot be told apart. "
            "Give each voice a staff, a track or stems of its own."
        )
    latest_V = piece.pitch[next(chord for chord in chords if len(chord) == count)]
    rows = []
    for chord in chords:
        row_V = _nearest(piece, chord, latest_V) if len(chord) < count else np.array(chord[: count - 1] + chord[-1:])
        latest_V = np.where(row_V == SILENT, latest_V, piece.pitch[row_V])
        rows.append(row_V)
    return np.array(rows)


def _nearest(piece: Piece, chord: list[int], latest_V: Ints) -> Ints:
    """Returns a thin chord's notes in the voices that are nearest to them. The others join in unison, or rest."""
    count, pitches = len(latest_V), piece.pitch[chord]
    choices = np.array(list(itertools.combinations(range(count), len(chord))))
    singing = choices[np.abs(latest_V[choices] - pitches).sum(1).argmin()]
    row_V = np.full(count, SILENT)
    row_V[singing] = chord
    if 2 * len(chord) < count:
        return row_V
    for voice in np.flatnonzero(row_V == SILENT):
        distances = np.where(np.abs(singing - voice) == 1, np.abs(pitches - latest_V[voice]), np.inf)
        if distances.min() <= FIFTH:
            row_V[voice] = chord[distances.argmin()]
    return row_V


def _name(piece: Piece, track: int) -> str:
    parts = piece.arrangement.parts
    name = parts[track].name.strip().removesuffix(HAS_THE_TUNE) if track < len(parts) else ""
    return printable(name, _LONGEST_NAME)


def _instrument(name: str) -> Instrument | None:
    """Returns what a name such as "Altos", "T." or "Violin II" stands for."""
    plain = re.sub(r"\.?( \d+| i+)?$", "", name.lower())
    found = INSTRUMENTS.get(plain) or INSTRUMENTS.get(plain.removesuffix("s")) or _INITIALS.get(plain)
    if found == _SOPRANO and name.lower().endswith((" 2", " ii")):
        return _SOPRANO._replace(limits=(SECOND_SOPRANO.limits[0], _SOPRANO.limits[1]))
    return found


def _lack_names(names: Sequence[str]) -> bool:
    are_registers = "Melody" in names and all(map(_REGISTER.fullmatch, names))
    return are_registers or any(map(_NO_NAME.fullmatch, names)) or len(set(names)) < len(names)


def _names_by_place(piece: Piece, notes_TV: Ints) -> list[str]:
    """Returns the names of a choir's voices for four that lie where those do."""
    middles = [np.median(piece.pitch[line[line != SILENT]]) for line in notes_TV.T]
    if len(middles) == len(CHOIR):
        lie_within = [voice.limits[0] < middle <= voice.limits[1] for voice, middle in zip(CHOIR, middles, strict=True)]
        if all(lie_within):
            return [voice.name for voice in CHOIR]
    return list(_NAMES_BY_PLACE.get(len(middles), (f"Voice {place}" for place in range(1, len(middles) + 1))))
