"""The volumes of a band's players, which keep the tune in front."""

import dataclasses
from collections.abc import Iterable, Sequence

from data_pipeline.music import midi
from data_pipeline.music.drum_names import KIT_NAME
from data_pipeline.music.general_midi import STANDARD_KIT
from data_pipeline.music.pieces import DRUM_CHANNEL, Event, Piece, with_arrangement
from data_pipeline.requests.groove_record import Groove
from data_pipeline.requests.song_sections import tune_track
from walder_jax.composing.band.players import Player
from walder_jax.composing.guide_line import has_guide_line

# General MIDI's acoustic pianos and guitars. Their notes die away, so they are some 5 dB softer than a voice.
_DYING_AWAY, _SHARE_UNDER_THOSE = (0, 1, 2, 3, 24, 25), 0.75
_LOUDEST = 127


def share_under_the_tune(piece: Piece) -> float:
    """Returns the share of a groove's volumes at which its band leaves a lead sheet's tune in front."""
    if not len(piece) or has_guide_line(piece) or (track := tune_track(piece)) >= len(piece.arrangement.parts):
        return 1
    part = piece.arrangement.parts[track]
    volume = max(_volumes(piece.arrangement.events, part.file_track, part.channel), default=0) or midi.DEFAULT_VOLUME
    return volume / midi.DEFAULT_VOLUME * (_SHARE_UNDER_THOSE if part.program in _DYING_AWAY else 1)


def with_mix(piece: Piece, groove: Groove, players: Sequence[Player], share: float) -> Piece:
    """Returns the piece with the pan of each player's tracks, and a share of its volume."""
    events = list(piece.arrangement.events)
    for role, accompanist in players:
        mix = groove.mixes[role]
        for track in range(accompanist.right_track, accompanist.left_track + 1):
            file_track, channel, *_ = piece.arrangement.parts[track]
            events.append(_volume(file_track, channel, share * mix.volume))
            events.append(Event(file_track, 0, bytes([midi.CONTROL | channel, midi.PAN, mix.pan])))
    return with_arrangement(piece, events=tuple(events))


def with_drums_at(piece: Piece, volume: float) -> Piece:
    """Returns the piece with its new drums on a track of their own, at a volume, unless their channel is in use."""
    old = piece.arrangement
    channels = {midi.channel_of(event.data[0]) for event in old.events if event.data[0] < midi.SYSEX}
    if DRUM_CHANNEL in {*channels, *(part.channel for part in old.parts)}:
        return piece
    track = 1 + max(each.file_track for rows in (old.parts, old.events) for each in rows)
    opening = (
        Event(track, 0, midi.meta_message(midi.TRACK_NAME, KIT_NAME.encode())),
        Event(track, 0, bytes([midi.PROGRAM | DRUM_CHANNEL, STANDARD_KIT])),
        _volume(track, DRUM_CHANNEL, volume),
    )
    hits = tuple(hit._replace(file_track=track, channel=DRUM_CHANNEL) for hit in old.hits)
    return dataclasses.replace(piece, arrangement=dataclasses.replace(old, hits=hits, events=(*old.events, *opening)))


def _volumes(events: Iterable[Event], file_track: int, channel: int) -> list[int]:
    setting = bytes([midi.CONTROL | channel, midi.VOLUME])
    return [event.data[-1] for event in events if event.file_track == file_track and event.data.startswith(setting)]


def _volume(file_track: int, channel: int, volume: float) -> Event:
    return Event(file_track, 0, bytes([midi.CONTROL | channel, midi.VOLUME, min(max(round(volume), 1), _LOUDEST)]))
