"""A user's MIDI file comes back with every note and event."""

import collections
import io

import mido
import pytest
from hypothesis import given
from hypothesis import strategies as st
from midi_bytes import midi_file, notes, off, on, played, text, wheel

from data_pipeline import DataError, Hit, load_dataset, read_piece
from data_pipeline.formats import midi_bytes
from data_pipeline.formats.midi import reader as midi
from data_pipeline.formats.midi import smf
from data_pipeline.music.midi import KEY_PRESSURE, PROGRAM, SYSEX, is_release


def written_again(data):
    (piece,) = midi.read(data, cleaned=False).music
    return midi_bytes(piece)


def messages(data):
    """Each track's messages at their ticks, as mido reads them."""
    found = collections.Counter()
    for number, track in enumerate(mido.MidiFile(file=io.BytesIO(data)).tracks):
        tick = 0
        for message in track:
            tick += message.time
            if message.type != "end_of_track":
                found[number, tick, bytes(message.bytes())] += 1
    return found


# The real files take minutes, so several workers share them.
SHARES = 8
NOTE = st.tuples(st.integers(60, 62), st.integers(0, 8), st.integers(1, 8), st.integers(0, 2))
PEDAL = st.tuples(st.integers(0, 16), st.sampled_from([0, 127]))


@given(st.lists(NOTE, min_size=1, max_size=20), st.lists(PEDAL, max_size=6))
def test_any_overlaps_and_pedalling_come_back_message_for_message(rows, moves):
    keys = [(pitch, 100 * start, 100 * (start + length), channel) for pitch, start, length, channel in rows]
    data = midi_file(played(keys, *((100 * tick, [0xB0, 64, value]) for tick, value in moves)))
    again = messages(written_again(data))
    assert messages(data) <= again
    assert {message[0] & 0xF0 for *_, message in again - messages(data)} <= {PROGRAM, SYSEX}


@pytest.mark.parametrize(
    "event",
    [
        *((50, [0xB0, controller, 100]) for controller in (66, 69, 84, 120, 123, 126)),
        (50, [0xA0, 60, 33]),
        (0, [0xF0, 6, 0x7F, 0x7F, 0x08, 0x02, 0, 0xF7]),
        wheel(50, 1000, channel=9),
        text(0, 0x7F, b"\x00\x00\x41 a sequencer's own"),
        text(0, 0x54, bytes([0x61, 0, 3, 0, 0])),
    ],
    ids=str,
)
def test_an_event_comes_back(event):
    data = midi_file(played([(60, 0, 100), (62, 100, 200), (36, 0, 100, 9)], event))
    assert messages(data) <= messages(written_again(data))


def test_a_copy_is_cleaned_by_the_same_pedal_rule_as_its_source():
    data = midi_file(played([(60, 0, 100), (62, 200, 300)], (50, [0xB0, 64, 127]), (500, [0xB0, 64, 0])))
    assert notes(midi.read(written_again(data), "hold").music[0]) == [(0, 60, 0, 500), (0, 62, 200, 500)]


def test_an_offset_that_other_programs_refuse_is_left_out():
    assert messages(written_again(midi_file(played([(60, 0, 100)], text(0, 0x54, b"\xff" * 5)))))


def test_a_note_without_length_comes_back_and_silences_no_other():
    data = midi_file(on(0, 60, 50) + off(0, 60) + on(0, 60, 90) + off(100, 60) + on(0, 64) + off(0, 64))
    track = mido.MidiFile(file=io.BytesIO(written_again(data))).tracks[0]
    found = [(m.time, m.note, m.velocity) for m in track if m.type.startswith("note")]
    assert found == [(0, 60, 50), (0, 60, 0), (0, 60, 90), (100, 60, 0), (0, 64, 64), (1, 64, 0)]


def test_a_channel_that_turns_to_drums_keeps_its_other_notes():
    data = midi_file(played([(60, 0, 100), (62, 100, 200), (36, 300, 400)], (250, [0xB0, 0, 127])))
    assert messages(data) <= messages(written_again(data))


def test_cleaning_is_for_datasets_alone(tmp_path):
    legato, drone = [(60, 0, 110), (60, 100, 210), (62, 200, 300)], (36, 0, 300, 1)
    (path := tmp_path / "tune.mid").write_bytes(midi_file(played([*legato, drone])))
    assert notes(read_piece(path)) == [*((0, *note) for note in legato), (1, 36, 0, 300)]
    assert notes(load_dataset(path).select("all")[0]) == [(0, 60, 0, 110), (0, 62, 200, 300)]


def key_messages(data):
    """Counts of the strikes and of the releases, by track, key and tick at our resolution. mido refuses many files."""
    scan, strikes, releases = smf.scan(data), collections.Counter(), collections.Counter()
    for track in scan.tracks:
        for tick, number, status, key, velocity in track.voice:
            if status < KEY_PRESSURE and key < 128:
                # Ticks that count seconds have no simple scale.
                time = int(tick * 2400 / scan.division + 0.5) if scan.division < 0x8000 else None
                if is_release(status, velocity):
                    releases[number, key, time] += 1
                else:
                    strikes[number, key, time, min(velocity, 127)] += 1
    return strikes, releases


@pytest.mark.slow
@pytest.mark.parametrize("share", range(SHARES))
def test_every_real_file_comes_back_note_for_note(data_dir, share):
    paths = sorted(
        path for path in data_dir.parent.rglob("*") if path.suffix.lower() in (".mid", ".midi", ".kar", ".rmi")
    )
    compared = 0
    for path in paths[share::SHARES]:
        try:
            contents = midi.read(data := path.read_bytes(), cleaned=False)
        except DataError:
            continue
        strikes, releases = key_messages(data)
        if not contents.music:
            assert strikes.total() <= sum(contents.dropped.get(cause, 0) for cause in ("percussion", "key_switch")), (
                path
            )
            continue
        new_strikes, new_releases = key_messages(midi_bytes(piece := contents.music[0]))
        if smf.scan(data).division >= 0x8000:
            assert new_strikes.total() == strikes.total(), path
            continue
        assert new_strikes == strikes, path
        # A release may be new only for a note that had none, or that had no length.
        unreleased = sum(int(w.rpartition(" ")[2]) for w in contents.warnings if w.startswith("notes never released"))
        unreleased += sum(
            hit.length == Hit(0, 0).length
            for hit in piece.hits
            if (hit.file_track, hit.key, hit.tick + hit.length) not in releases
        )
        assert (new_releases - releases).total() <= unreleased + (piece.end - piece.start == 1).sum(), path
        assert new_releases.total() >= len(piece), path
        compared += 1
    assert compared > 200
