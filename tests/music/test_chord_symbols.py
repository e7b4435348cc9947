import pytest

from data_pipeline.music.chord_symbols import SUFFIXES, Chord, parse_chord


@pytest.mark.parametrize(
    ("text", "chord"),
    [
        ("G", Chord("G")),
        ("F♯m7/c#", Chord("F#", "minor-seventh", "", "C#")),
        ("Bbmaj7", Chord("Bb", "major-seventh")),
        ("CM7", Chord("C", "major-seventh")),
        ("Amin", Chord("A", "minor")),
        ("Bø", Chord("B", "half-diminished")),
        ("E7b9", Chord("E", "dominant", "b9")),
        ("D7sus4", Chord("D", "dominant", "sus4")),
        ("Dsus", Chord("D", "suspended-fourth")),
        ("C6/9", Chord("C", "major-sixth", "/9")),
        ("Cadd9/E", Chord("C", "major", "add9", "E")),
    ],
)
def test_a_symbol_is_taken_apart_and_reads_back(text, chord):
    assert parse_chord(text) == chord == parse_chord(chord.text)


def test_every_kind_reads_back():
    assert [parse_chord(Chord("Eb", kind).text).kind for kind in SUFFIXES] == list(SUFFIXES)


@pytest.mark.parametrize("text", ["Fine", "D.C.", "Allegro", "N.C.", "", "Coda", "A tempo"])
def test_other_words_are_no_chords(text):
    assert parse_chord(text) is None
