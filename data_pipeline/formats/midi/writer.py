"""Pieces to MIDI files that read back as the same notes."""

import io
import os
from collections import Counter, defaultdict
from collections.abc import Iterator

import mido
import numpy as np

from data_pipeline.files import write_atomically
from data_pipeline.formats.cleaning import FEWEST_NOTES_IN_PART
from data_pipeline.formats.midi import smf
from data_pipeline.formats.midi.bend_writer import bend_events
from data_pipeline.formats.midi.drum_messages import hit_events, placed_hits
from data_pipeline.formats.midi.key_switches import may_pass_for_switches
from data_pipeline.formats.midi.labels import part_label, switch_label
from data_pipeline.formats.midi.lyrics import lyric_events
from data_pipeline.formats.midi.markings import marking_events
from data_pipeline.formats.midi.mpe_zones import FEWEST_CHANNELS
from data_pipeline.formats.midi.parameters import Parameters
from data_pipeline.formats.midi.score_events import score_events
from data_pipeline.formats.midi.sign_labels import sign_labels
from data_pipeline.formats.midi.sustain import with_fitting_pedal
from data_pipeline.formats.midi.yamaha_chords import without_stale_chords
from data_pipeline.music import midi
from data_pipeline.music.drum_names import names_only_drums
from data_pipeline.music.general_midi import PIANO
from data_pipeline.music.midi.channels import NUM_CHANNELS, Channels, is_reset, kept_switches
from data_pipeline.music.midi.free_channels import free_parts
from data_pipeline.music.midi.pedal import NOT_IN_LENGTHS
from data_pipeline.music.overlaps import doubles
from data_pipeline.music.pieces import (
    TICKS_PER_QUARTER,
    Arrangement,
    Event,
    Hit,
    Ints,
    Part,
    Piece,
    check_notes,
)
from data_pipeline.music.timing import Bar

_LONGEST_DELTA = 2**28 - 1
_CLOCKS_PER_QUARTER, _32NDS_PER_QUARTER = 24, 8
# The keys that switch articulations, by file track and channel.
_Switches = dict[tuple[int, int], set[int]]


def write_midi(piece: Piece, path: str | os.PathLike[str]) -> None:
    """Writes a piece with its arrangement, at 2400 ticks a quarter."""
    write_atomically(path, midi_bytes(piece))


def midi_bytes(piece: Piece) -> bytes:
    """Returns the file that `write_midi` writes."""
    return file_bytes(all_events(piece))


def all_events(piece: Piece) -> list[Event]:
    check_notes(piece, "written as MIDI")
    switches = kept_switches(piece.arrangement.events)
    parts, ports = _assign_channels(piece, switches)
    own = without_stale_chords(piece.arrangement.events, piece.arrangement.chord_symbols)
    kept = [*ports, *own, *sign_labels(piece), *score_events(piece, parts)]
    kept = with_fitting_pedal(piece, parts, kept)
    if NOT_IN_LENGTHS in piece.arrangement.events:
        # A sample of a MIDI file is trained on and scored by the same pedal rule as that file.
        kept.remove(NOT_IN_LENGTHS)
    kept += list(_missing_settings(piece, parts, kept))
    hits, new_kit = placed_hits(piece.hits, parts.values(), kept)
    hit_releases, hit_strikes = hit_events(hits)
    kept += new_kit
    channel, bends = bend_events(piece, parts, [*kept, *hit_strikes])
    releases, instants, strikes = _note_events(piece, parts, channel)
    # Sorting is stable, so within one tick a track has its releases, then its settings, then its strikes.
    return [
        *_timing_events(piece.arrangement),
        *releases,
        *hit_releases,
        *kept,
        *_labels(piece, parts, channel, switches, hits),
        *marking_events(piece.arrangement),
        *bends,
        *lyric_events(piece.arrangement.lyrics, parts),
        *instants,
        *strikes,
        *hit_strikes,
    ]


def file_bytes(events: list[Event]) -> bytes:
    file = mido.MidiFile(type=1, ticks_per_beat=TICKS_PER_QUARTER)
    file.tracks = [mido.MidiTrack() for _ in range(max((event.file_track for event in events), default=0) + 1)]
    reached = [0] * len(file.tracks)
    for track, tick, data in sorted(events, key=lambda event: event.tick):
        fillers, delta = divmod(tick - reached[track], _LONGEST_DELTA)
        file.tracks[track] += [mido.MetaMessage("text", text="", time=_LONGEST_DELTA)] * fillers
        file.tracks[track].append(_message(data, delta))
        reached[track] = tick
    output = io.BytesIO()
    file.save(file=output)
    return output.getvalue()


def _assign_channels(piece: Piece, switches: _Switches) -> tuple[dict[int, Part], list[Event]]:
    """Returns the part of each track number in use, and the port messages of the file tracks that had to be added."""
    arrangement = piece.arrangement
    channels = Channels(arrangement.events)
    taken, free = set[tuple[int, int]](), free_parts(arrangement)

    def reads_back(part: Part, number: int) -> bool:
        line = channels.port(part.file_track), part.channel
        starts = piece.start[piece.track == number].tolist() if channels.ever_plays_drums(*line) else []
        if part[:2] in switches and np.isin(piece.pitch[piece.track == number], list(switches[part[:2]])).any():
            return False
        return part[:2] not in taken and not any(channels.plays_drums(*line, start) for start in starts)

    parts, ports = {}, []
    for number in np.unique(piece.track).tolist():
        part = arrangement.parts[number] if number < len(arrangement.parts) else None
        if part is None or not reads_back(part, number):
            place, port = next(free)
            name, program = part[2:] if part else (f"Part {number}", 0)
            part = place._replace(name=name, program=program)
            ports += port
        parts[number] = part
        taken.add(part[:2])
    return parts, ports


def _timing_events(arrangement: Arrangement) -> Iterator[Event]:
    for tick, tempo in arrangement.tempos:
        yield Event(0, tick, midi.meta_message(midi.TEMPO, tempo.to_bytes(3)))
    for tick, numerator, denominator in arrangement.time_signatures:
        payload = bytes([numerator, denominator.bit_length() - 1, _click(numerator, denominator), _32NDS_PER_QUARTER])
        yield Event(0, tick, midi.meta_message(midi.TIME_SIGNATURE, payload))


def _click(numerator: int, denominator: int) -> int:
    """Returns the MIDI clocks between a metronome's clicks: a beat, or a whole note if a byte cannot hold that."""
    clocks = Bar(0, 0, 0, (numerator, denominator)).beat * _CLOCKS_PER_QUARTER // TICKS_PER_QUARTER
    return max(clocks, 1) if clocks < 256 else 4 * _CLOCKS_PER_QUARTER


def _missing_settings(piece: Piece, parts: dict[int, Part], events: list[Event]) -> Iterator[Event]:
    """Yields the name and program of each part whose file track does not give them."""
    channels = Channels(events)
    named = {track for track, _, data in events if data.startswith(bytes([midi.META, midi.TRACK_NAME]))}
    setters: dict[tuple[int, int], set[int]] = defaultdict(set)
    for track, _, data in events:
        if midi.kind_of(data[0]) == midi.PROGRAM:
            setters[channels.port(track), midi.channel_of(data[0])].add(track)
    resets = list(filter(is_reset, events))
    for number, (track, channel, name, program) in parts.items():
        if name and track not in named:
            named.add(track)
            yield Event(track, 0, midi.meta_message(midi.TRACK_NAME, name.encode(errors="replace")))
        others = setters[channels.port(track), channel]
        if track not in others:
            # Where another track sets this channel's program, an earlier change would spoil that track's notes.
            first = int(piece.start[piece.track == number].min()) if others else 0
            # Each later reset makes the part a piano again.
            again = {tick for its_track, tick, _ in resets if channels.port(its_track) == channels.port(track)}
            for tick in sorted({first, *(tick for tick in again if tick > first and program != PIANO)}):
                yield Event(track, tick, bytes([midi.PROGRAM | channel, program]))


def _labels(piece: Piece, parts: dict[int, Part], channel: Ints, switches: _Switches, hits: list[Hit]) -> list[Event]:
    """Returns our own labels, if a reader could otherwise renumber, join or divide the parts, or drop notes."""
    in_file_order = sorted(parts, key=lambda number: parts[number][:2])
    sizes = np.unique(piece.track, return_counts=True)[1]
    used = [divmod(each, NUM_CHANNELS) for each in np.unique(piece.track * NUM_CHANNELS + channel).tolist()]
    events = piece.arrangement.events
    places = {part[:2] for part in parts.values()}
    places |= {(hit.file_track, hit.channel) for hit in hits}
    if (
        in_file_order == list(range(len(parts)))
        and (sizes >= FEWEST_NOTES_IN_PART).all()
        and not any(names_only_drums(part.name) for part in parts.values())
        and all(parts[number].channel == own for number, own in used)
        and max(Counter(track for track, _ in places).values(), default=0) < FEWEST_CHANNELS
        and not (switches or may_pass_for_switches(piece) or Parameters(events, Channels(events)).masters)
    ):
        return []
    used.sort(key=lambda pair: parts[pair[0]].channel != pair[1])
    labels = [Event(parts[number].file_track, 0, part_label(own, number)) for number, own in used]
    return labels + [Event(track, 0, switch_label(own, keys)) for (track, own), keys in switches.items()]


def _note_events(piece: Piece, parts: dict[int, Part], channels: Ints) -> tuple[list[Event], list[Event], list[Event]]:
    """Returns the releases, both messages of each note that is released at once, and the strikes."""
    # A tick later, the release of such a note would silence the one that is struck with it.
    is_instant = doubles(piece) & (piece.end - piece.start == smf.INSTANT)
    releases, instants, strikes = [], [], []
    notes = np.stack([piece.track, channels, piece.pitch, piece.start, piece.end, piece.velocity, is_instant], 1)
    for number, channel, pitch, start, end, velocity, instant in notes.tolist():
        track = parts[number].file_track
        strike = Event(track, start, bytes([midi.NOTE_ON | channel, pitch, velocity]))
        release = Event(track, end, bytes([midi.NOTE_OFF | channel, pitch, 0]))
        if instant:
            instants += [strike, release._replace(tick=start)]
        else:
            strikes.append(strike)
            releases.append(release)
    return releases, instants, strikes


def _message(data: bytes, delta: int) -> mido.Message | mido.MetaMessage:
    if data[0] == midi.META:
        # As raw bytes, so that names keep their encoding.
        return mido.UnknownMetaMessage(data[1], midi.meta_payload(data), delta)
    return mido.Message.from_bytes(data, delta)
