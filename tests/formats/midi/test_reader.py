import csv
import io

import mido
import pytest
from hypothesis import given
from hypothesis import strategies as st
from midi_bytes import END, at, chunk, header, meta, midi_file, mutations, notes, off, on, pedal, sysex, tune

from data_pipeline import limits
from data_pipeline.errors import DataError, WalderError
from data_pipeline.formats.midi import reader as midi
from data_pipeline.music.pieces import Part

LOW, HIGH = tune(60, 62), tune(72, 74, channel=1)
PLAIN = midi_file(LOW, HIGH)
PLAIN_NOTES = [(0, 60, 0, 100), (0, 62, 100, 200), (1, 72, 0, 100), (1, 74, 100, 200)]


def read(data):
    return notes(midi.read(data).music[0])


def interrupted(message):
    return midi_file(on(0, 60) + at(40, *message) + off(60, 60) + tune(62), HIGH)


@pytest.mark.parametrize(
    "data",
    [
        PLAIN,
        interrupted(b"\xff\x59\x02\x63\x09"),
        interrupted(b"\xff\x58\x04\x00\xff\x00\x00"),
        interrupted(b"\xff\x51\x03\x00\x00\x00"),
        interrupted(b"\xff\x54\x05\xff\xff\xff\xff\xff"),
        interrupted(b"\xff\x6e\x01\x00"),
        interrupted(b"\xff\x03\x02\x83\xff"),
        interrupted(b"\xf2\x01\x02"),
        interrupted(b"\xf4"),
        interrupted(b"\xf7\x01\xf8"),
        midi_file(
            on(0, 60) + meta(50, 1, b"x") + at(50, 60, 0) + sysex(0, "01f7") + at(0, 62, 9) + at(100, 62, 0), HIGH
        ),
        b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + PLAIN + b"LIST\0\0\0\0",
        b"\0\x05a.mid".ljust(128, b"\0") + PLAIN,
        header(2) + chunk(LOW + END) + chunk(chunk(tune(1, 2) + END), b"XFIH") + chunk(HIGH + END),
        PLAIN + b"\x1a" * 50,
        PLAIN + b"old" + chunk(tune(1, 2) + END),
        midi_file(LOW + meta(2**28 - 1, 1, b""), HIGH),
    ],
    ids=lambda data: str(len(data)),
)
def test_oddities_change_no_note(data):
    assert read(data) == PLAIN_NOTES


@pytest.mark.parametrize(
    "data",
    [
        *(header(2) + chunk(LOW + END, length=length) + chunk(HIGH + END) for length in (0, 7, 25, 48, 2**32 - 1)),
        header(2) + chunk(LOW + END) + chunk(HIGH + END, length=5),
        header(2) + chunk(LOW) + chunk(HIGH),
        header(1) + PLAIN[14:],
        header(9) + PLAIN[14:],
        PLAIN[:-3],
    ],
    ids=lambda data: str(len(data)),
)
def test_damage_keeps_every_note_and_warns(data):
    assert read(data) == PLAIN_NOTES
    assert midi.read(data).warnings
    assert not midi.read(PLAIN).warnings


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a MIDI file: it is empty"),
        (b"\n<!DOCTYPE html>", "not a MIDI file: it starts like a web page"),
        (b"PK\x03\x04" + PLAIN, "not a MIDI file: it starts like an archive"),
        (PLAIN[:10], "cut short"),
        (midi_file(LOW, division=0), "time division is 0"),
    ],
)
def test_refusals_give_the_cause(data, cause):
    with pytest.raises(DataError, match=cause):
        midi.read(data)


def test_bytes_above_127():
    contents = midi.read(midi_file(on(0, 60, 200) + off(9, 60) + tune(200, 62)))
    assert notes(contents.music[0], ("pitch", "velocity")) == [(60, 127), (62, 64)]
    assert contents.dropped == {"invalid_pitch": 1}


def test_times_do_not_drift():
    assert read(midi_file(tune(*[60] * 700, length=1), division=7))[-1] == (0, 60, 239_657, 240_000)


@pytest.mark.parametrize(("tempo", "second"), [(b"", 4800), (meta(0, 0x51, (10**6).to_bytes(3)), 2400)])
def test_smpte_ticks_count_seconds(tempo, second):
    data = midi_file(tempo + tune(60, 62, length=1000), division=(256 - 25) << 8 | 40)
    assert read(data) == [(0, 60, 0, second), (0, 62, second, 2 * second)]


def test_type_2_tracks_follow_one_another():
    assert read(midi_file(LOW, HIGH, kind=2))[2:] == [(1, 72, 200, 300), (1, 74, 300, 400)]


@pytest.mark.parametrize("before", [b"", pedal(0, 127)])
def test_a_strike_before_the_release_at_one_tick_is_a_repeat(before):
    data = midi_file(before + on(0, 60) + on(100, 60) + off(0, 60) + off(100, 60))
    assert read(data) == [(0, 60, 0, 100), (0, 60, 100, 200)]


def test_the_pedal_holds_until_lifted_or_struck_again():
    track = tune(60, 62, 60)
    assert read(midi_file(track, pedal(50, 64) + pedal(450, 63))) == [
        (0, 60, 0, 200),
        (0, 60, 200, 500),
        (0, 62, 100, 500),
    ]
    for elsewhere in (pedal(0, 127, 1), meta(0, 0x21, b"\1") + pedal(0, 127)):
        assert read(midi_file(track, elsewhere)) == read(midi_file(track))


@pytest.mark.parametrize(
    ("rule", "expected", "dropped"),
    [
        ("restrike", [(60, 0, 200), (60, 200, 350), (60, 400, 500), (62, 100, 350), (62, 350, 400)], {}),
        ("hold", [(60, 0, 350), (60, 400, 500), (62, 100, 350), (62, 350, 400)], {"overlap": 1}),
        ("ignore", [(60, 0, 100), (60, 200, 300), (60, 400, 500), (62, 100, 200), (62, 350, 400)], {}),
    ],
)
def test_each_reading_of_the_pedal(rule, expected, dropped):
    track = tune(60, 62, 60) + on(50, 62) + off(50, 62) + tune(60)
    contents = midi.read(midi_file(track, pedal(50, 127) + pedal(300, 0)), pedal=rule)
    assert notes(contents.music[0], ("pitch", "start", "end")) == expected
    assert contents.dropped == dropped


def test_a_misspelt_pedal_is_refused():
    with pytest.raises(WalderError, match="pedal cannot be 'held'"):
        midi.read(PLAIN, pedal="held")


def test_what_is_never_released_ends_with_the_last_note():
    data = midi_file(pedal(0, 127) + on(0, 50) + tune(60, 62) + meta(10**8, 1, b""))
    assert read(data) == [(0, 50, 0, 200), (0, 60, 0, 200), (0, 62, 100, 200)]


def test_each_dropped_note_is_counted():
    overlap = on(0, 70) + on(10, 70) + off(10, 70) + off(10, 70)
    contents = midi.read(midi_file(tune(40), LOW + overlap + tune(65, length=0), tune(35, 36, 37, channel=9)))
    assert contents.dropped == {"overlap": 1, "zero_length": 1, "tiny_part": 1, "percussion": 3}
    assert notes(contents.music[0]) == [*PLAIN_NOTES[:2], (0, 70, 200, 220)]


@pytest.mark.parametrize(
    ("setting", "channel", "drums"),
    [
        *((at(0, 0xB2, 0, bank), 2, bank != 8) for bank in (8, 120, 126, 127)),
        (sysex(0, "4110421240007f0041f7") + at(0, 0xB2, 0, 127), 2, False),
        (sysex(0, "43104c00007e00f7") + at(0, 0xB2, 0, 127), 2, True),
        (sysex(0, "411042124013150216f7"), 2, True),
        (sysex(0, "43104c08020701f7"), 2, True),
        (sysex(0, "41104212401015001bf7"), 9, False),
        (at(0, 0xB9, 0, 0), 9, True),
    ],
)
def test_drum_channels(setting, channel, drums):
    assert midi.read(midi_file(tune(60, 62, channel=channel), setting)).dropped == ({"percussion": 2} if drums else {})


def test_a_reset_ends_the_drums():
    setting = at(0, 0xB0, 0, 127) + sysex(100, "7e7f0901f7")
    assert read(midi_file(tune(35, 60, 62), setting)) == [(0, 60, 100, 200), (0, 62, 200, 300)]


def test_parts_have_their_names_and_programs():
    data = midi_file(b"", meta(0, 3, "Flûte".encode("cp1252")) + at(0, 0xC1, 73) + HIGH + LOW)
    assert midi.read(data).music[0].arrangement.parts == (Part(1, 0, "Flûte", 0), Part(1, 1, "Flûte", 73))


@given(
    st.lists(st.tuples(st.integers(0, 500), st.integers(1, 500), st.integers(36, 83)), min_size=2), st.integers(1, 2400)
)
def test_agrees_with_what_mido_writes(steps, division):
    track, expected, now = mido.MidiTrack(), [], 0
    for rest, length, pitch in steps:
        track += [
            mido.Message("note_on", note=pitch, time=rest),
            mido.Message("note_on", note=pitch, velocity=0, time=length),
        ]
        expected.append((0, pitch, *(int(tick * 2400 / division + 0.5) for tick in (now + rest, now + rest + length))))
        now += rest + length
    output = io.BytesIO()
    mido.MidiFile(ticks_per_beat=division, tracks=[track]).save(file=output)
    assert read(output.getvalue()) == sorted(expected)


def test_mutations_end_in_notes_or_our_error():
    settings = meta(0, 0x51, b"\7\0\0") + meta(0, 0x58, b"\3\2\0\0") + meta(0, 0x21, b"\0") + at(0, 0xB1, 0, 127)
    readable = 0
    for data in mutations(
        midi_file(settings + sysex(9, "7e7f0901f7"), pedal(0, 99) + LOW, HIGH + tune(9, channel=9)), 1500
    ):
        try:
            contents = midi.read(data)
        except DataError:
            continue
        for piece in contents.music:
            readable += 1
            assert all(0 <= pitch < 128 and 0 <= start < end for _, pitch, start, end in notes(piece))
    assert readable > 1000


@pytest.mark.parametrize("name", ["MIDI_BYTES", "MESSAGES", "NOTES", "CHORD", "TRACKS", "TICKS"])
def test_limits(name, monkeypatch):
    monkeypatch.setattr(limits, name, getattr(limits, name)._replace(most=1))
    with pytest.raises(DataError, match="over the limit of 1 "):
        midi.read(PLAIN)


def test_public_files(midi_cases):
    with (midi_cases / "expected.tsv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    for row in rows:
        try:
            contents = midi.read((midi_cases / row["file"]).read_bytes())
            found = str(contents.notes + sum(contents.dropped.values()))
        except DataError as error:
            found = "not-midi" if "not a MIDI file" in str(error) else str(error)
        assert row["note_ons"] in (found, "any"), row["file"]
