import pytest
from chord_strategies import chords
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline.music.chord_degrees import Degree
from data_pipeline.music.chord_symbols import Chord, chord_places, parse_chord
from data_pipeline.music.line_of_fifths import place_name


def degrees(names):
    return tuple(Degree(int(name.lstrip("b#")), name.count("#") - name.count("b")) for name in names.split())


@pytest.mark.parametrize(
    ("usual", "names", "others"),
    [
        ("C", "1 3 5", "(C) [C] Cmajor CM Cmaj C(Am) C;Am"),
        ("Cm", "1 b3 5", "Cmin Cmi C- CMI CMIN Cminor C(m)"),
        ("Caug", "1 3 #5", "C+ C(aug) C(Aug) C+5 C5+ C(#5) Ca CAUG"),
        ("Cdim", "1 b3 b5", "Cd Cº C° Co C0 C(dim) Cmb5"),
        ("C(b5)", "1 3 b5", "C-5 C5- C(5b)"),
        ("C5", "1 5", "C(no3) Comit3"),
        ("C6", "1 3 5 6", "CM6 Cmaj6 Cadd6 C(6)"),
        ("C6/9", "1 3 5 6 9", "C69 C6add9 C6(9) CM69"),
        ("Cm6/9", "1 b3 5 6 9", "C-69"),
        ("C7", "1 3 5 b7", "C(7) Cdom7 C7th"),
        ("Cm7", "1 b3 5 b7", "CMI7 Cmi7 C-7 CMin7 Cminor7 C(m7)"),
        ("Cmaj7", "1 3 5 7", "C△7 C∆ CΔ Cj7 C7M CMA7 Cma7 C(maj7) C^7 C^ CM7 Cmajor7 CMAJ7"),
        ("Cm(maj7)", "1 b3 5 7", "Cm/maj7 CmM7 C-Δ7 Cm△ Cm(M7) Cminmaj7 Cm#7 C-^7 Cm7M Cm(+7)"),
        ("Cm(maj9)", "1 b3 5 7 9", "Cmmaj9 C-^9 Cm(maj7)add9"),
        ("Cm7b5", "1 b3 b5 b7", "Cø Cø7 Ch7 Ch Cm7(b5) Cm7-5 C-7b5 Cm7(5-) Cm7/5-"),
        ("Cm9b5", "1 b3 b5 b7 9", "Ch9 Cø9"),
        ("Cdim7", "1 b3 b5 bb7", "C07 Co7 C°7 Cd7"),
        ("Cdim(maj7)", "1 b3 b5 7", "Co^7 CoM7 Cdimmaj7"),
        ("C7#5", "1 3 #5 b7", "C7+ C7aug Caug7 Ca7 C+7 C7(5+) C7+5 C7/5+"),
        ("C9#5", "1 3 #5 b7 9", "C+9 C9+ Caug9"),
        ("Cmaj7#5", "1 3 #5 7", "Cmaj7+ C+M7 C^7#5"),
        ("C7alt", "1 3 #5 b7 b9 #9", "Calt C7(alt) Calt7 C7alt."),
        ("Cmaj7#5b9#9", "1 3 #5 7 b9 #9", "Cmaj7alt"),
        ("C7b9", "1 3 5 b7 b9", "C7(b9) C7-9 C7(9-) C7/9b C7♭9"),
        ("C7#9", "1 3 5 b7 #9", "C7+9 C7(9+)"),
        ("C7b9#9", "1 3 5 b7 b9 #9", "C7(b9,#9)"),
        ("C9", "1 3 5 b7 9", "C7(9) C7/9 C79"),
        ("C11", "1 5 b7 9 11", ""),
        ("C13", "1 3 5 b7 9 13", "C7(9,13)"),
        ("C13b9#11", "1 3 5 b7 b9 #11 13", "C13(b9,#11)"),
        ("Cm13", "1 b3 5 b7 9 11 13", ""),
        ("C7add13", "1 3 5 b7 13", "C7(13) C7/13"),
        ("Cm7add11", "1 b3 5 b7 11", "Cm7(11)"),
        ("Cadd9", "1 3 5 9", "C(9) C(add9) C(Add9) CMadd9 CADD9"),
        ("Cadd2", "1 2 3 5", "C2"),
        ("Cmadd9", "1 b3 5 9", "Cm(add9) Cm(9)"),
        ("Cadd#11", "1 3 5 #11", "C(#11)"),
        ("Csus2", "1 2 5", ""),
        ("Csus4", "1 4 5", "Csus C4 C(sus4) CSUS"),
        ("C7sus4", "1 4 5 b7", "Csus7 Csus47 C7sus C7/4 C74 C4/7 C7(4) Csus4add7"),
        ("C7sus2", "1 2 5 b7", "Csus2add7"),
        ("Cmaj7sus4", "1 4 5 7", "Csus4#7 Csus4(maj7)"),
        ("C7sus4b9", "1 4 5 b7 b9", "C7b9sus"),
        ("C7no3", "1 5 b7", "C7(omit3) C7(no3rd)"),
        ("Cno5", "1 3", ""),
        ("Cpedal", "1", "C5no5"),
    ],
)
def test_the_degrees_of_each_way_to_write_a_chord(usual, names, others):
    chord = Chord("C", degrees(names))
    assert chord.text == usual
    assert [text for text in [usual, *others.split()] if parse_chord(text) != chord] == []


@given(chords())
def test_any_chord_survives_its_text(chord):
    assert parse_chord(chord.text) == chord


@pytest.mark.parametrize(
    ("text", "third", "fifth", "seventh", "colours"),
    [("G13b9", "3", "5", "b7", "b9 13"), ("Cm6", "b3", "5", "", "6"), ("D7sus4add9", "4", "5", "b7", "9")],
)
def test_a_voicing_can_ask_for_each_note(text, third, fifth, seventh, colours):
    chord = parse_chord(text)
    assert tuple(filter(None, [chord.third, chord.fifth, chord.seventh])) == degrees(f"{third} {fifth} {seventh}")
    assert chord.colours == degrees(colours)


def test_degrees_spell_the_notes():
    assert " ".join(map(place_name, chord_places(parse_chord("C7#9b13/F#")))) == "C E G Bb D# Ab F#"
    assert [degree.semitones for degree in parse_chord("C13b9").degrees] == [0, 4, 7, 10, 13, 21]


def test_transposing_keeps_the_spelling():
    moved = [parse_chord("Bbm7/Db").transposed(fifths).text for fifths in (2, 8, -4)]
    assert moved == ["Cm7/Eb", "F#m7/A", "Gbm7/Bbb"]


@given(chords(), st.integers(-7, 7))
def test_transposing_moves_every_tone_and_can_be_undone(chord, fifths):
    moved = chord.transposed(fifths)
    assert all(chord.tones >> step & 1 == moved.tones >> (step + 7 * fifths) % 12 & 1 for step in range(12))
    assert moved.transposed(-fifths) == chord


@pytest.mark.parametrize(
    "text", ["Fine", "D.C.", "Allegro", "N.C.", "", "Coda", "A tempo", "G minor", "G MINOR", "Ah", "Emma", "C20"]
)
def test_other_words_are_no_chords(text):
    assert parse_chord(text) is None


@pytest.mark.parametrize(
    "suffix", ["", "m", "aug", "dim", "7", "maj7", "m7", "dim7", "m7b5", "6", "m6", "9", "m9", "sus4"]
)
def test_a_chords_tones_are_those_that_music21_gives(suffix):
    from music21 import harmony

    expected = {pitch.pitchClass for pitch in harmony.ChordSymbol(f"F#{suffix}").pitches}
    assert parse_chord(f"F#{suffix}").tones == sum(1 << step for step in expected)


@pytest.mark.parametrize(
    ("text", "classes", "bass"),
    [
        ("C/Bb", {0, 4, 7, 10}, 10),
        ("C7sus4", {0, 5, 7, 10}, 0),
        ("C7(b9,#9)", {0, 4, 7, 10, 1, 3}, 0),
        ("C7b5", {0, 4, 6, 10}, 0),
        ("Cadd9", {0, 2, 4, 7}, 0),
        ("C7no3", {0, 7, 10}, 0),
        ("Bbm6/9", {10, 1, 5, 7, 0}, 10),
    ],
)
def test_altered_chords_and_their_bass(text, classes, bass):
    assert (parse_chord(text).tones, parse_chord(text).bass_class) == (sum(1 << step for step in classes), bass)


@pytest.mark.parametrize(
    ("usual", "others"),
    [
        ("D/F#", "D/f+ D/Fis (D/F#)"),
        ("Gm/Bb", "Gm/b- G-/bb"),
        ("F#m7/C#", "F♯m7/c#"),
    ],
)
def test_other_ways_to_write_a_root_and_a_bass(usual, others):
    assert {parse_chord(text).text for text in others.split()} == {usual}
