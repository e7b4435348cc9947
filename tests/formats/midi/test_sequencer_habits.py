"""What keyboards and sequencers say in their own ways: Yamaha's chords and lyrics, drums, and titles."""

import dataclasses
import io

import mido
import pytest
from helpers import Q
from midi_bytes import END, chunk, midi_file, notes, played, text, timed

from data_pipeline.formats import midi_bytes
from data_pipeline.formats.midi import reader
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.markings import ChordSymbol, Lyric
from data_pipeline.music.midi import CUE_POINT, LYRIC, SEQUENCER, TRACK_NAME
from data_pipeline.music.part_names import part_names
from data_pipeline.music.pieces import Arrangement, Part, Piece

BEAT = [36, 42, 38, 42] * 2
SCALE = [60, 62, 64, 65, 67, 69, 71, 72]


def line(pitches, channel=0):
    return [(pitch, beat * Q, beat * Q + Q, channel) for beat, pitch in enumerate(pitches)]


def named(name, pitches, *others, channel=0):
    return played(line(pitches, channel), text(0, TRACK_NAME, name.encode()), *others)


def read(data):
    return reader.read(data, cleaned=False).music[0]


def messages(piece, kind):
    return [m for track in mido.MidiFile(file=io.BytesIO(midi_bytes(piece))).tracks for m in track if m.type == kind]


def arranged(piece, **fields):
    return dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, **fields))


def xf_chord(tick, root, kind, bass=0x7F):
    return text(tick, SEQUENCER, bytes([0x43, 0x7B, 1, root, kind, bass, 0x7F]))


def with_chords(*chords):
    return read(midi_file(played(line(SCALE), *chords)))


def test_yamahas_chords_are_read_with_their_roots_and_basses():
    system_exclusive = 4 * Q, bytes.fromhex("f0 08 43 7e 02 35 13 7f 7f f7")
    chords = xf_chord(0, 0x31, 0), xf_chord(Q, 0x44, 8), xf_chord(2 * Q, 0x27, 2, 0x32), xf_chord(3 * Q, 0x31, 34)
    symbols = with_chords(*chords, system_exclusive).arrangement.chord_symbols
    assert symbols == ((0, "C"), (Q, "F#m"), (2 * Q, "Bbmaj7/D"), (3 * Q, "N.C."), (4 * Q, "G7"))


# The semitones above the root of each type, in the order of Yamaha's table.
XF_TYPES = """4 7|4 7 9|4 7 11|4 6 7 11|2 4 7|2 4 7 11|2 4 7 9|4 8|3 7|3 7 9|3 7 10|3 6 10|2 3 7|2 3 7 10|3 5 7 10
|3 7 11|2 3 7 11|3 6|3 6 9|4 7 10|5 7 10|4 6 10|2 4 7 10|4 6 7 10|2 4 7 9 10|1 4 7 10|4 7 8 10|3 4 7 10|4 8 11|4 8 10
|7|7|5 7|2 7"""


def test_each_of_yamahas_types_has_its_notes():
    symbols = with_chords(*(xf_chord(kind, 0x31, kind) for kind in range(34))).arrangement.chord_symbols
    expected = [1 + sum(1 << int(step) for step in steps.split()) for steps in XF_TYPES.split("|")]
    assert [parse_chord(symbol.text).tones for symbol in symbols] == expected


def test_a_keyboard_gets_back_its_chords_but_for_those_that_changed():
    piece = with_chords(xf_chord(0, 0x31, 0), xf_chord(Q, 0x36, 8), xf_chord(2 * Q, 0x35, 19))
    changed = arranged(piece, chord_symbols=(ChordSymbol(0, "C"), ChordSymbol(Q, "F")))
    assert [message.data[3] for message in messages(piece, "sequencer_specific")] == [0x31, 0x36, 0x35]
    assert [message.data[3] for message in messages(changed, "sequencer_specific")] == [0x31]
    assert read(midi_bytes(changed)).arrangement.chord_symbols == changed.arrangement.chord_symbols


def sung(*texts):
    return [text(beat * Q, LYRIC, each.encode()) for beat, each in enumerate(texts)]


def words(piece):
    lyrics = piece.arrangement.lyrics
    return "".join(each.text + ("-" if each.syllabic in ("begin", "middle") else " ") for each in lyrics).strip()


HEADER = text(0, CUE_POINT, b"$Lyrc:1:0:L1")


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (sung("<Sun^", "is^", "com", "ing/", "up^", "a", "gain/"), "Sun is com-ing up a-gain"),
        ([HEADER, *sung(">Sun", "^is%", "com", "ing", "^up^a", "gain")], "Sun is com-ing up a-gain"),
        ([HEADER, *sung("<春[はる]", "の", "小(お)", "川/")], "春 の 小 川"),
        (sung("a^b ", "100% ", "[oh] "), "a^b 100% [oh]"),
    ],
)
def test_yamahas_signs_are_not_sung(events, expected):
    piece = read(midi_file(played(line(SCALE), *events)))
    assert words(piece) == words(read(midi_bytes(piece))) == expected


def test_a_syllable_of_ours_is_not_taken_for_yamahas():
    lyrics = (Lyric(0, 0, "up^", "single", 1), Lyric(Q, 0, "[oh]", "single", 1))
    assert read(midi_bytes(arranged(with_chords(), lyrics=lyrics))).arrangement.lyrics == lyrics


@pytest.mark.parametrize("in_the_track", [[], sung("Sun^", "set/")])
def test_the_words_in_a_karaoke_chunk_are_read_once(in_the_track):
    karaoke = chunk(timed([HEADER, *sung("Sun^", "set/")]) + END, b"XFKM")
    assert words(read(midi_file(played(line(SCALE), *in_the_track)) + karaoke)) == "Sun set"


@pytest.mark.parametrize(
    ("name", "keys"),
    [("Drums", BEAT), ("03_Rock Drum Kit", BEAT), ("Hi-Hats", [42] * 8), ("Kick", [60] * 8), ("Perc", [63, 70] * 4)],
)
def test_a_track_named_as_drums_comes_back_playing_drums(name, keys):
    flute, volume = (0, [0xC0, 73]), (0, [0xB0, 7, 90])
    piece = read(midi_file(named("Lead", SCALE, flute), named(name, keys, (0, [0xC0, 0]), volume)))
    assert piece.pitch.tolist() == SCALE
    assert [(hit.tick, hit.key) for hit in piece.hits] == [(b * Q, k) for b, k in enumerate(keys)]
    assert [message.note for message in messages(piece, "note_on") if message.channel == 9] == keys
    assert [(message.channel, message.program) for message in messages(piece, "program_change")] == [(0, 73)]
    assert [message.channel for message in messages(piece, "control_change")] == [9]


@pytest.mark.parametrize(
    "tracks",
    [
        *([named(name, BEAT)] for name in ("Steel Drums", "Drum and Bass Lead", "Aiken Drum", "Triangle", "Kit")),
        [named("Drums", BEAT, (0, [0xC0, 116]))],
        [named("Drums", BEAT, channel=3), timed([(0, [0xC3, 47])])],
        [named("808 Drums", [27, 28, 31, 35] * 2)],
        [named("Percussion", SCALE)],
    ],
)
def test_a_pitched_track_stays_pitched_whatever_its_name(tracks):
    piece = read(midi_file(named("Lead", SCALE), *tracks))
    assert len(piece) == 16
    assert not piece.hits


def test_a_pitched_part_that_we_wrote_reads_back_pitched():
    piece = Piece.from_notes(BEAT, range(0, 8 * Q, Q), range(Q, 9 * Q, Q))
    piece = dataclasses.replace(piece, arrangement=Arrangement((Part(1, 0, "Drums"),)))
    assert notes(read(midi_bytes(piece))) == notes(piece)


def test_the_title_of_a_file_of_type_0_names_no_staff():
    setup = text(0, TRACK_NAME, b"Morning Lane"), (0, [0xC0, 73]), (0, [0xC1, 33])
    piece = read(midi_file(played(line(SCALE) + line(BEAT, 1), *setup), kind=0))
    assert part_names(piece) == part_names(read(midi_bytes(piece))) == {0: "Flute", 1: "Fingered bass"}
    assert [message.name for message in messages(piece, "track_name")] == ["Morning Lane"]


@pytest.mark.parametrize(
    "name",
    [
        *("Clarinet 2", "Alto", "Flûte", "Flûte traversière", "Querflöte", "Klarinette in B", "Violín", "Lead Vox"),
        *("Acoustic Grand Piano", "Trompette en si bémol", "Right hand", "Chitarra", "Singstimme", "フルート"),
    ],
)
def test_a_lone_track_keeps_the_name_of_an_instrument_or_a_voice(name):
    assert part_names(read(midi_file(named(name, SCALE), kind=0))) == {0: name}


@pytest.mark.parametrize("title", ["Morning Lane", "Tune for Mary", "Hold my hand", "Violets", "The Voice of the Sea"])
def test_the_title_of_a_lone_track_names_no_staff(title):
    assert part_names(read(midi_file(named(title, SCALE), kind=0))) == {0: "Melody"}


@pytest.mark.parametrize(("second", "first"), [("", "Piano"), ("Tom", "Jane")])
def test_the_first_track_has_the_title_unless_others_are_named_too(second, first):
    assert part_names(read(midi_file(named("Jane", SCALE), named(second, [48, 50], channel=1))))[0] == first
