"""Altered chords have their tones on every way into MusicXML, for our reader and for another."""

import dataclasses
import re
from xml.etree import ElementTree

import pytest
from music21 import converter

from data_pipeline import Piece, read_piece
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.render.notation.writer import engrave, write_musicxml

BAR = 9600
# Each chord's pitch classes, as a lead sheet means them.
TONES = {
    "C7b9": "C E G Bb Db",
    "A7#9": "A C# E G C",
    "E7#5#9": "E G# C D G",
    "Fmaj7#11": "F A C E B",
    "Eb7b9/G": "Eb G Bb Db E",
    "Cadd9": "C E G D",
    "Cm6/9": "C Eb G A D",
    "Dm7b5": "D F Ab C",
    "G7b5": "G B Db F",
    "G7alt": "G B Eb F Ab Bb",
    "G7sus4": "G C D F",
    "G13sus4": "G C D F A E",
}
CLASSES = ["C", "Db", "D", "Eb", "E", "F", "Gb", "G", "Ab", "A", "Bb", "B"]
ABC = "X:1\nM:4/4\nL:1/1\nK:C\n" + "|".join(f'"{symbol}"c' for symbol in TONES)
KERN = "**kern\t**mxhm\n*M4/4\t*\n" + "".join(f"=\t=\n1c\t{symbol}\n" for symbol in TONES) + "*-\t*-\n"
MEI = (
    '<mei xmlns="http://www.music-encoding.org/ns/mei" meiversion="4.0.0"><meiHead/><music><body><mdiv><score>'
    '<scoreDef meter.count="4" meter.unit="4"><staffGrp><staffDef n="1" lines="5"/></staffGrp></scoreDef><section>'
    + "".join(
        '<measure><staff n="1"><layer n="1"><note pname="c" oct="5" dur="1"/></layer></staff>'
        f'<harm staff="1" tstamp="1">{symbol}</harm></measure>'
        for symbol in TONES
    )
    + "</section></score></mdiv></body></music></mei>"
)


def classes(names):
    return {(CLASSES.index(name.rstrip("#")) + name.count("#")) % 12 for name in names.split()}


def from_text(folder, name, text):
    (folder / name).write_text(text)
    return read_piece(folder / name)


def with_the_chords(piece):
    symbols = tuple(ChordSymbol(bar * BAR, symbol) for bar, symbol in enumerate(TONES))
    return dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, chord_symbols=symbols))


def added_to_musicxml(folder):
    write_musicxml(Piece.from_notes([72, 74], [0, BAR], [BAR, len(TONES) * BAR]), folder / "bare.musicxml")
    return with_the_chords(read_piece(folder / "bare.musicxml"))


WAYS = {
    "plain": lambda folder: with_the_chords(Piece.from_notes([72], [0], [len(TONES) * BAR])),
    "abc": lambda folder: from_text(folder, "a.abc", ABC),
    "humdrum": lambda folder: from_text(folder, "a.krn", KERN),
    "mei": lambda folder: from_text(folder, "a.mei", MEI),
    "added to abc": lambda folder: with_the_chords(from_text(folder, "a.abc", "X:1\nM:4/4\nL:1/1\nK:C\n" + "c|" * 12)),
    "added to musicxml": added_to_musicxml,
}


@pytest.mark.parametrize("way", WAYS)
def test_altered_chords_keep_their_print_and_their_tones(tmp_path, way):
    path = tmp_path / "written.musicxml"
    write_musicxml(WAYS[way](tmp_path), path, notify=pytest.fail)
    wanted = list(map(classes, TONES.values()))

    suffixes = [kind.get("text") for kind in ElementTree.parse(path).iter("kind")]
    assert " ".join(suffixes) == "7b9 7#9 7#5#9 maj7#11 7b9 add9 m6/9 m7b5 7b5 7alt 7sus4 13sus4"

    ours = [parse_chord(text) for _, text in read_piece(path).arrangement.chord_symbols]
    assert [{each for each in range(12) if chord.tones >> each & 1} for chord in ours] == wanted
    assert [chord.text for chord in ours] == list(TONES)

    theirs = [set(chord.pitchClasses) for chord in converter.parse(path, forceSource=True).flatten()["Harmony"]]
    # MusicXML counts an added seventh as minor and music21 as major, so it gets the F of the last three wrong.
    seventh = classes("F Gb")
    assert theirs[:-3] == wanted[:-3]
    assert [tones - seventh for tones in theirs[-3:]] == [tones - seventh for tones in wanted[-3:]]


def test_an_alteration_is_engraved_once(tmp_path):
    write_musicxml(WAYS["plain"](tmp_path), tmp_path / "a.musicxml")
    engrave(tmp_path / "a.musicxml", tmp_path / "a.svg")
    symbols = ElementTree.parse(tmp_path / "a.svg").iterfind(".//*[@class='harm']")
    assert ["".join("".join(symbol.itertext()).split()) for symbol in symbols][:2] == ["C7b9", "A7#9"]


def test_a_chord_symbol_after_a_short_upbeat_keeps_clear_of_the_tempo(tmp_path):
    write_musicxml(read_piece("greensleeves"), tmp_path / "a.musicxml")
    engrave(tmp_path / "a.musicxml", tmp_path / "a.svg")
    svg = (tmp_path / "a.svg").read_text("utf-8")
    tempo, chord = (re.search(rf'class="{kind}">\s*<text x="\d+" y="(\d+)"', svg) for kind in ("tempo", "harm"))
    line_of_text = 405
    assert abs(int(tempo[1]) - int(chord[1])) > line_of_text
