import dataclasses
import io

import mido
import pytest
from helpers import Q
from hypothesis import given, settings
from hypothesis import strategies as st
from midi_bytes import midi_file, played, text, timed

from data_pipeline.formats import midi_bytes
from data_pipeline.formats.midi import reader as midi
from data_pipeline.music.markings import ChordSymbol, KeySignature, Lyric, Marker
from data_pipeline.music.midi import KEY_SIGNATURE, LYRIC, MARKER, TEXT
from data_pipeline.music.pieces import Arrangement, Part, Piece

TUNE = [(72, beat * Q, beat * Q + Q) for beat in range(24)]
WORDS = [("Hal", "begin"), ("le", "middle"), ("lu", "end"), ("oh", "single"), ("a", "begin"), ("men", "end")]


def read(*tracks):
    return midi.read(midi_file(*tracks)).music[0].arrangement


def on_beats(kind, payloads, late=0):
    return [text(beat * Q + late, kind, payload) for beat, payload in enumerate(payloads)]


def arranged(**markings):
    piece = Piece.from_notes([72, 60] * 24, [b * Q for b in range(24) for _ in "ab"], 1, [0, 1] * 24)
    return dataclasses.replace(piece, end=piece.start + Q, arrangement=Arrangement(**markings))


def written(piece, kind):
    return [m for track in mido.MidiFile(file=io.BytesIO(midi_bytes(piece))).tracks for m in track if m.type == kind]


@pytest.mark.parametrize(
    "events",
    [
        on_beats(LYRIC, b"Hal|le|lu |oh |a|men".split(b"|")),
        on_beats(LYRIC, b"Hal-|le-|lu|oh|a-|men".split(b"|")),
        on_beats(LYRIC, b"Hal- |le- |lu |oh_ |a - |men\0".split(b"|")),
        on_beats(LYRIC, b"Hal|-le|-lu|oh|a|-men".split(b"|"), late=99),
        [*on_beats(LYRIC, b"{@LATIN}Hal|le|lu|oh |a|men\r\n".split(b"|")), text(2 * Q + 9, LYRIC, b"\r")],
        [text(0, TEXT, b"@KMIDI KARAOKE FILE"), *on_beats(TEXT, rb"\Hal|le|lu| oh|/a|men".split(b"|"))],
        [text(0, LYRIC, b"Credits"), *on_beats(TEXT, rb"\Hal|le|lu| oh|/a|men".split(b"|"))],
        [*on_beats(LYRIC, b"Hal|le|lu |oh |a|men".split(b"|")), *on_beats(TEXT, rb"\Hal|le|lu| oh|/a|men".split(b"|"))],
    ],
)
def test_each_way_to_divide_words(events):
    assert read(played(TUNE, *events)).lyrics == tuple(Lyric(beat * Q, 0, *word) for beat, word in enumerate(WORDS))


def test_remarks_are_no_lyrics_or_chords():
    found = read(played(TUNE, *on_beats(TEXT, [b"A", b"Am I", b"Coda", b"Edited by me", b"Fine", b"D.C."])))
    assert found.lyrics == found.chord_symbols == ()


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        *(("Grüße été 空 Ωμέγα", encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16")),
        ("Frère où déjà été c\u2019est Grüße niño", "cp1252"),
        *((words, "cp1252") for words in ("Più mosso", "Flûte", "è l\u2019età")),
        ("Tavaszi szél vizet áraszt virágom virágom minden madár társat választ erdő mező " * 2, "cp1250"),
        ("Σε γνωρίζω από την κόψη", "cp1253"),
        ("הבה נגילה ונשמחה", "cp1255"),
        ("بلادي بلادي لك حبي وفؤادي", "cp1256"),
        ("ลอยกระทง วันเพ็ญเดือนสิบสอง", "cp874"),
        (
            "tôi đi vê\u0300 nhà cu\u0309a me\u0323 ơ\u0309 trên đô\u0300i vơ\u0301i như\u0303ng ngươ\u0300i ba\u0323n",
            "cp1258",
        ),
        *(("さくらさくら やよいの空は", encoding) for encoding in ("cp932", "euc_jp")),
        ("Wlazł kotek płotek ładna niedługa", "cp1250"),
        ("příliš žluťoučký kůň úpěl", "cp1250"),
        *(("さ く ら 弥 生 の 空 は ソ ラ 表", encoding) for encoding in ("cp932", "euc_jp")),
        ("好 一 朵 美 丽 的 花 又 香 又 白 人 人 夸", "gbk"),
        ("好 一 朵 美 麗 的 花 又 香 又 白 人 人 誇", "big5"),
        ("아 리 랑 고 개 로 넘 어 간 다", "cp949"),
        *(("стояла берёзонька кудрявая тихая белая люли люли гуляла", name) for name in ("cp1251", "koi8_r")),
    ],
)
def test_usual_encodings(words, encoding):
    payloads = [(word + " ").encode(encoding) for word in words.split()]
    found = read(played(TUNE, *on_beats(LYRIC, payloads), *on_beats(MARKER, payloads)))
    assert [lyric.text for lyric in found.lyrics] == [marker.text for marker in found.markers] == words.split()


def test_the_part_that_moves_with_the_words_sings_them():
    beats = [0, 1.5, 2, 3.5, 4, 6]
    voice = [(67, int(beat * Q), int(beat * Q) + Q // 2, 1) for beat in beats]
    running = [(80, n * Q // 2, n * Q // 2 + 99, 2) for n in range(16)]
    words = [text(start + 30, LYRIC, b"la ") for _, start, _, _ in voice]
    for tracks in ([played(TUNE + voice + running, *words)], [timed(words), *map(played, (TUNE, voice, running))]):
        assert [lyric[:2] for lyric in read(*tracks).lyrics] == [(start, 1) for _, start, _, _ in voice]


def test_of_several_verses_the_sung_one_is_written():
    first = [Lyric(beat * Q, 0, "one") for beat in (0, 1, 4, 5)]
    printed = [Lyric(beat * Q, 0, "printed", verse=2) for beat in range(6)]
    chorus = [Lyric(6 * Q, 0, "chorus")]
    repeat = [Lyric(beat * Q, 0, "two", verse=2) for beat in (7, 8)]
    piece = arranged(lyrics=(*printed, *first, *chorus, *repeat))
    assert [message.text for message in written(piece, "lyrics")] == ["one"] * 4 + ["chorus", "two", "two"]


def test_keys_follow_the_majority_and_repeats_and_impossible_ones_are_passed_over():
    clarinet = played(TUNE, text(0, KEY_SIGNATURE, b"\xff\1"))
    keys = on_beats(KEY_SIGNATURE, [b"\xfd\1", b"\xfd\1", b"\x63\0", b"\1\7", b"\4\0"])
    found = read(clarinet, played(TUNE, *keys), played(TUNE, *keys)).key_signatures
    assert found == (KeySignature(0, -3, "minor"), KeySignature(4 * Q, 4, "major"))


def test_each_mode_is_written_with_its_signature():
    keys = [(2, "major"), (1, "minor"), (-1, "aeolian"), (2, "dorian"), (-3, ""), (8, "major")]
    piece = arranged(key_signatures=tuple(KeySignature(n * Q, *key) for n, key in enumerate(keys)))
    assert [message.key for message in written(piece, "key_signature")] == ["D", "Em", "Dm", "D", "Eb", "Ab"]


@pytest.mark.parametrize(
    ("kind", "payloads", "chords", "markers"),
    [
        (MARKER, b"C|F#m7|G7/B|N.C.|Bb|Coda", "C F#m7 G7/B N.C. Bb", "Coda"),
        (MARKER, b"C#:maj|F:min|D#:dom|N:N", "C# Fm D#7 N.C.", ""),
        (TEXT, b"[Am]|[G]|[E7]", "Am G E7", ""),
        (LYRIC, b"%C|%G", "C G", ""),
        (MARKER, b"A|B|C|D", "", "A B C D"),
        (MARKER, b"A1|A2|B1|B2", "", "A1 A2 B1 B2"),
        (MARKER, b"Intro|Am|Bridge|End", "", "Intro Am Bridge End"),
    ],
)
def test_chord_symbols_are_told_from_rehearsal_marks(kind, payloads, chords, markers):
    found = read(played(TUNE, *on_beats(kind, payloads.split(b"|"))))
    assert [chord.text for chord in found.chord_symbols] == chords.split()
    assert ([marker.text for marker in found.markers], found.lyrics) == (markers.split(), ())


@pytest.mark.parametrize(("kind", "prefix"), [(TEXT, b"Chord: "), (LYRIC, b"%"), (TEXT, b""), (MARKER, b"")])
def test_german_and_unread_chord_symbols_are_warned_of(kind, prefix):
    symbols = [prefix + symbol for symbol in b"Em H7 B Gxyz Am D7+".split()]
    contents = midi.read(midi_file(played(TUNE, *on_beats(kind, symbols))))
    assert " ".join(chord.text for chord in contents.music[0].arrangement.chord_symbols) == "Em B7 Bb N.C. Am D7#5"
    assert [warning[-3:] for warning in contents.warnings if "chord symbols" in warning] == [": 1", ": 1"]


def test_a_keyboards_chord_messages_do_not_outlive_the_pitches():
    (piece,) = midi.read(midi_file(played(TUNE, (0, b"\xf0\x0a\x00\x20\x24\x00\x01Bb7\n\xf7")))).music
    assert piece.arrangement.chord_symbols == (ChordSymbol(0, "Bb7"),)
    assert written(piece.with_pitches(piece.pitch + 1), "sysex") == []


def _rows(values):
    return st.dictionaries(st.integers(0, 23), values, max_size=5).map(
        lambda by_beat: [(beat * Q, value) for beat, value in sorted(by_beat.items())]
    )


_syllable = st.text("abßéЖ空'", min_size=1, max_size=4)


@pytest.mark.parametrize("places", [["single"], ["begin", "middle", "end"]])
def test_syllables_with_the_signs_of_karaoke_read_back(places):
    words = r"<3 @home /and \or %Am %5 either/ back\ \n -ing rock- - _ a_ {@JP} {#x} a{#b c/d la"
    for word in words.split():
        lyrics = tuple(Lyric(beat * Q, 0, word, place) for beat, place in enumerate(places * 2))
        again = midi.read(midi_bytes(arranged(lyrics=lyrics))).music[0].arrangement
        assert (again.lyrics, again.chord_symbols) == (lyrics, ())


@settings(max_examples=30)
@given(
    _rows(st.tuples(st.integers(-7, 7), st.sampled_from(["major", "minor", "dorian", ""]))),
    _rows(st.sampled_from(["A", "B", "F#m7/C#", "Bbmaj7", "C7b9", "N.C."])),
    _rows(_syllable | st.sampled_from("ABC")),
    st.lists(st.lists(st.lists(_syllable, min_size=1, max_size=3), max_size=4), min_size=2, max_size=2),
    st.sampled_from([(), (Part(0, 0), Part(0, 1))]),
)
def test_any_markings_read_back(keys, chords, markers, words_by_track, parts):
    lyrics = []
    for track, words in enumerate(words_by_track):
        places = [["single"] if len(word) == 1 else ["begin", *["middle"] * (len(word) - 2), "end"] for word in words]
        syllables = [pair for word, place in zip(words, places, strict=True) for pair in zip(word, place, strict=True)]
        lyrics += [Lyric(beat * Q, track, *syllable) for beat, syllable in enumerate(syllables)]
    changes = [row for n, row in enumerate(keys) if not n or keys[n - 1][1] != row[1]]
    markings = {
        "key_signatures": tuple(KeySignature(tick, *key) for tick, key in changes),
        "chord_symbols": tuple(map(ChordSymbol._make, chords)),
        "markers": tuple(map(Marker._make, markers)),
        "lyrics": tuple(sorted(lyrics)),
    }
    (again,) = midi.read(midi_bytes(arranged(parts=parts, **markings))).music
    assert {name: getattr(again.arrangement, name) for name in markings} == markings
