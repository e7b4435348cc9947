"""Removing a track, and handing one to another player, in the notes, the markings and the MIDI messages."""

import dataclasses

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.music import midi
from data_pipeline.music.charts import is_chart
from data_pipeline.music.editing import still_a_score
from data_pipeline.music.midi.channels import Channels
from data_pipeline.music.pieces import Event, Piece, with_arrangement, with_hits, without_marked_notes

_NAMES = tuple(bytes([midi.META, kind]) for kind in (midi.TRACK_NAME, midi.INSTRUMENT_NAME))


def without_track(piece: Piece, track: int) -> Piece:
    """Returns the piece without a track's notes, words and MIDI messages. The other tracks keep their numbers."""
    if (piece.track == track).all() and not piece.hits:
        raise WalderError("The only part with notes cannot be removed.")
    left = still_a_score(without_marked_notes(piece, piece.track == track), piece)
    lyrics = tuple(lyric for lyric in left.arrangement.lyrics if lyric.track != track)
    arrangement = dataclasses.replace(left.arrangement, lyrics=lyrics, events=_events_without(left, track))
    return dataclasses.replace(left, arrangement=arrangement)


def without_drums(piece: Piece) -> Piece:
    """Returns the piece without its hits, and without the file's tracks that held nothing but drums."""
    if not len(piece) and not is_chart(piece):
        raise WalderError("The only part with notes cannot be removed.")
    # The first track's name is the title.
    pitched = {0, *(part.file_track for part in piece.arrangement.parts)}
    lines = {(hit.file_track, hit.channel) for hit in piece.hits if hit.file_track not in pitched}
    tracks = {file_track for file_track, _ in lines}

    def served_the_drums(event: Event) -> bool:
        if event.data[0] < midi.SYSEX:
            return (event.file_track, midi.channel_of(event.data[0])) in lines
        return event.file_track in tracks and event.data.startswith(_NAMES)

    left = with_hits(piece, ())
    events = tuple(event for event in left.arrangement.events if not served_the_drums(event))
    return with_arrangement(left, events=events)


def with_player(piece: Piece, track: int, name: str, program: int) -> Piece:
    """Returns the piece with another name and sound for a track, and without the MIDI messages that gave the old."""
    parts = list(piece.arrangement.parts)
    file_track, channel, _, old_program = parts[track]
    parts[track] = parts[track]._replace(name=name, program=program)
    stale = _NAMES if program == old_program else (*_NAMES, bytes([midi.PROGRAM | channel]))
    events = tuple(
        each for each in piece.arrangement.events if each.file_track != file_track or not each.data.startswith(stale)
    )
    return with_arrangement(piece, parts=tuple(parts), events=events)


def _events_without(piece: Piece, track: int) -> tuple[Event, ...]:
    """Returns the events without those that only served a track that has no notes any more."""
    parts, events = piece.arrangement.parts, piece.arrangement.events
    if track >= len(parts):
        return events
    channels, (file_track, channel, *_) = Channels(events), parts[track]
    others = [parts[number] for number in np.unique(piece.track) if number < len(parts)]
    line = channels.port(file_track), channel
    is_shared = channels.ever_plays_drums(*line) or any(line == (channels.port(p[0]), p.channel) for p in others)

    def is_on_its_channel(event: Event) -> bool:
        return event.file_track == file_track and event.data[0] < midi.SYSEX and event.data[0] & 0x0F == channel

    left = [event for event in events if is_shared or not is_on_its_channel(event)]
    # The first track's name is the title.
    in_use = {0, *(part.file_track for part in others), *(e.file_track for e in left if e.data[0] < midi.KEY_PRESSURE)}
    if file_track in in_use or any(hit.file_track == file_track for hit in piece.hits):
        return tuple(left)
    return tuple(event for event in left if event.file_track != file_track or not event.data.startswith(_NAMES))
