"""What an ABC tune prints, its chord symbols, and the extensions of other programs."""

import pytest
from printed import clefs, credits, directions, signs, tree_of

from data_pipeline.formats import abc


def tune(body, header="", key="C"):
    return f"X:1\n{header}\nM:2/4\nL:1/8\nK:{key}\n{body}\n".replace("\n\n", "\n").encode()


def tree(*arguments, **options):
    return tree_of(tune(*arguments, **options), ".abc")


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("CD EF | C`DE F", "C begin,D end,E begin,F end,C begin,D continue,E end,F"),
        ("C2DE", "C,D begin,E end"),
        ("(C (D | E) F)", "C slur:start,D slur:start,E slur:stop,F slur:stop"),
        ("(C2 [(EG)]) (A B)", "C slur:start,E slur:stop,G,A slur:start,B slur:stop"),
        ('.C !tenuto!uD "3"LE Hz', "C staccato,D tenuto up-bow,E accent fingering:3,z fermata"),
        ("TC ~D ME PF", "C trill-mark,D turn,E mordent,F inverted-mordent"),
        ("T({/g}C2) {ab}D2", "G slur:start grace:yes,C slur:stop trill-mark,A grace begin,B grace end,D"),
        ("(3CDE F2 !breath!|", "C tuplet:start begin,D continue,E tuplet:stop end,F breath-mark"),
    ],
)
def test_signs_stand_on_their_notes(body, expected):
    assert signs(tree(body)) == expected.split(",")


def test_words_dynamics_and_lines():
    body = '!p!!<(!C2 !<)!D2 | !>(!"^rit."E2 !sfz!"_dolce"F2 !>)!| S!ped!G2 !ped-up!A2 | !8va(!c2 !8va)!d2 |'
    assert directions(tree(body, 'Q:"Slow" 1/4=60')) == [
        *("p", "wedge:crescendo", "Slow", "metronome", "wedge:stop", "wedge:diminuendo", "rit.", "sfz", "dolce"),
        *("wedge:stop", "segno", "pedal:start", "pedal:stop", "octave-shift:down", "octave-shift:stop"),
    ]


def test_credits_come_from_the_tune_and_the_files_header():
    header = "T:Evening <Air>\nT:Caf\\'e\nC:A. Writer\nC:Copyright 1901\nZ:abc-copyright CC0\nZ:typed in 2001"
    found = tree_of(b"C:Trad.\n\n" + tune("CD", header), ".abc")
    assert credits(found) == ["Evening <Air>", "Café", "Trad.; A. Writer", "Copyright 1901\nCC0"]


@pytest.mark.parametrize(("body", "expected"), [("|:C4:|", ["forward", "backward"]), ("C4:|", ["backward"])])
def test_a_repeat_sign_opens_the_tune_only_if_it_is_written(body, expected):
    assert [sign.get("direction") for sign in tree(body).iter("repeat")] == expected


def test_clefs_metre_signs_barlines_and_a_transposition():
    found = tree("M:C|\nC8 H|| [K:alto] C8 |: [K:clef=F] C8 |1 D8 :|2 [K:treble-8] E8 |]", key="D bass transpose=-2")
    assert clefs(found) == ["F4", "C3", "F4", "G2-1"]
    assert (found.find(".//time").get("symbol"), found.findtext(".//transpose/chromatic")) == ("cut", "-2")
    assert (found.findtext(".//key/fifths"), found.findtext(".//pitch/step")) == ("2", "C")
    assert [sign.tag for sign in found.find(".//barline")] == ["bar-style", "fermata"]
    assert [sign.get("direction") for sign in found.iter("repeat")] == ["forward", "backward"]
    assert [sign.get("number") for sign in found.iter("ending")] == ["1", "1", "2", "2"]


@pytest.mark.parametrize(
    ("body", "chords", "warning"),
    [
        ('"Em"E "H7"F "B"G "Hm"A', "Em B7 Bb Bm", "B is read as B flat"),
        ('"G"G "D/f+"A "G7+"B "(C)"c "-/G"d "Slow"e', "G D/F# G7#5 C C/G", None),
        ('"G"G "Gxyz"A "C"B', "G N.C. C", "cannot be read, each of which ends the chord before it: 1"),
        ('"C""Em"G "G or D"A "F" "(Dm)"B', "C Em G F", None),
        ('"H"G "f"A "^Am"B', "", None),
    ],
)
def test_chord_symbols(body, chords, warning):
    contents = abc.read(tune(body))
    assert [chord.text for chord in contents.music[0].arrangement.chord_symbols] == chords.split()
    assert [warning in found for found in contents.warnings] == [True] * bool(warning)
    assert ("Gxyz" in directions(tree(body))) == ("Gxyz" in body)


@pytest.mark.parametrize("label", ["dc", "D.C.", "Da Capo al fine", "DS"])
def test_a_label_that_looks_like_a_jump_adds_nothing_to_the_headers_order(label):
    (piece,) = abc.read(tune(f'P:A\n"^dolce"C4||\nP:B\nD4|E2\\\nP:{label}\nF2||', "P:ABA")).music
    assert piece.pitch.tolist() == [60, 62, 64, 65, 60]
    assert piece.arrangement.time_signatures == ((0, 2, 4),)


@pytest.mark.parametrize(
    ("key", "pitch"),
    [("C clef=treble+15", 84), ("C bass-15", 36), ("C clef=G-8", 48), ("C treble^8", 60), ("C t=2", 62)],
)
def test_clefs_that_move_the_notes(key, pitch):
    contents = abc.read(tune("CC", key=key))
    assert (contents.music[0].pitch[0], contents.warnings) == (pitch, ())


def test_slashes_are_rests_that_keep_their_time_and_chords():
    contents = abc.read(tune('C2 [K:style=rhythm] "Am"B2 | "G"B0 [K:style=normal] D0 | !style=rhythm!B2 E2'))
    (piece,) = contents.music
    assert (piece.pitch.tolist(), piece.start.tolist()) == ([60, 62, 64], [0, 7200, 12000])
    assert piece.arrangement.chord_symbols == ((2400, "Am"), (4800, "G"))
    assert (contents.dropped, contents.warnings) == (
        {"placeholder": 3},
        ("rhythm slashes, which are read as rests: 3",),
    )


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        ("!8va(!C D!8va)!", "octave lines"),
        ("%%ottava -1\nCD", "octave lines"),
        ("%%transpose 2\nCD", "%%transpose"),
        ("%%MIDI ratio 2 1\nC>D", "%%MIDI ratio"),
        ("V:1 clef=bass middle=d\nCD", "middle="),
        ("V:1 clef=tab\nCD", "clefs that are not known"),
        ('CD\ns:"Am" !p!', "s: lines"),
        ("%%deco mine 6 st 6 0 0\n!mine!C !other!WD", "decorations that are not known, which are passed over: 2"),
    ],
)
def test_an_extension_that_is_not_followed_is_warned_of(body, warning):
    contents = abc.read(tune(body))
    assert contents.music[0].pitch.tolist() == [60, 62]
    assert [warning in found for found in contents.warnings] == [True]
