"""A piece's notes moved by an interval, with all in its arrangement that names a pitch."""

import bisect
import dataclasses
from collections.abc import Collection, Iterator
from typing import TypeVar

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.music import midi
from data_pipeline.music.line_of_fifths import note_name, respelt_within, spelt_place
from data_pipeline.music.markings import Bend, ChordSymbol, Expression, Spelling
from data_pipeline.music.midi.channels import Channels, kept_switches
from data_pipeline.music.pieces import NUM_PITCHES, Event, Piece
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.transposing.intervals import Interval

_NoteMarking = TypeVar("_NoteMarking", Bend, Expression, Spelling)
# The controller whose value is the key from which the next note glides.
_PORTAMENTO_FROM = 84


def with_moved_notes(piece: Piece, interval: Interval, tracks: Collection[int]) -> Piece:
    """Returns the piece with these tracks moved, and its keys and chords renamed. Its source score stays behind."""
    old, semitones = piece.arrangement, interval.semitones
    pitch = np.where(np.isin(piece.track, list(tracks)), piece.pitch + semitones, piece.pitch)
    moved = dataclasses.replace(piece, pitch=pitch)
    _require_midi_range(piece, moved, semitones)
    _require_free_switches(piece, moved)
    keys = old.key_signatures
    changes = [key.tick for key in keys[1:]]

    def sharps_at(tick: int) -> int:
        return keys[bisect.bisect_right(changes, tick)].sharps if keys else 0

    def on_its_note(marking: _NoteMarking) -> _NoteMarking:
        return marking._replace(pitch=marking.pitch + semitones) if marking.track in tracks else marking

    spellings = (_renamed(spelling, interval.fifths_under(sharps_at(spelling.start))) for spelling in old.spellings)
    arrangement = dataclasses.replace(
        old,
        events=tuple(_events(piece, semitones, tracks)),
        key_signatures=tuple(key._replace(sharps=key.sharps + interval.fifths_under(key.sharps)) for key in keys),
        chord_symbols=tuple(
            ChordSymbol(at, interval.chord_text(text, sharps_at(at))) for at, text in old.chord_symbols
        ),
        spellings=tuple(map(on_its_note, spellings)),
        bends=tuple(map(on_its_note, old.bends)),
        expressions=tuple(map(on_its_note, old.expressions)),
    )
    return dataclasses.replace(moved, arrangement=arrangement)


def _renamed(spelling: Spelling, fifths: int) -> Spelling:
    if not fifths:
        return spelling
    letter, _, _ = note_name(respelt_within(spelt_place(spelling.letter.upper(), spelling.pitch) + fifths), pitch=0)
    return spelling._replace(letter=letter if spelling.letter.isupper() else letter.lower())


def _events(piece: Piece, semitones: int, tracks: Collection[int]) -> Iterator[Event]:
    """Yields the events, of which those that name the key of a moved note name its new one."""
    parts, events = piece.arrangement.parts, piece.arrangement.events
    channels, switches = Channels(events), kept_switches(events)
    staying = set(piece.track.tolist()).difference(tracks)
    lines = {(channels.port(part.file_track), part.channel) for number, part in enumerate(parts) if number in tracks}
    others = {(part.file_track, part.channel) for number, part in enumerate(parts) if number in staying}
    for event in events:
        file_track, tick, data = event
        if (at := _place_of_key(data)) is None:
            yield event
            continue
        port, channel, key = channels.port(file_track), midi.channel_of(data[0]), data[at]
        is_moved = (port, channel) in lines and (file_track, channel) not in others
        if not is_moved or channels.plays_drums(port, channel, tick) or key in switches.get((file_track, channel), ()):
            yield event
        elif 0 <= key + semitones < NUM_PITCHES:
            yield event._replace(data=data[:at] + bytes([key + semitones]) + data[at + 1 :])


def _place_of_key(message: bytes) -> int | None:
    """Returns which byte names the key that a message acts on. Notes among the events are switches."""
    if midi.kind_of(message[0]) == midi.KEY_PRESSURE:
        return 1
    return 2 if midi.controller_of(message) == _PORTAMENTO_FROM else None


def _require_midi_range(piece: Piece, moved: Piece, semitones: int) -> None:
    is_outside = (moved.pitch < 0) | (moved.pitch >= NUM_PITCHES)
    if not is_outside.any():
        return
    if semitones > 0:
        direction, outermost = "up", piece.pitch[is_outside].max()
        room = NUM_PITCHES - 1 - outermost
    else:
        direction, outermost = "down", piece.pitch[is_outside].min()
        room = outermost
    raise WalderError(
        f"{piece.name} cannot go {direction} by {abs(semitones)} semitones, since its {pitch_name(outermost)} would "
        f"leave MIDI's range. Go {direction} by at most {room}, or the other way."
    )


def _require_free_switches(piece: Piece, moved: Piece) -> None:
    switches = kept_switches(piece.arrangement.events)
    for track, part in enumerate(piece.arrangement.parts):
        is_moved = (piece.track == track) & (moved.pitch != piece.pitch)
        if struck := switches.get(part[:2], set()).intersection(moved.pitch[is_moved].tolist()):
            raise WalderError(
                f"Track {track} of {piece.name} would land on {pitch_name(min(struck))}, which is a key switch there "
                "and plays no note. Go less far, or the other way."
            )
