"""Chord symbols in MusicXML and ABC: what is read, and that what is written is the same chord to the schema."""

import dataclasses
from xml.etree import ElementTree

import pytest
from chord_strategies import chords
from helpers import Q
from hypothesis import given, settings
from hypothesis import strategies as st
from score_bytes import C, D, metre, note, piece, score, tags, words

from data_pipeline import Piece, read_piece
from data_pipeline.formats import midi_bytes
from data_pipeline.formats.musicxml.builder.harmony import harmony_element
from data_pipeline.formats.musicxml.harmony import chord_text
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.render.notation.writer import write_musicxml

# The semitones of each degree, as the schema's note on kind-value builds the kinds.
SCHEMA = {"major": {3: 4, 5: 7}, "minor": {3: 3, 5: 7}, "augmented": {3: 4, 5: 8}, "diminished": {3: 3, 5: 6}}
SCHEMA |= {"suspended-second": {2: 2, 5: 7}, "suspended-fourth": {4: 5, 5: 7}, "power": {5: 7}, "pedal": {}}
for kind, below, number, semitones in [
    ("dominant", "major", 7, 10),
    ("major-seventh", "major", 7, 11),
    ("minor-seventh", "minor", 7, 10),
    ("diminished-seventh", "diminished", 7, 9),
    ("augmented-seventh", "augmented", 7, 10),
    ("half-diminished", "diminished", 7, 10),
    ("major-minor", "minor", 7, 11),
    *((f"{name}-sixth", name, 6, 9) for name in ("major", "minor")),
    ("dominant-ninth", "dominant", 9, 14),
    *((f"{name}-ninth", f"{name}-seventh", 9, 14) for name in ("major", "minor")),
    *((f"{name}-11th", f"{name}-ninth", 11, 17) for name in ("dominant", "major", "minor")),
    *((f"{name}-13th", f"{name}-11th", 13, 21) for name in ("dominant", "major", "minor")),
]:
    SCHEMA[kind] = SCHEMA[below] | {number: semitones}
# "Major and perfect intervals except for a minor seventh."
ADDED = dict(enumerate([0, 2, 4, 5, 7, 9, 10, 12, 14, 16, 17, 19, 21], 1))
# The schema stacks every third. Players leave these out, and notation programs write no degree to say so.
UNPLAYED = {"dominant-11th": {(3, 4)}, "dominant-13th": {(11, 17)}, "major-13th": {(11, 17)}}


def stack(step, kind="major", text=None):
    printed = "" if text is None else f' text="{text}"'
    return f"{tags(root=tags(root_step=step))}<kind{printed}>{kind}</kind>"


def harmony(step, kind="major", extra="", text=None, attributes=""):
    return f"<harmony {attributes}>{stack(step, kind, text)}{extra}</harmony>"


def degree(value, alter=0, action="add"):
    return tags(degree=tags(degree_value=value, degree_alter=alter, degree_type=action))


def symbols(music):
    return [(tick / Q, text) for tick, text in music.arrangement.chord_symbols]


def with_symbols(music, rows):
    chord_symbols = tuple(ChordSymbol(int(quarter * Q), text) for quarter, text in rows)
    return dataclasses.replace(music, arrangement=dataclasses.replace(music.arrangement, chord_symbols=chord_symbols))


def abc(body, header="M:4/4", key="C"):
    return read_piece(f"X:1\n{header}\nL:1/4\nK:{key}\n{body}\n".encode())


@settings(max_examples=300)
@given(chords())
def test_the_schema_and_our_reader_find_the_degrees_that_were_written(chord):
    element = harmony_element(chord)
    kind = element.findtext("kind")
    own = {1: 0} | SCHEMA[kind]
    found = set(own.items())
    for each in element.findall("degree"):
        number, alter, action = int(each[0].text), int(each[1].text), each[2].text
        if action != "add":
            found.remove((number, own[number]))
        if action != "subtract":
            found.add((number, (ADDED if action == "add" else own)[number] + alter))
    wanted = {(each.number, each.semitones) for each in chord.degrees}
    assert wanted <= found <= wanted | UNPLAYED.get(kind, set())
    assert chord_text(element, 0) == chord.text
    # The degrees say it all without the text.
    del element.find("kind").attrib["text"]
    is_plain = len({each.number for each in chord.degrees}) == len(chord.degrees) and (7, -2) not in chord.degrees
    assert not is_plain or chord_text(element, 0) == chord.text


@pytest.mark.parametrize("stem", ["", "m", "6", "m6", "7", "maj7", "m7", "m7b5", "dim7", "m(maj7)", "sus4"])
def test_music21_finds_the_tones_that_were_written(stem):
    """It takes an added seventh for a major one, and stacks every third of a thirteenth, so those are not asked."""
    from music21.musicxml.xmlToM21 import MeasureParser

    for colour in ("", "add9", "b9", "#9", "#11", "b13", "add13", "b9#11", "/E"):
        chord = parse_chord(f"A{stem}({colour})".replace("(/E)", "/E").replace("()", ""))
        theirs = MeasureParser().xmlToChordSymbol(harmony_element(chord))
        assert sum(1 << each for each in set(theirs.pitchClasses)) == chord.tones, chord.text


@settings(max_examples=10)
@given(st.lists(chords(), min_size=8, max_size=8))
def test_chords_survive_files(tmp_path_factory, some):
    rows = [(quarter, chord.text) for quarter, chord in enumerate(some)]
    music = with_symbols(Piece.from_notes([60, 62], [0, 4 * Q], [4 * Q, 8 * Q]), rows)
    write_musicxml(music, path := tmp_path_factory.mktemp("chords") / "a.musicxml")
    for source in (path.read_bytes(), midi_bytes(music)):
        assert [parse_chord(text) for _, text in symbols(read_piece(source))] == some


@pytest.mark.parametrize(
    ("written", "text"),
    [
        (harmony("G", "suspended-second", degree(7)), "G7sus2"),
        (harmony("G", "major", degree(7)), "G7"),
        (harmony("G", "suspended-fourth", degree(7, -1) + degree(9)), "G9sus4"),
        (harmony("C", "suspended-fourth", degree(7, 1)), "Cmaj7sus4"),
        (harmony("A", "minor-seventh", degree(7, 1, "alter")), "Am(maj7)"),
        (harmony("B", "half-diminished", degree(5, 1, "alter")), "Bm7"),
        (harmony("C", "dominant-13th", degree(11, 1, "alter")), "C13#11"),
        (harmony("C", "dominant", degree(5, 1)), "C7#5"),
        (harmony("C", "dominant", text="7b9"), "C7b9"),
        (harmony("G", "suspended-fourth", "".join(map(degree, (7, 9, 11, 13))), text="13sus"), "G13sus4"),
        (harmony("C", "major", tags(inversion=1)), "C/E"),
        (harmony("G", "dominant", tags(inversion=2)), "G7/D"),
        (harmony("E", "dominant", tags(inversion=3)), "E7/D"),
        (harmony("C", "major", tags(inversion=1) + degree(2)), "Cadd2/E"),
        (harmony("D", "major", stack("C", "dominant")), "C13#11"),
        (harmony("A", "other", degree(1) + degree(3, -1) + degree(5) + degree(7), text=""), "Am7"),
        (harmony("C", "none", text="(Am)"), "Am"),
        (harmony("D", "minor", attributes='type="alternate"') + harmony("F"), "F"),
        (harmony("F", attributes='default-y="40"') + harmony("D", "minor", attributes='default-y="70"'), "F"),
        (harmony("F") + harmony("F"), "F"),
    ],
)
def test_the_chord_that_an_element_means(written, text):
    assert symbols(piece(score([written + C, D]))) == [(0, text)]


def test_a_percent_sign_lets_the_chord_go_on():
    assert symbols(piece(score([harmony("G") + C, harmony("C", "none", text="%") + D]))) == [(0, "G")]


@pytest.mark.parametrize(("beats", "unit", "quarters", "second"), [(4, 4, 4, 2), (3, 4, 3, 2), (6, 8, 3, 1.5)])
def test_two_chords_share_a_note(beats, unit, quarters, second):
    both = harmony("G", "minor-seventh") + harmony("C", "dominant")
    pieces = [piece(score([metre(beats, unit) + both + note("D", 3 * quarters), C]))]
    pieces += [abc(f"{quoted}D{quarters}|C", f"M:{beats}/{unit}") for quoted in ('"Gm7""C7"', '"Gm7 C7"')]
    assert list(map(symbols, pieces)) == 3 * [[(0, "Gm7"), (second, "C7")]]


@pytest.mark.parametrize("rows", [[(0, "Am"), (2, "C")], [(0, "G"), (2, "Am")]])
def test_one_of_the_chords_on_a_note_can_be_changed(tmp_path, rows):
    music = read_piece(score([metre(4) + harmony("G") + harmony("C") + note("D", 12), C]))
    write_musicxml(with_symbols(music, rows), tmp_path / "a.musicxml", notify=pytest.fail)
    assert symbols(read_piece(tmp_path / "a.musicxml")) == rows


@pytest.mark.parametrize(
    ("header", "body", "key", "heard"),
    [
        ("M:4/4", '"^Capo 3""C"EGBG|"Am"cGEG|"G7"FBdB|', "Eb", "Eb Cm Bb7"),
        ("N:capo on the 2nd fret", '"C"DFAF|"Am"BFDF|"G7"EAcA|', "D", "D Bm A7"),
        ("T:Song\nT:Capo IV", '"C"EGBG|"Am"cGEG|"G7/B"FBdB|', "E", "E C#m B7/D#"),
        ("M:4/4", '"^Capo 3""C"CEGE|"Am"AECE|"G7"DGBG|', "C", "C Am G7"),
        ("N:da capo 3 times", '"C"EGBG|"Am"cGEG|"G7"FBdB|', "Eb", "C Am G7"),
        ("M:4/4", '"^Capo 3""Eb"EGBG|"Cm"cGEG|"Bb7"FBdB|', "Eb", "Eb Cm Bb7"),
    ],
)
def test_a_capo_raises_the_chords_where_the_melody_bears_that_out(tmp_path, header, body, key, heard):
    music = abc(body, header, key)
    write_musicxml(music, tmp_path / "a.musicxml", notify=pytest.fail)
    for each in (music, read_piece(tmp_path / "a.musicxml")):
        assert " ".join(text for _, text in symbols(each)[:3]) == heard


def test_a_new_chord_is_printed_as_a_shape_above_the_capo(tmp_path):
    bars = [words("Capo 2") + harmony("C") + note("F", alter=1), harmony("G") + note("C", alter=1)]
    music = read_piece(score(bars))
    assert symbols(music) == [(0, "D"), (1, "A")]
    write_musicxml(with_symbols(music, [(0, "Bm"), (1, "A")]), tmp_path / "a.musicxml", notify=pytest.fail)
    assert [step.text for step in ElementTree.parse(tmp_path / "a.musicxml").iter("root-step")] == ["A", "G"]
    assert symbols(read_piece(tmp_path / "a.musicxml")) == [(0, "Bm"), (1, "A")]


def test_a_second_choice_in_abc_is_not_played():
    assert symbols(abc('"G""(Em)"B4|"C"c4')) == [(0, "G"), (4, "C")]


def test_typed_chords_in_abc():
    assert [text for _, text in symbols(abc('"C4"c "G7/4"d "B07"f "C+9"e|"Calt"e4'))] == [
        *("Csus4", "G7sus4", "Bdim7", "C9#5", "C7alt")
    ]
