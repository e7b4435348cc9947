"""The sustain pedal among a piece's events."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from data_pipeline.music import midi
from data_pipeline.music.midi.channels import Channels, Line
from data_pipeline.music.overlaps import cut_at_restrikes
from data_pipeline.music.pieces import Event, Part, Piece

# The least value at which the pedal is down.
LEAST_DOWN = 64
# A piece has this event if its notes last only as long as their keys are down.
NOT_IN_LENGTHS = Event(0, 0, midi.label_message(b"pedal not in lengths"))


def is_pedal(event: Event) -> bool:
    """Returns whether a message moves the sustain pedal."""
    return midi.controller_of(event.data) == midi.SUSTAIN


def pedalled_tracks(parts: Mapping[int, Part], events: Sequence[Event]) -> Iterator[tuple[list[Event], list[int]]]:
    """Yields the pedal messages in order, and the track numbers, of each port and channel that has a pedal."""
    channels, pedals = Channels(events), defaultdict(list)
    for event in sorted(filter(is_pedal, events), key=lambda event: (event.tick, event.file_track)):
        pedals[channels.port(event.file_track), midi.channel_of(event.data[0])].append(event)
    lines: dict[Line, list[int]] = defaultdict(list)
    for number, part in parts.items():
        lines[channels.port(part.file_track), part.channel].append(number)
    for line, moves in pedals.items():
        yield moves, lines[line]


def with_pedal_lifted(piece: Piece, tick: int) -> Piece:
    """Returns the piece with each pedal that is down at a tick lifted there, so that it catches no later note."""
    old, lifts = piece.arrangement, []
    for moves, _tracks in pedalled_tracks({}, [event for event in old.events if event.tick <= tick]):
        track, _, data = moves[-1]
        if data[2] >= LEAST_DOWN:
            lifts.append(Event(track, tick, data[:2] + b"\0"))
    return dataclasses.replace(piece, arrangement=dataclasses.replace(old, events=(*old.events, *lifts)))


def as_pedalled(piece: Piece) -> Piece:
    """Returns the piece with each note as long as it rings, for a player that knows no pedal."""
    events, parts = piece.arrangement.events, dict(enumerate(piece.arrangement.parts))
    if NOT_IN_LENGTHS not in events:
        return piece
    end, last_end = piece.end.copy(), piece.end.max(initial=0)
    for moves, tracks in pedalled_tracks(parts, events):
        notes = np.flatnonzero(np.isin(piece.track, tracks))
        ticks = np.array([move.tick for move in moves])
        is_down = np.array([move.data[2] >= LEAST_DOWN for move in moves])
        # A pedal that moves at the very tick of a release has not caught that note.
        latest_move = np.searchsorted(ticks, end[notes]) - 1
        caught = notes[(latest_move >= 0) & is_down[latest_move]]
        lifts = np.append(ticks[~is_down], max(last_end, ticks[-1]))
        end[caught] = lifts[np.searchsorted(lifts, end[caught])]
    ringing = cut_at_restrikes(dataclasses.replace(piece, end=end))
    return dataclasses.replace(piece, end=np.maximum(ringing.end, piece.end))
