import dataclasses
import io

import mido
import numpy as np
import pytest
import score_bytes as xml
from hypothesis import given
from hypothesis import strategies as st
from midi_bytes import at, meta, midi_file, mutations, notes, parameter, pedal, played, sysex, text, tune, wheel

from data_pipeline.errors import DataError
from data_pipeline.formats import midi_bytes, read_data, read_piece, write_midi
from data_pipeline.formats.cleaning import clean
from data_pipeline.formats.midi import reader as midi
from data_pipeline.music.pieces import NOTE_FIELDS, Arrangement, Event, Part, Piece

BAND = midi_file(
    meta(0, 0x51, b"\x09\x27\xc0")
    + meta(0, 0x58, b"\6\3\x18\x08")
    + meta(0, 0x59, b"\2\0")
    + meta(90, 0x51, b"\5\0\0"),
    meta(0, 3, b"Fl\xfbte") + meta(0, 0x21, b"\1") + at(0, 0xC3, 73) + pedal(0, 127, 3) + tune(72, 74, channel=3),
    sysex(0, "411042124011150218f7") + at(0, 0xB2, 7, 90) + at(0, 0xE2, 0, 99) + tune(40, 41, channel=2),
    tune(35, 38, channel=9) + tune(36, 37),
)
SONG = midi_file(
    played(
        [(0, 0, 5), *((60 + n, 100 * n, 100 * n + 150, 1 + n) for n in range(4))],
        *parameter(0, 6, 7),
        *(wheel(70 * n, 99 * n, n) for n in range(5)),
        (90, [0xD2, 40]),
        text(0, 0x59, b"\2\1"),
        text(0, 6, b"Intro"),
        text(9, 1, b"Chord: Bm"),
        *(text(100 * n, 5, syllable) for n, syllable in enumerate([b"\xe9-", b"t\xe9 ", b"la"])),
    )
)


def assert_reads_back(piece):
    (again,) = midi.read(midi_bytes(piece)).music
    assert notes(again, NOTE_FIELDS) == notes(piece, NOTE_FIELDS)
    return again


def messages(piece):
    return mido.MidiFile(file=io.BytesIO(midi_bytes(piece))).tracks


def test_a_sample_keeps_the_arrangement_and_nothing_about_pitch(tmp_path):
    source = midi.read(BAND).music[0]
    write_midi(source.with_pitches(source.pitch + 1), tmp_path / "new" / "a.mid")
    file = mido.MidiFile(tmp_path / "new" / "a.mid")
    timing, flute, bass, drums = ([m.dict() for m in track] for track in file.tracks)
    assert file.ticks_per_beat == 2400
    assert [(m["time"], m["tempo"]) for m in timing if "tempo" in m] == [(0, 600_000), (90, 5 << 16)]
    assert [(m["numerator"], m["denominator"]) for m in timing if "numerator" in m] == [(6, 8)]
    assert (flute[0]["name"], flute[1]["port"], flute[2]["program"], flute[2]["channel"]) == ("Flûte", 1, 73, 3)
    assert [m["control"] for m in flute + bass if "control" in m] == [64, 64, 7]
    assert [m["note"] for m in drums if m["type"] == "note_on"] == [35, 38, 36, 37]
    assert not {"key_signature", "pitchwheel", "sequencer_specific"} & {m["type"] for m in timing + flute + bass}
    assert read_piece(tmp_path / "new" / "a.mid").arrangement.parts == source.arrangement.parts


def test_new_voices_get_free_melodic_channels():
    source = midi.read(BAND).music[0]
    piece = Piece.from_notes(60, [0, 9] * 12, [9, 20] * 12, np.repeat(np.arange(12), 2))
    parts = assert_reads_back(dataclasses.replace(piece, arrangement=source.arrangement)).arrangement.parts
    assert [part.file_track for part in parts] == [1, 2, *range(4, 14)]
    assert [part.channel for part in parts[2:]] == [1, 3, 4, 5, 6, 7, 8, 10, 11, 12]


def test_many_parts_spread_over_ports():
    piece = Piece.from_notes(60, [0, 9] * 40, [9, 20] * 40, np.repeat(np.arange(40), 2))
    assert_reads_back(piece)
    lines = {(sum(m.port for m in track if m.type == "midi_port"), track[-2].channel) for track in messages(piece)[1:]}
    assert len(lines) == 40
    assert 9 not in {channel for _, channel in lines}


def test_parts_give_names_and_programs_and_never_turn_into_drums():
    parts = (Part(2, 9, "Viola 中", 41), Part(1, 4, "Oboe", 68))
    piece = dataclasses.replace(
        Piece.from_notes(60, [0, 9] * 2, [9, 20] * 2, [0, 0, 1, 1]), arrangement=Arrangement(parts)
    )
    assert [part[2:] for part in assert_reads_back(piece).arrangement.parts] == [("Viola 中", 41), ("Oboe", 68)]


_note = st.tuples(
    st.integers(0, 127), st.integers(0, 40) | st.integers(0, 2**33), st.integers(1, 30), st.integers(0, 20)
)


@given(st.lists(_note, min_size=1, max_size=30))
def test_any_piece_reads_back(rows):
    pitch, start, length, track = np.array(rows).T
    piece, _ = clean(Piece.from_notes(pitch, start, start + length, track), keep_tiny_parts=True)
    piece = dataclasses.replace(piece, velocity=piece.pitch % 127 + 1)
    assert_reads_back(piece)
    assert max(message.time for track in messages(piece) for message in track) < 2**28


@pytest.mark.parametrize("file", [BAND, SONG], ids=["band", "song"])
def test_whatever_is_read_reads_back(file):
    for data in mutations(file, 300):
        try:
            pieces = midi.read(data).music
        except DataError:
            continue
        for piece in pieces:
            given, again = piece.arrangement, assert_reads_back(piece).arrangement
            assert (again.key_signatures, again.chord_symbols) == (given.key_signatures, given.chord_symbols)
            assert again.markers == given.markers
            assert [lyric[:2] for lyric in again.lyrics] == [lyric[:2] for lyric in given.lyrics]
            assert {bend[:3] for bend in again.bends} <= {bend[:3] for bend in given.bends}


@pytest.mark.parametrize(("pitch", "end", "fault"), [(128, 5, "outside"), (60, 0, "no length")])
def test_what_midi_cannot_hold_is_refused(pitch, end, fault):
    with pytest.raises(DataError, match=fault):
        midi_bytes(Piece.from_notes([pitch, 60], [0, 5], [end, 10]))


def pedalling(piece):
    """(tick, channel, value) of each pedal message, as mido reads the written file."""
    found = []
    for track in messages(piece):
        ticks = np.cumsum([message.time for message in track]).tolist()
        found += [(tick, m.channel, m.value) for tick, m in zip(ticks, track, strict=True) if m.is_cc(64)]
    return sorted(found)


def texts(piece):
    kinds = ("text", "copyright", "track_name", "cue_marker", "lyrics")
    return [(m.type, m.name if m.type == "track_name" else m.text) for m in messages(piece)[0] if m.type in kinds]


PEDALLED = midi_file(
    played(
        [(60, 0, 100, 0), (60, 200, 300, 0), (64, 600, 700, 0)],
        *((tick, [0xB0, 64, value]) for tick, value in [(50, 127), (250, 90), (500, 0), (650, 127), (900, 0)]),
    )
)


@pytest.mark.parametrize("rule", ["restrike", "hold", "ignore"])
def test_the_pedal_comes_back_under_each_rule(rule):
    (piece,) = midi.read(PEDALLED, rule).music
    expected = [(50, 0, 127), (250, 0, 90), (500, 0, 0), (650, 0, 127), (900, 0, 0)]
    (again,) = midi.read(midi_bytes(piece), rule).music
    assert notes(again) == notes(piece)
    assert pedalling(piece) == pedalling(again) == expected


def test_the_pedal_stays_down_where_a_dropped_strike_ended_a_note():
    strikes = [(60, 0, 200, 0), (60, 100, 300, 0), (64, 0, 400, 0)]
    contents = midi.read(midi_file(played(strikes, (50, [0xB0, 64, 127]), (500, [0xB0, 64, 0]))))
    (piece,) = contents.music
    assert (contents.dropped, piece.end.tolist()) == ({"overlap": 1}, [200, 500])
    again = assert_reads_back(piece)
    assert pedalling(piece) == pedalling(again) == [(50, 0, 127), (500, 0, 0)]
    shortened = dataclasses.replace(piece, end=np.array([200, 300]))
    assert pedalling(assert_reads_back(shortened))[1] == (300, 0, 0)


def test_the_pedal_lifts_early_where_it_would_hold_a_new_note_too_long():
    (piece,) = midi.read(PEDALLED).music
    piece = piece.with_pitches([60, 62, 64])
    assert pedalling(assert_reads_back(piece)) == [(50, 0, 127), (200, 0, 0), (500, 0, 0), (650, 0, 127), (900, 0, 0)]


@given(
    st.lists(st.tuples(st.integers(0, 12), st.sampled_from([0, 40, 127]), st.integers(0, 1)), max_size=12),
    st.integers(0, 99),
)
def test_any_pedalling_of_two_hands_on_one_channel_reads_back(moves, seed):
    rng = np.random.default_rng(seed)
    start = rng.integers(0, 10, 12)
    piece = clean(Piece.from_notes(rng.integers(60, 63, 12), start, start + rng.integers(1, 4, 12), np.arange(12) % 2))[
        0
    ]
    events = tuple(Event(track, tick, bytes([0xB0, 64, value])) for tick, value, track in moves)
    assert_reads_back(dataclasses.replace(piece, arrangement=Arrangement((Part(0, 0), Part(1, 0)), events=events)))


def test_the_pedal_waits_a_tick_for_the_other_hand_to_let_go():
    piece = Piece.from_notes([72, 74, 48, 50], [0, 100, 0, 100], [100, 200, 100, 200], [0, 0, 1, 1])
    events = Event(0, 100, b"\xb0\x40\x7f"), Event(0, 200, b"\xb0\x40\0")
    piece = dataclasses.replace(piece, arrangement=Arrangement((Part(0, 0), Part(1, 0)), events=events))
    assert pedalling(assert_reads_back(piece)) == [(101, 0, 127), (200, 0, 0)]


def test_text_comes_back_once_and_apart_from_lyrics_and_chords():
    sung = [text(100 * n, 1, word) for n, word in enumerate([b"/Tra", b" la", b"/la"])]
    credits = [text(0, 1, b"@KMIDI KARAOKE FILE"), text(0, 1, b"@TMy Song"), text(0, 2, b"(c) Me"), text(5, 7, b"Door")]
    (piece,) = midi.read(
        midi_file(played([], *credits, text(9, 1, b"Chord: Bm")), played([], *sung), tune(60, 62, 64))
    ).music
    again = assert_reads_back(piece)
    expected = [("copyright", "(c) Me"), ("text", "My Song"), ("cue_marker", "Door"), ("text", "Chord: Bm")]
    assert texts(piece) == texts(again) == expected
    assert [lyric.text for lyric in again.arrangement.lyrics] == ["Tra", "la", "la"]
    assert [message.type for message in messages(piece)[1]] == ["end_of_track"]


def test_a_score_gives_its_title_credits_words_and_pedal_marks():
    head = xml.tags(movement_title="Air", identification=xml.tags(creator="Me", rights="Mine"))
    down, up = (xml.direction(f'<pedal type="{kind}"/>') for kind in ("start", "stop"))
    bars = [xml.words("dolce") + down + xml.C, xml.D + up + xml.BACK, down + xml.E, xml.F]
    (piece,) = read_data(xml.score(bars, head=head), ".xml").music
    assert texts(piece) == [("track_name", "Air"), ("copyright", "Mine"), ("text", "Me"), *[("text", "dolce")] * 2]
    presses = [(60, 127), (4800, 0), (4860, 127), (9600, 0), (9660, 127), (12000, 0)]
    assert [move[::2] for move in pedalling(assert_reads_back(piece))] == presses


@pytest.mark.parametrize(
    ("metre", "clocks"),
    [((4, 4), 24), ((3, 4), 24), ((2, 2), 48), ((6, 8), 36), ((12, 8), 36), ((6, 4), 72), ((7, 8), 12), ((6, 1), 96)],
)
def test_the_metronome_clicks_on_the_beat(metre, clocks):
    piece = Piece.from_notes([60, 62], [0, 2400], [2400, 4800])
    data = midi_bytes(dataclasses.replace(piece, arrangement=Arrangement(time_signatures=((0, *metre),))))
    (signature,) = [m for m in mido.MidiFile(file=io.BytesIO(data)) if m.type == "time_signature"]
    assert (signature.numerator, signature.denominator, signature.clocks_per_click) == (*metre, clocks)
