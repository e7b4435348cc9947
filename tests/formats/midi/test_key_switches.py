import io

import mido
import numpy as np
import pytest
from helpers import Q
from midi_bytes import at, meta, midi_file, notes, pedal, played

from data_pipeline.formats import midi_bytes
from data_pipeline.formats.midi import reader as midi
from data_pipeline.requests.wishes import Wishes, constrain

TUNE = [(pitch, Q * (beat + 1), Q * (beat + 2)) for beat, pitch in enumerate([72, 74, 76, 77, 79, 77, 76, 74])]
BASS_LINE = [(pitch - 36, start, end) for pitch, start, end in TUNE]
VIOLIN, PIANO = meta(0, 3, b"Violin I"), at(0, 0xC0, 0)


def written_notes(piece):
    """(track, tick, type, key) of every note message, as mido reads them."""
    tracks = mido.MidiFile(file=io.BytesIO(midi_bytes(piece))).tracks
    return {
        (number, tick, message.type, message.note)
        for number, track in enumerate(tracks)
        for tick, message in zip(np.cumsum([m.time for m in track]).tolist(), track, strict=True)
        if message.type.startswith("note")
    }


@pytest.mark.parametrize(
    ("setting", "part", "switches"),
    [
        (b"", TUNE, [(0, Q - 50, Q), (2, 5 * Q - 50, 5 * Q)]),
        (pedal(0, 127), TUNE[:5], [(0, 0, 99)]),
        (PIANO, TUNE, [(12, Q, 5 * Q), (14, 5 * Q, 9 * Q)]),
        (b"", TUNE, [(0, start, start + 99) for _, start, _ in TUNE]),
        (b"", TUNE, [(24, Q // 2, Q * 3 // 4)]),
        (PIANO, TUNE, [(24, Q, Q + 50), (26, 5 * Q, 5 * Q + 50)]),
        (VIOLIN + PIANO, TUNE, [(24, 0, 4 * Q), (33, 4 * Q, 8 * Q)]),
        (at(0, 0xC0, 73), TUNE, [(0, 0, Q), (26, 4 * Q, 5 * Q)]),
        (b"", BASS_LINE, [(120, 0, Q)]),
        (meta(0, 3, b"Celli"), BASS_LINE, [(84, 0, Q), (86, 4 * Q, 5 * Q)]),
    ],
)
def test_switches_are_counted_and_pass_through(setting, part, switches):
    contents = midi.read(midi_file(setting + played(part + switches)))
    (piece,) = contents.music
    assert contents.dropped == {"key_switch": len(switches)}
    assert sorted(piece.pitch) == sorted(pitch for pitch, _, _ in part)
    # Right beside the switches, the new pitches leave no gap by which to know them.
    sample = piece.with_pitches(np.arange(len(piece)) + (switches[-1][0] + 1 if part[0] in TUNE else 75))
    messages = written_notes(sample)
    assert all({(0, start, "note_on", key), (0, end, "note_off", key)} <= messages for key, start, end in switches)
    again = midi.read(midi_bytes(sample))
    assert (notes(again.music[0]), again.dropped) == (notes(sample), contents.dropped)


@pytest.mark.parametrize(
    ("setting", "far"),
    [
        (b"", [(24, Q, 5 * Q), (31, 5 * Q, 9 * Q)]),
        (b"", [(21, 8 * Q, 12 * Q)]),
        (b"", [(24, 0, Q // 4)]),
        (b"", [(28, start, start + Q // 4) for _, start, _ in TUNE[::4]]),
        (b"", [(28, start + Q // 2, start + Q * 3 // 4) for _, start, _ in TUNE[:-1]]),
        (PIANO, [(24, Q // 2, Q * 3 // 4)]),
        (at(0, 0xC0, 19) + meta(0, 3, b"Flute 8'"), [(12, Q, 9 * Q)]),
        (meta(0, 3, b"Violin and piano"), [(24, Q, 9 * Q)]),
        (meta(0, 3, b"Horn in E-flat"), [(27, Q, 9 * Q)]),
        (at(0, 0xC0, 73) + at(0, 0xC0, 33), [(28, 9 * Q, 10 * Q)]),
        (VIOLIN, [(43, Q, 9 * Q)]),
        (b"", [(108, Q, 2 * Q)]),
    ],
)
def test_real_notes_far_from_the_rest_are_music(setting, far):
    contents = midi.read(midi_file(setting + played(TUNE + far)))
    assert (contents.notes, contents.dropped) == (len(TUNE + far), {})


def test_switches_may_have_a_track_of_their_own():
    contents = midi.read(midi_file(played(TUNE), played([(0, 0, Q), (1, Q, 2 * Q)])))
    assert contents.dropped == midi.read(midi_bytes(contents.music[0])).dropped == {"key_switch": 2}


def test_new_notes_never_press_a_switch():
    (piece,) = midi.read(midi_file(VIOLIN + played([*TUNE, (26, 0, Q)]))).music
    assert np.flatnonzero(constrain(piece, Wishes()).allowed.any(0)).tolist() == list(range(27, 109))
    pressing = piece.with_pitches([26, *piece.pitch[1:]])
    assert notes(midi.read(midi_bytes(pressing)).music[0]) == notes(pressing)
