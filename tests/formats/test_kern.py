"""Humdrum scores against notes worked out by hand."""

import os
import random
from fractions import Fraction
from xml.etree.ElementTree import fromstring, tostring

import pytest
from kern_text import kern_file, one_spine, random_score
from score_bytes import check_contents

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats import kern
from data_pipeline.formats.musicxml.reader import read_score
from data_pipeline.formats.score_trees import score_tree
from data_pipeline.music.markings import ChordSymbol, KeySignature
from data_pipeline.music.part_names import players
from data_pipeline.music.roles import role_of

Q = 2400
KERN = """!!!filter: transpose -t P5
**kern;**kern;**text;**mxhm
*I"Cello;*I"Clarinet;*;*
*Icello;*ITrd1c2;*;*
*>[A,A1,A,A2];*>[A,A1,A,A2];*>[A,A1,A,A2];*>[A,A1,A,A2]
*>norep[A,A2];*>norep[A,A2];*>norep[A,A2];*>norep[A,A2]
*>A;*>A;*>A;*>A
*k[f#];*k[f#];*;*
*e:;*e:;*;*
*M2/4;*M2/4;*;*
*met(C);*met(C);*;*
*MM60;*MM60;*;*
4r;4b;Grü-;E minor
=1;=1;=1;=1
.;8qa;.;.
[y2E;12g;-ße;.
.;12f#;.;.
.;12e;.;.
.;4d#;.;.
=2;=2;=2;=2
*>A1;*>A1;*>A1;*>A1
4E];4e;.;.
=:|!;=:|!;=:|!;=:|!
*>A2;*>A2;*>A2;*>A2
*^;*;*;*
4G;2BB;2e;.;.
4A;.;.;.;.
*v;*v;*;*;*
==;==;==;==
*-;*-;*-;*-
""".replace(";", "\t")


def notes(piece, track=0):
    rows = zip(piece.track, piece.pitch.tolist(), piece.start.tolist(), piece.end.tolist(), strict=True)
    return [(pitch, round(start / Q, 2), round(end / Q, 2)) for its, pitch, start, end in rows if its == track]


def test_kern_sounds_as_written_and_keeps_its_markings():
    contents = kern.read(KERN.replace("\n", "\r\n").encode("cp1252"))
    (piece,) = contents.music
    opening = [(71, 0, 1), (67, 1, 1.33), (66, 1.33, 1.67), (64, 1.67, 2), (63, 2, 3)]
    again = [(pitch, round(start + 4, 2), round(end + 4, 2)) for pitch, start, end in opening]
    assert notes(piece) == [*opening, (64, 3, 4), *again, (64, 7, 9)]
    assert notes(piece, 1) == [(52, 1, 4), (52, 5, 7), (47, 7, 9), (55, 7, 8), (57, 8, 9)]
    assert (contents.dropped, contents.warnings) == ({"zero_length": 2}, ())
    marks = piece.arrangement
    assert [(part.name, part.program) for part in marks.parts] == [("Clarinet", 0), ("Cello", 42)]
    assert (marks.key_signatures, marks.tempos, marks.upbeat) == ((KeySignature(0, 1, "minor"),), ((0, 10**6),), Q)
    assert marks.chord_symbols == (ChordSymbol(0, "Em"), ChordSymbol(4 * Q, "Em"))
    assert [(lyric.text, lyric.syllabic) for lyric in marks.lyrics[:2]] == [("Grü", "begin"), ("ße", "end")]
    assert {spelling.letter for spelling in marks.spellings if spelling.pitch == 63} == {"D"}


def test_by_voice_parts_a_split_spine():
    (piece,) = kern.read(KERN.encode(), by_voice=True).music
    assert (notes(piece, 1), len(piece.arrangement.parts)) == ([(52, 1, 4), (52, 5, 7), (55, 7, 8), (57, 8, 9)], 3)


def heard(data):
    """(pitch, start, end) in quarters, of all parts."""
    (piece,) = kern.read(data).music
    return sorted(
        (row for track in set(piece.track.tolist()) for row in notes(piece, track)), key=lambda row: (row[1], row[0])
    )


def melody(cells):
    return "".join("C.D.EF.G.A.B"[pitch % 12] for pitch, _, _ in heard(one_spine(cells)))


def counts(data):
    return {cause: int(count) for cause, _, count in (text.rpartition(": ") for text in kern.read(data).warnings)}


@pytest.mark.parametrize("seed", range(40))
def test_a_random_score_gives_the_notes_that_it_was_made_from(seed):
    data, expected = random_score(seed)
    piece = kern.read(data, by_voice=True).music[0]
    ticks = sorted((pitch, *(int(Q * time + Fraction(1, 2)) for time in times)) for _, pitch, *times in expected)
    assert sorted(zip(piece.pitch.tolist(), piece.start.tolist(), piece.end.tolist(), strict=True)) == ticks


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("4CC 4B- 4ccc## 4en", [(36, 0, 1), (58, 1, 2), (86, 2, 3), (64, 3, 4)]),
        ("0c 00d 3%2e 4..f", [(60, 0, 8), (62, 8, 24), (64, 24, 26.67), (65, 26.67, 28.42)]),
        ("c4 d/8. 4ee-e", [(60, 0, 1), (62, 1, 1.75), (87, 1.75, 2.75)]),
        ("4rFF 4cyy *cue 4d *8va 4ee *X8va *ITrd1c2 4f", [(60, 1, 2), (62, 2, 3), (76, 3, 4), (65, 4, 5)]),
        ("8qd 4c 16eQ 16fQ 4d", [(60, 0, 1), (62, 1, 2)]),
        ("4c+e+2g 4d", [(60, 0, 1), (64, 0, 1), (67, 0, 2), (62, 1, 2)]),
        ("*M3/4 =1 2d =||; 4a =2 2.f ==", [(62, 0, 2), (69, 2, 3), (65, 3, 6)]),
        ("*tremolo 8dL 8dJ *Xtremolo *rep 8dL 8dJ *Xrep", [(62, 0, 0.5), (62, 0.5, 1), (62, 1, 1.5), (62, 1.5, 2)]),
        ("[4c# = 4d-_ 4c#] 4c#", [(61, 0, 3), (61, 3, 4)]),
        ("[4c 4c 4d", [(60, 0, 2), (62, 2, 3)]),
        ("[[8c [[8e [4g 2c]]+2e]]+2g]", [(60, 0, 4), (64, 0.5, 4), (67, 1, 4)]),
        ("[8c 8d 8c 8c]", [(60, 0, 0.5), (62, 0.5, 1), (60, 1, 1.5), (60, 1.5, 2)]),
        ("[4c = 4d = 4c]", [(60, 0, 1), (62, 1, 2), (60, 2, 3)]),
        ("[8qc 4c] 4d", [(60, 0, 1), (62, 1, 2)]),
    ],
)
def test_pitches_lengths_and_ties(cells, expected):
    assert heard(one_spine(cells)) == expected


def test_a_note_may_be_longer_than_its_bar():
    data = kern_file("""
        **kern  **kern
        *M2/4   *M2/4
        4D      4f
        2E      4g
        =       =
        .       4a
        4F      4b
        *-      *-""")
    assert heard(data) == [(50, 0, 1), (65, 0, 1), (52, 1, 3), (67, 1, 2), (69, 2, 3), (53, 3, 4), (71, 3, 4)]
    assert kern.read(data).music[0].arrangement.time_signatures == ((0, 2, 4),)


def test_ties_cross_splits_merges_and_the_staves_of_one_keyboard():
    data = kern_file("""
        **kern  **kern
        *part1  *part1
        4C      [4e
        *       *^
        4D      4g      [4e_
        *       *v      *v
        4E      4e] N[4B
        4BN]    4a
        *-      *-""")
    assert heard(data) == [(48, 0, 1), (64, 0, 3), (50, 1, 2), (67, 1, 2), (52, 2, 3), (59, 2, 4), (69, 3, 4)]
    assert counts(data) == {}


def test_spines_change_places_begin_and_end():
    data = kern_file("""
        **kern  **kern
        4C      4c
        *x      *x
        4d      4D
        *+      *-
        *       **kern
        4e      4gg
        *^      *
        *       *S/ossia  *
        4f      4b        4aa
        *-      *-        *-""")
    contents = kern.read(data)
    lines = [[pitch for pitch, _, _ in notes(contents.music[0], track)] for track in range(3)]
    assert lines == [[79, 81], [60, 62, 64, 65], [48, 50]]
    assert contents.warnings == ("notes of an ossia or another reading, which are not played: 1",)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("*>[A,B,A] *>norep[A,B,A] *>A 2c = *>B 2d ==", "CDC"),
        ("*>norep[A,B] *>[A,A,B,A] *>A 2c =:|! *>B 2d ==", "CCDC"),
        ("*>[A,A,B] *M2/4 *>A 4c = 4d *>B 4e = 2f", "CDCDEF"),
        ("*>[A,A] 4g = *>A 4c =", "GCC"),
        ("*>[A,B] *>A 4c =:|! *>B !LO:TX:t=D.C. 4d ==", "CD"),
        ("*>[A,A1,A,A1,A,A2] *>A 4c = *>A1 4d =:|! *>A2 4e", "CDCDCE"),
        ("4c =!|: 4d =:|!|: 4e =:|! 4f", "CDDEEF"),
        ("*>A 4c = *>A1 4d =:|! *>A2 4e = 4f", "CDCEF"),
        ("*>norep[A,B] *>A 4c =:|! *>B 4d", "CCD"),
        ("4c !LO:TX:a:t=Fine =|| 4d !LO:TX:a:t=Da+capo ==", "CDC"),
        ("4c = !LO:TX:t=[segno] 4d = !LO:TX:t=D.S. 4e == !LO:TX:t=D.C.:problem 4f", "CDEDEF"),
    ],
)
def test_the_list_of_sections_or_else_the_signs_give_the_order(cells, expected):
    assert (melody(cells), counts(one_spine(cells))) == (expected, {})


@pytest.mark.parametrize(
    ("cells", "expected", "warning"),
    [
        ("*>[A,A,B] *>A 4c = *>B 4d =:|! *>B2 4e =", "CCD", "leaves out"),
        ("*>[A,A,Z] *>A 4c = 4d", "CDCD", "the file lacks"),
        ("*>[A,Z] *>A 4c =:|! *>B 4d", "CCD", "do not fit the labels"),
        ("*>[A,B,A] *>A 4c =:|! *>B 4d = *>A 4e", "CCDE", "do not fit the labels"),
        ("*[A,A,B] *>A 4c = *>B 4d", "CD", "misspelt"),
        ("4c = !LO:TX:t=Polonez+da+Capo 4d", "CD", "not followed"),
        ("4cT 4d", "CD", "ornaments"),
        ("4cH 4dh", "CD", "glissandos"),
        ('4c" 4d', "CD", "pizzicato"),
        ("4c 4 4d", "CD", "no pitch"),
        ("4c e 4d", "CD", "no duration"),
        ("4c 4df", "CD", "more than one pitch"),
        ("4c ??? 4d", "CD", "neither notes nor rests"),
        ("[4c 4d", "CD", "no other end"),
        ("4c 4d]", "CD", "no other end"),
        ("4c 4d *- 4e !", "CD", "outside the spines"),
    ],
)
def test_what_is_not_followed_is_warned_of(cells, expected, warning):
    (cause,) = counts(one_spine(cells))
    assert (melody(cells), warning in cause) == (expected, True)


@pytest.mark.parametrize(
    ("left", "right", "played"),
    [("sic", "corr", [60, 64, 65]), ("1", "2", [60, 64, 65]), ("ossia", "sic", [62, 64, 67])],
)
def test_one_of_two_readings_is_played(left, right, played):
    data = kern_file(f"""
        **kern
        *^
        *S/{left}  *S/{right}
        4c         4d
        *v         *v
        4e
        *^
        *S/{left}  *S/{right}
        4f         4g
        *v         *v
        *-""")
    assert [pitch for pitch, _, _ in heard(data)] == played
    assert counts(data) == {"notes of an ossia or another reading, which are not played": 2}


def test_a_sforzando_is_printed_and_changes_no_velocity():
    data = one_spine("4cz 4d")
    assert [len(note.findall("notations/dynamics/sf")) for note in score_tree(data, ".krn").iter("note")] == [1, 0]
    assert read_score(score_tree(data, ".krn")).music[0].velocity.tolist() == [80, 80]


def test_a_tempo_is_stated_once_and_with_its_words():
    root = score_tree(b"!!!OMD: Lento [quarter] = 50\n" + one_spine("*MM50 4c 4d = *MM60 4e"), ".krn")
    (direction,) = root.iter("direction")
    assert (direction.findtext(".//words"), direction.find("sound").get("tempo")) == ("Lento ♩ = 50", "50")
    assert [sound.get("tempo") for sound in root.iterfind(".//measure/sound")] == ["60"]
    assert read_score(root).music[0].arrangement.tempos == ((0, 1_200_000), (2 * Q, 1_000_000))


def test_a_spine_whose_rhythm_is_wrong_does_not_shift_the_others():
    data = kern_file("""
        **kern  **kern  **fb
        2C      4c      6
        4D      4d      .
        4E      4e      .""")
    assert [row for row in heard(data) if row[0] >= 60] == [(60, 0, 1), (62, 1, 2), (64, 2, 3)]
    assert [cause.split(",")[0] for cause in counts(data)] == [
        "spines of other kinds",
        "notes that begin before the last in their spine has ended",
        "spines that have no *- at their end",
    ]


SONG = kern_file("""
    !!!COM: Nowak, Anna
    !!!OTL@@PL: Pie&sacute;&nacute; <1>
    **kern     **kern     **dynam  **fing  **kern   **text  **text  **mxhm
    *part2     *part2     *        *       *part1   *       *       *
    *Iforte    *Iforte    *        *       *        *       *       *
    *I"[Piano]  *         *        *       *I"Głos  *       *       *
    *>[A,A]    *>[A,A]    *>[A,A]  *>[A,A]  *>[A,A]  *>[A,A]  *>[A,A]  *>[A,A]
    *>A        *>A        *>A      *>A     *>A      *>A     *>A     *>A
    *clefF4    *clefG2    *        *       *clefGv2  *      *       *
    *k[b-]     *k[b-]     *        *       *k[b-]   *       *       *
    *g:        *g:        *        *       *g:      *       *       *
    *M2/2      *M2/2      *        *       *M2/2    *       *       *
    *met(c|)   *met(c|)   *        *       *met(c|)  *      *       *
    *MM90      *MM90      *        *       *MM90    *       *       *
    *ped       *          *        *       *        *       *       *
    !          !LO:TX:b:i:t=dolce  !  !    !        !       !       !
    2GG        (12b-L     p <      1       2G       O-      Du      B- major-seventh/F
    .          12cc#'     .        .       .        .       .       .
    .          12ddJ)     .        .       .        .       .       .
    .          4gT        [ f      .       .        .       .       .
    *Xped      *          *        *       *        *       *       *
    .          8qa        .        .       .        .       .       .
    2D;        2f#        >        .       2A       -ver_   da      what
    =:|!       =:|!       =:|!     =:|!    =:|!     =:|!    =:|!    =:|!
    *-         *-         *-       *-      *-       *-      *-      *-
    !!!YEC: Public domain""")


def test_a_song_has_a_voice_and_one_keyboard_with_their_markings():
    (piece,) = kern.read(SONG).music
    marks = piece.arrangement
    assert [(player.name, player.tracks) for player in players(piece)] == [("Głos", (0,)), ("Piano", (1, 2))]
    assert [role_of(part) for part in marks.parts] == ["voice", "keyboard", "keyboard"]
    assert (marks.key_signatures, marks.tempos) == ((KeySignature(0, -1, "dorian"),), ((0, 666667),))
    assert [(lyric.tick // Q, lyric.text, lyric.syllabic) for lyric in marks.lyrics] == [
        *[(0, "O", "begin"), (2, "ver", "end"), (4, "Du", "single"), (6, "da", "single")]
    ]
    assert marks.chord_symbols[:2] == (ChordSymbol(0, "Bbmaj7/F"), ChordSymbol(2 * Q, "N.C."))
    assert [piece.velocity[piece.track == track][:2].tolist() for track in range(3)] == [[80, 80], [50, 50], [50, 95]]


def test_its_tree_has_what_a_player_reads():
    root = score_tree(SONG, ".krn")
    voice, piano = root.findall("part/measure")
    assert [root.findtext(path) for path in ("movement-title", ".//creator", ".//rights")] == [
        *["Pieśń <1>", "Anna Nowak", "Public domain"]
    ]
    assert [voice.findtext(".//clef-octave-change"), voice.find(".//time").get("symbol")] == ["-1", "cut"]
    assert [clef.findtext("sign") for clef in piano.iter("clef")] == ["G", "F"]
    assert [(sign.tag, sign.get("type") or sign.text) for sign in piano.iterfind("direction/direction-type/*")] == [
        *[("words", "dolce"), ("dynamics", None), ("wedge", "crescendo"), ("wedge", "stop"), ("dynamics", None)],
        *[("words", "dim."), ("pedal", "start"), ("pedal", "stop")],
    ]
    signs = [[sign.tag for sign in note.iterfind("notations//") if not len(sign)] for note in piano.iter("note")]
    assert signs == [
        *[["slur", "tuplet", "fingering"], ["staccato"], ["slur", "tuplet"], ["trill-mark"], [], [], [], ["fermata"]]
    ]
    assert [beam.text for beam in piano.iter("beam")] == ["begin", "continue", "end"]
    assert [sign.text for sign in piano.iter("accidental")] == ["sharp", "sharp"]
    assert piano.find("note/grace").get("slash") == "yes"
    assert piano.find("barline/repeat").get("direction") == "backward"
    assert len(root.findall(".//sound[@tempo]")) == 1


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("*Ipiano  *Ipiano", [("Piano", 0, (0, 1))]),
        ("*Icemba  *Icemba", [("Harpsichord", 6, (0, 1))]),
        ("*Ibass  *Isoprn", [("Soprano", 52, (0,)), ("Bass", 52, (1,))]),
        ("*ICvox  *Iflt", [("Flute", 73, (0,)), ("Voice", 52, (1,))]),
        ('*I"VIOLONCELLO.  *I"Violino', [("Violino", 40, (0,)), ("VIOLONCELLO.", 42, (1,))]),
        ("*part1  *part1\n*Ibass  *Itenor", [("Tenor", 52, (0,)), ("Bass", 52, (1,))]),
    ],
)
def test_instruments(heading, expected):
    assert players(kern.read(kern_file(f"**kern  **kern\n{heading}\n4C  4c\n4D  4d\n*-  *-")).music[0]) == expected


def test_in_a_piece_with_an_h_a_chord_on_b_is_on_b_flat():
    contents = kern.read(kern_file("**kern  **cdata\n4c  H7\n4d  B\n*-  *-"))
    assert [chord.text for chord in contents.music[0].arrangement.chord_symbols] == ["B7", "Bb"]
    assert len(contents.warnings) == 1


@pytest.mark.parametrize(
    ("cells", "keys"),
    [
        ("*stria1 *clefX *Isdrum 4eR 4eR", [38, 38]),
        ("*Itrngl 4eR 4eR", [81, 81]),
        ("*Ibdrum 4C 4R", [36, 36]),
        ('*I"Tambourine 4eR 4eR', [54, 54]),
        ('*clefX *I"Ride+Cymbal 4e 4e', [51, 51]),
        ("*clefX 4fR+4ggR 4ccR", [36, 42, 38]),
        ("*clefX 4f 4cc", [36, 38]),
        ("4R 4eR", [38, 38]),
    ],
)
def test_an_unpitched_note_strikes_the_drum_of_its_staff_or_its_place(cells, keys):
    rows = [f"{cell}  {'*' if cell[0] == '*' else '4c'}" for cell in ["*", *cells.split()]]
    piece = kern.read(kern_file("\n".join(["**kern  **kern", *rows, "*-  *-"]).replace("+", " "))).music[0]
    assert piece.pitch.tolist() == [60, 60]
    assert sorted(hit.key for hit in piece.hits) == sorted(keys)


def test_an_r_beside_an_ornament_is_its_closing_turn():
    contents = kern.read(one_spine("4cTR 4d 4eR"))
    assert (contents.music[0].pitch.tolist(), contents.dropped) == ([60, 62], {"percussion": 1})


@pytest.mark.parametrize(
    "cells",
    ["4c 4d =:|! 4c 4d =:|! 4e ==", "*>A 4c !LO:TX:t=Fine =|| *>B 4d !LO:TX:t=D.C.+al+Fine == *>A 4c 4d 4e =:|!"],
)
def test_repeats_that_are_written_out_are_not_taken_again(cells):
    assert kern.read(one_spine(f"*thru {cells}")).music[0].pitch.tolist() == [60, 62, 60, 62, 64]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["{+scho2-", "-ne"], [("schö", "begin"), ("ne", "end")]),
        (["half~", "~mast *}"], [("half", "begin"), ("mast.", "end")]),
        (["[_gar-", "-c5on] ,"], [("gar", "begin"), ("çon,", "end")]),
        (["e/- -te/*", "||", "%", "an7o !"], [("été", "single"), ("año!", "single")]),
        (["2. Gdy", "and/or", "U2021", "l'âme"], [(text, "single") for text in ("2. Gdy", "and/or", "U2021", "l'âme")]),
    ],
)
def test_the_signs_of_lyrics_are_not_sung(cells, expected):
    text = "\n".join(["**kern  **text", *(f"4c  {cell}" for cell in cells), "*-  *-"])
    assert [lyric[2:4] for lyric in kern.read(kern_file(text)).music[0].arrangement.lyrics] == expected


@pytest.mark.parametrize(
    ("instrument", "steps", "semitones", "sounds"),
    [
        ("*Icor", 4, 7, -7),
        ("*", 4, 7, -7),
        ("*Iclar", 1, 2, -2),
        ("*Icbass", 7, 12, -12),
        ("*Ipicco", 7, 12, 12),
        ('*I"Clarinet+in+A', 2, 3, -3),
        ('*I"Clarinet+in+E-flat', 2, 3, 3),
        ('*Itromp *I"Tromba+in+B', 1, 2, -2),
        ('*Itromp *I"Trumpet+in+D', 1, 2, 2),
    ],
)
def test_the_instrument_decides_which_way_it_is_transposed(instrument, steps, semitones, sounds):
    for sign in ("", "-"):
        data = one_spine(f"{instrument} *ITrd{sign}{steps}c{sign}{semitones} 4c 4c")
        written = score_tree(data, ".krn").find(".//transpose")
        assert int(written.findtext("chromatic")) + 12 * int(written.findtext("octave-change", 0)) == sounds
        assert kern.read(data).music[0].pitch.tolist() == [60, 60]


@pytest.mark.parametrize(
    ("cells", "bars", "times"),
    [
        ("*>[A,B,A] *>A 4c !LO:TX:t=Fine =|| *>B 4d !LO:TX:t=D.C. ==", 2, []),
        ("*>[A,A,B,A] *>A 4c =:|! *>B !LO:TX:t=Polka+da+capo 4d ==", 3, [None]),
        ("*>[A,A,A,B] *>A 4c =:|! *>B 4d", 2, ["3"]),
        ("*>[A,A1,A,A1,A,A2] *>A 4c = *>A1 4d =:|! *>A2 4e", 3, ["3"]),
    ],
)
def test_a_list_of_sections_is_printed_with_repeat_signs_where_it_can_be(cells, bars, times):
    root = score_tree(one_spine(cells), ".krn")
    assert len(root.findall("part/measure")) == bars
    assert [sign.get("times") for sign in root.iterfind(".//repeat[@direction='backward']")] == times
    assert ("D.C." in cells) == bool(root.findall(".//words"))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: text.replace("\t", "\t\t").replace("\n", "\t\n\n").encode(),
        lambda text: text.replace("\n", " \n").rstrip().encode(),
    ],
)
def test_how_a_file_was_saved_makes_no_difference(save):
    assert tostring(score_tree(save(SONG.decode()), ".krn")) == tostring(score_tree(SONG, ".krn"))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"**kern\n4c\t4d\n*-\n", "line 2: it has 2 cells for 1 spines"),
        (b"**kern   **kern\n4c   4d\n*-   *-\n", "line 1: its spines have spaces"),
        (b"**text\nla\n*-\n", r"no \*\*kern spine"),
        (b"", r"no \*\*kern spine"),
        (2 * b"**kern\n4c\n*-\n", "line 4: a second Humdrum score"),
        (one_spine("4c" + "." * 200), "line 2: .* too long"),
        (one_spine("0" * 60 + "c"), "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(data, cause):
    with pytest.raises(DataError, match=cause):
        kern.read(data)


@pytest.mark.parametrize("name", ["KERN_BYTES", "NOTES", "MARKINGS", "TRACKS", "BARS"])
def test_limits(name, monkeypatch):
    monkeypatch.setattr(limits, name, getattr(limits, name)._replace(most=1))
    with pytest.raises(DataError, match="over the limit of 1 "):
        kern.read(SONG)


SIGNS = [*"[]_(){}&LJqQr.#-%0123479cdeCGy=*!:|<> \t\n\0é²", "*^", "*v", "*x", "*+", "*-", "**kern", "**dynam", "9" * 30]
CELLS = [".", "*", "*>A", "*>[A,A,B]", "*M0/0", "*M3/0", "*MM0", "*ITrd9c-99", "*8va", "*clefX", "=:|!|:", "3%7cc", "q"]
CELLS += ["*k[f#c#g#d#a#e#b#]", "*S/ossia", "!LO:TX:t=D.S. al coda", "!LO:TX:t=|:", "[1c", "8c]", "*^", "*v", "*+"]


def mutated(data, rng):
    lines = [line.split("\t") for line in data.decode().splitlines()]
    for _ in range(rng.randint(1, 6)):
        place, kind = rng.randrange(len(lines)), rng.randrange(6)
        line = lines[place]
        column = rng.randrange(len(line))
        if kind == 0:
            lines.insert(rng.randrange(len(lines)), lines.pop(place))
        elif kind == 1:
            lines.insert(place, [rng.choice(CELLS)] * len(line))
        elif kind == 2:
            line[column] = rng.choice(CELLS)
        else:
            at = rng.randint(0, len(line[column]))
            line[column] = line[column][:at] + rng.choice(SIGNS) * (kind < 5) + line[column][at + (kind > 3) :]
    return "\n".join(map("\t".join, lines)).encode()


def test_a_mutated_file_gives_a_sound_piece_and_tree_or_our_error(monkeypatch):
    monkeypatch.setattr(limits, "NOTES", limits.NOTES._replace(most=5000))
    count, refused = int(os.environ.get("WALDER_MUTATIONS", 150)), 0
    for seed in range(count):
        data = mutated([SONG, KERN.encode(), random_score(seed)[0]][seed % 3], random.Random(seed))
        try:
            check_contents(kern.read(data, by_voice=bool(seed % 2)))
            fromstring(tostring(score_tree(data, ".krn")))
        except DataError:
            refused += 1
    assert 0 < refused < 0.6 * count
