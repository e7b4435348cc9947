"""The messages that end every note of a channel: all sound off, all notes off, and the changes of mode."""

import dataclasses

from data_pipeline.music import midi
from data_pipeline.music.midi.channels import Channels
from data_pipeline.music.pieces import Event, Mask, Piece, take

_CONTROLLERS = frozenset({120, 123, 124, 125, 126, 127})


def is_silencing(event: Event) -> bool:
    """Returns whether a message ends the notes that sound on its channel."""
    return midi.controller_of(event.data) in _CONTROLLERS


def without_silencing(piece: Piece, notes: Mask) -> Piece:
    """Returns the piece without the messages that would cut any of these notes short."""
    old, spared = piece.arrangement, take(piece, notes)
    if not any(map(is_silencing, old.events)):
        return piece
    channels = Channels(old.events)
    lines = [(channels.port(part.file_track), part.channel) for part in old.parts]

    def cuts_a_note(event: Event) -> bool:
        line = channels.port(event.file_track), midi.channel_of(event.data[0])
        sounding = set(spared.track[(spared.start <= event.tick) & (event.tick < spared.end)].tolist())
        return any(its_line == line for track, its_line in enumerate(lines) if track in sounding)

    events = tuple(event for event in old.events if not (is_silencing(event) and cuts_a_note(event)))
    return dataclasses.replace(piece, arrangement=dataclasses.replace(old, events=events))
