"""A written score as it sounds: repeats played, ties joined, and each marking every time that it is reached."""

import contextlib
import dataclasses
import gc
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline import limits
from data_pipeline.formats.cleaning import clean, every_note
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.score import timelines
from data_pipeline.formats.score.lyrics import sung_lyrics
from data_pipeline.formats.score.pitches import letter
from data_pipeline.formats.score.playing import Sound, lay_out, merge_parts, play
from data_pipeline.formats.score.repeats import bar_order
from data_pipeline.formats.score.tracks import ScoreTrack, tracks_by_staff, tracks_by_voice
from data_pipeline.formats.score.written import CUE, PlayedBar, StaffVoice, WrittenBar, WrittenScore, described
from data_pipeline.music import midi
from data_pipeline.music.charts import closed, has_music
from data_pipeline.music.markings import Bend, Spelling
from data_pipeline.music.midi.channels import MELODIC_CHANNELS
from data_pipeline.music.overlaps import doubles
from data_pipeline.music.pieces import NUM_PITCHES, Arrangement, Event, Hit, Part, Piece, note_keys, take

_BARS_IN_WARNING = 8


class PlayedThrough(NamedTuple):
    """A score's `contents`, with the bars of all parts together, their playing order, and the piece's tracks."""

    contents: Contents
    bars: Sequence[WrittenBar] = ()
    played: Sequence[PlayedBar] = ()
    tracks: Sequence[ScoreTrack] = ()


def perform(score: WrittenScore, by_voice: bool = False, cleaned: bool = True) -> Contents:
    """Returns the piece of a score. `ReadOptions` explains the other arguments."""
    return play_through(score, by_voice, cleaned).contents


def play_through(score: WrittenScore, by_voice: bool, cleaned: bool) -> PlayedThrough:
    """Returns what `perform` does, and where in the score it comes from."""
    parts = score.parts
    if not parts:
        return PlayedThrough(Contents((), warnings=tuple(described(score.ignored))))
    order = bar_order(score.signs)
    bars = merge_parts(parts)
    # `played` gives each bar of the order its time, and a sound is a chain of tied notes, from its `first`.
    played = lay_out(bars, order)
    sounds, dropped = play(bars, played)
    limits.TICKS.check(max((sound.end for sound in sounds), default=0))
    drums = [sound for sound in sounds if sound.first.is_drum]
    pitched = pitched_sounds(sounds)

    tracks = (tracks_by_voice if by_voice else tracks_by_staff)(parts, bars)
    piece, lost = sounded(pitched, _numbers(tracks).get, cleaned, keep_tiny_parts=by_voice or len(pitched) == 1)
    kept, track = np.unique(piece.track, return_inverse=True)
    tracks, piece = [tracks[number] for number in kept], dataclasses.replace(piece, track=track)

    unplayed = sorted(set(range(len(bars))).difference(order))
    dropped += lost + Counter(percussion=len(drums), unplayed_bar=sum(len(bars[i].notes) for i in unplayed))
    # Cue notes belong to another part, so they are warned of and not counted as lost.
    dropped.pop(CUE, None)
    warnings = tuple(_warnings(score, unplayed))
    if not len(piece) and (cleaned or not (drums or any(bar.chords for bar in bars))):
        return PlayedThrough(Contents((), (), dict(dropped), warnings))
    kept_sounds = _kept_sounds(piece, pitched, _numbers(tracks))
    arrangement = Arrangement(
        parts=_midi_parts(tracks),
        tempos=timelines.tempos(bars, played),
        time_signatures=timelines.time_signatures(bars, played),
        events=_port_events(len(tracks)),
        key_signatures=timelines.key_signatures(parts, bars, played),
        chord_symbols=timelines.chord_symbols(bars, played),
        lyrics=sung_lyrics(bars, played, _numbers(tracks)),
        markers=timelines.markers(bars, played),
        spellings=tuple(Spelling(*note, letter(sound.first.fifths)) for note, sound in kept_sounds),
        bends=_bends(kept_sounds),
        fermatas=timelines.fermatas(bars, played),
        repeats=timelines.repeats(bars, played),
        hits=_hits(drums),
    )
    piece = dataclasses.replace(piece, arrangement=arrangement)
    piece = closed(piece, sum(bars[bar.written].length for bar in played))
    music = (piece,) if has_music(piece) else ()
    return PlayedThrough(Contents(music, (), dict(dropped), warnings), bars, played, tracks)


def pitched_sounds(sounds: Sequence[Sound]) -> list[Sound]:
    """Returns the sounds that are no drums, longest first, since the first of two voices in unison is kept."""
    return sorted((sound for sound in sounds if not sound.first.is_drum), key=lambda sound: sound.start - sound.end)


def sounded(
    pitched: Sequence[Sound], track_of: Callable[[StaffVoice], int | None], cleaned: bool, keep_tiny_parts: bool
) -> tuple[Piece, Counter[str]]:
    """Returns the notes that are played, and counts of the others. Two voices of a staff in unison strike one note.

    A voice whose `track_of` is None is left out.
    """
    rows = [
        (track, sound.first.pitch, sound.start, sound.end, sound.first.velocity)
        for sound in pitched
        if (track := track_of(sound.first.voice)) is not None
    ]
    written = Piece("", *np.array(rows, np.int64).reshape(-1, 5).T)
    if cleaned:
        return clean(written, keep_tiny_parts)
    piece, dropped = every_note(written)
    is_unison = doubles(piece)
    return take(piece, ~is_unison), dropped + Counter(unison=int(is_unison.sum()))


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Pauses the garbage collector, which would search a score's many objects for cycles in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _numbers(tracks: Sequence[ScoreTrack]) -> dict[StaffVoice, int]:
    return {voice: number for number, track in enumerate(tracks) for voice in track.voices}


def _kept_sounds(
    piece: Piece, sounds: Sequence[Sound], tracks: Mapping[StaffVoice, int]
) -> list[tuple[tuple[int, int, int], Sound]]:
    """Returns the track, start and pitch of each note of the piece, with the first of `sounds` that has them."""
    found = {(tracks.get(sound.first.voice), sound.start, sound.first.pitch): sound for sound in reversed(sounds)}
    notes = note_keys(piece)
    return [(note, found[note]) for note in notes]


def _bends(kept: Sequence[tuple[tuple[int, int, int], Sound]]) -> tuple[Bend, ...]:
    """Returns the written bends, and those for quarter tones, which a MIDI pitch cannot hold."""
    bent = [(note, sound) for note, sound in kept if sound.bends or sound.first.detune]
    limits.MARKINGS.check(sum(len(sound.bends) for _, sound in bent))
    bends = []
    for note, sound in bent:
        level = sound.first.detune
        levels = {0: level} if level else {}
        for offset, change in sound.bends:
            levels[offset] = level = level + change
        bends += [Bend(*note, offset, float(semitones)) for offset, semitones in levels.items()]
    return tuple(bends)


def _midi_parts(tracks: Sequence[ScoreTrack]) -> tuple[Part, ...]:
    """Returns each track's place in a MIDI file, whose track 0 is the conductor's."""
    return tuple(
        Part(number + 1, MELODIC_CHANNELS[number % len(MELODIC_CHANNELS)], track.name, track.program)
        for number, track in enumerate(tracks)
    )


def _port_events(parts: int) -> tuple[Event, ...]:
    """Returns the MIDI events for further ports, once the channels run out."""
    return tuple(
        Event(number + 1, 0, midi.meta_message(midi.PORT, bytes([number // len(MELODIC_CHANNELS) % 128])))
        for number in range(len(MELODIC_CHANNELS), parts)
    )


def _hits(drums: Sequence[Sound]) -> tuple[Hit, ...]:
    hits = (Hit(sound.start, sound.first.pitch, sound.first.velocity, sound.end - sound.start) for sound in drums)
    return tuple(sorted(hit for hit in hits if 0 <= hit.key < NUM_PITCHES))


def _warnings(score: WrittenScore, unplayed: Sequence[int]) -> Iterator[str]:
    yield from described(score.ignored)
    if unplayed:
        labels = [score.signs[index].label[:20] or str(index + 1) for index in unplayed[:_BARS_IN_WARNING]]
        if len(unplayed) > len(labels):
            labels.append("...")
        yield f"written bars that the repeats and jumps leave unplayed: {len(unplayed)} (bar {', '.join(labels)})"
    if chords := sum(part.unread_chords for part in score.parts):
        yield f"chord symbols without a root or of an unknown kind, each of which ends the chord before it: {chords}"
