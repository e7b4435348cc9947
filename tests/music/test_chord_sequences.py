import itertools
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline.formats import read_data
from data_pipeline.music.chord_sequences import GERMAN_B, UNREAD, are_symbols, read_symbols
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.requests.typed_charts import parse_chart


def read(symbols):
    remarks = Counter()
    return " ".join(chord.text if chord else "N.C." for chord in read_symbols(symbols.split(), remarks)), remarks


@pytest.mark.parametrize(
    ("written", "expected", "remarks"),
    [
        ("Em H7 Hm G/H", "Em B7 Bm G/B", {}),
        ("F B Bm C7/B H Bb", "F Bb Bbm C7/Bb B Bb", {GERMAN_B: 3}),
        ("Es B7 As Fism Asus", "Eb Bb7 Ab F#m Asus4", {GERMAN_B: 1}),
        ("Do Fa Sol7/Si Lam MIb", "C F G7/B Am Eb", {}),
        ("G Do Fa", "G Ddim Faug", {}),
        ("B Bm Esus", "B Bm Esus4", {}),
        ("Am -/G /f+ e -/A", "Am Am/G Am/F# Am/E Am", {}),
        ("C am f#m7 dm/f d7", "C Am F#m7 Dm/F N.C.", {UNREAD: 1}),
        ("G Gxyz NC X7 C", "G N.C. N.C. N.C. C", {UNREAD: 2}),
    ],
)
def test_a_symbol_is_read_among_the_others(written, expected, remarks):
    assert read(written) == (expected, remarks)


def test_a_bass_under_no_chord_is_that_note_alone():
    (chord,) = read_symbols(["-/G"], Counter())
    assert (parse_chord(chord.text).tones, chord.bass_class) == (1 << 7, 7)


@pytest.mark.parametrize(
    ("symbols", "words"),
    [
        (
            ["G", "H", "Gxyz", "X7", "Qm", "-/G", "Am7 D7", "N.C."],
            ["Fine", "D.C.", "DS", "Slow", "A tempo", "f", "4", ""],
        ),
        (["G/b", "f", "c#"], ["p", "tr", "Chorus", "(End)"]),
        (["C", "am", "d7", "gsus4", "G or Em"], ["a2", "dim", "a tempo", "A or so", "amen"]),
        (["G7??"], ["H", "e", "Horns", "Cronan."]),
    ],
)
def test_words_are_told_from_symbols(symbols, words):
    assert list(itertools.compress(symbols + words, are_symbols(symbols + words))) == symbols


@given(st.lists(st.sampled_from([*"CHBA#b/()+-m79adsΔ ", "maj", "sus", "aug", "is", "f"]), max_size=6).map("".join))
def test_whatever_is_read_reads_back_the_same(suffix):
    for chord in filter(None, read_symbols(["H", f"B{suffix}", suffix], Counter())):
        assert parse_chord(chord.text).tones == chord.tones


def test_humdrum_and_charts_have_german_names_too():
    contents = read_data(b"**kern\t**mxhm\n4e\tH7\n4f\tB\n*-\t*-\n", ".krn")
    assert [chord.text for chord in contents.music[0].arrangement.chord_symbols] == ["B7", "Bb"]
    assert contents.warnings == (f"{GERMAN_B}: 1",)
    assert parse_chart("H7|B (Em)") == [["B7"], ["Bb", "Em"]]
