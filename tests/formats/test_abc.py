"""ABC tunes against notes worked out from the standard, and against abc2midi where it is installed."""

import random
import shutil
from fractions import Fraction

import pytest

from benchmarks import abc_agreement
from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats import abc, read_piece
from data_pipeline.music.markings import ChordSymbol, KeySignature, Marker
from data_pipeline.music.pitch_names import pitch_name

Q = 2400
needs_abc2midi = pytest.mark.skipif(not shutil.which("abc2midi"), reason="needs the program abc2midi")
HYMN = r"""%abc-2.1
%%MIDI program 2 52
X:7
T:Caf\'e
M:3/4
L:1/4
Q:1/4=90
P:AB
V:S name="Canto" clef=treble
V:B clef=bass octave=-1
K:Em
P:A
[V:S] "Em"B |: !p!e>f (3g/f/e/ | "B7/F#"^d2- d |1 {g}e2 B :|2 [eg]3 & B2 B ||
w: 1.~Sing-ing né_ _ \"uber all
[V:B] z |: E2 G | B,3 |1 E3 :|2 E3 ||
P:B
V:S
[M:2/4][K:G dor] B ~A | Z | G2 |]
V:B
[M:2/4][K:G dor] G, D | Z | G,2 |]
"""


def contents(body, key="C", header="L:1/4\nM:4/4", **options):
    return abc.read(f"X:1\n{header}\nK:{key}\n{body}\n".encode(), **options)


def tune(*arguments, **options):
    (piece,) = contents(*arguments, **options).music
    return piece


def names(piece, track=0):
    return " ".join(map(pitch_name, piece.pitch[piece.track == track]))


def letters(piece):
    return names(piece).replace("4", "").replace(" ", "")


def times(piece, track=0):
    spans = zip(piece.start[piece.track == track].tolist(), piece.end[piece.track == track].tolist(), strict=True)
    return " ".join(f"{Fraction(start, Q)}+{Fraction(end - start, Q)}" for start, end in spans)


@pytest.mark.parametrize(
    ("key", "body", "expected"),
    [
        ("C", "C,, C, C c c' c'' C'", "C2 C3 C4 C5 C6 C7 C5"),
        ("C", "^^C __E ^B _C =F", "D4 D4 C5 B3 F4"),
        ("C", "^F F f | F", "F#4 F#4 F#5 F4"),
        ("C", "%%propagate-accidentals octave\n^F F f", "F#4 F#4 F5"),
        ("C", "I:propagate-accidentals not\n^F F", "F#4 F4"),
        ("C", "^F4- | F F", "F#4 F4"),
        ("C", "{^F}G F", "G4 F#4"),
        ("D", "F C =F F | F", "F#4 C#4 F4 F4 F#4"),
        ("Bbm", "G C", "F#4 C4"),
        ("F# Minor", "G D", "Ab4 D4"),
        ("ADor", "F C", "F#4 C4"),
        ("E phrygian", "F B", "F4 B4"),
        ("G#", "F C", "G4 C#4"),
        ("D Phr ^f", "F E B", "F#4 Eb4 Bb4"),
        ("D exp _b", "F B", "F4 Bb4"),
        ("Hp", "F C G", "F#4 C#4 G4"),
        ("none", "F B", "F4 B4"),
        ("G", "F [K:clef=bass] F [K:F] F B", "F#4 F#4 F4 Bb4"),
        ("C bass", "C D", "C4 D4"),
        ("C treble-8", "C [K:clef=treble] C", "C3 C4"),
        ("C octave=-2 transpose=3", "C D", "Eb2 F2"),
        ("C", "%%MIDI transpose -2\nC D", "Bb3 C4"),
        ("C", '.(C "^a b"D) !fermata!HE y +accent+uF `G \\\nA ! B % c', "C4 D4 E4 F4 G4 A4 B4"),
        ("C", "+CE+ +f+G", "C4 E4 G4"),
        ("C", "C\n%%begintext\nbad\n\nface\n%%endtext\nD [r:a bad face]", "C4 D4"),
    ],
)
def test_pitches(key, body, expected):
    assert names(tune(body, key)) == expected


@pytest.mark.parametrize(
    ("header", "body", "expected"),
    [
        ("L:1/4", "C2 C/ C// C3/2 C/4 C3/", "0+2 2+1/2 5/2+1/4 11/4+3/2 17/4+1/4 9/2+3/2"),
        ("M:3/4", "CD", "0+1/2 1/2+1/2"),
        ("M:2/4", "C [M:4/4] D", "0+1/4 1/4+1/4"),
        ("M:none", "C [L:1/2] D", "0+1/2 1/2+2"),
        ("L:1/4", "C>D E<F", "0+3/2 3/2+1/2 2+1/2 5/2+3/2"),
        ("L:1/4", "C>>{g}D z>E", "0+7/4 7/4+1/4 7/2+1/2"),
        ("L:1/4", "(3CDE F", "0+2/3 2/3+2/3 4/3+2/3 2+1"),
        ("L:1/4", "(3::2 C2 D E", "0+4/3 4/3+2/3 2+1"),
        ("L:1/4\nM:6/8", "(2CD (5:0:1E", "0+3/2 3/2+3/2 3+3/5"),
        ("L:1/4\nM:3/4", "(5zzzzC D", "8/5+2/5 2+1"),
        ("L:1/4", "C-C- | C D-E", "0+3 3+1 4+1"),
        ("L:1/4", "[C2E2]3/2 [C-E][CG]", "0+3 0+3 3+2 3+1 4+1"),
        ("L:1/4", "[CE]-[CE] [C2E]>D", "0+2 0+2 2+3 2+3 5+1/2"),
        ("L:1/4\nM:3/4", "C x z | Z2 | X | D", "0+1 12+1"),
        ("L:1/4", "[C2E\n2] [\nDF]", "0+2 0+2 2+1 2+1"),
        ("L:1/4", "C D | E2 & G A | F", "0+1 1+1 2+2 2+1 3+1 4+1"),
        ("L:1/4", "C | D | && E | F | G", "0+1 0+1 1+1 1+1 2+1"),
        ("L:1/4", "C (& D | E & F | G &) A", "0+1 1+1 1+1 2+1 2+1 3+1"),
    ],
)
def test_times(header, body, expected):
    assert times(tune(body, header=header)) == expected


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("C |: D | E :| F", "CDEDEF"),
        ("C | D :| E :|", "CDCDEE"),
        ("C :: D :|: E :||: F :|]", "CCDDEEFF"),
        ("C || D :|", "CDD"),
        ("|: C || D :|", "CDCD"),
        ("|:: C ::| D", "CCCD"),
        ("|: C |1 D | E :|2 F || G", "CDECFG"),
        ("|: C | [1 D :| [2 E |: F :|", "CDCEFF"),
        ("C |1 D :|2 E || F |1 G :|2 A |]", "CDCEFGFA"),
        ("|: C [1,3 D :| [2 E :| [4 F |]", "CDCECDCF"),
        ("|: C [1-3 D :| [4 E |]", "CDCDCDCE"),
        ('C |["1" D :|["2-9" E | F', "CDCEF"),
        ("C |1 D :|2 E | F | G :|", "CDCEFGFG"),
        ("C |1 D :|2 E | F |1 G :|2 A", "CDCEFGFA"),
        ("C !fine!| D !D.C.!|]", "CDC"),
        ('C | SD | "Fine"E | "_D.S."F |]', "CDEFDE"),
        ("C !dacoda!| D !D.C.alcoda!|| !coda!E |]", "CDCE"),
        ("|: ^F- |1 F :|2 F | C", "F#F#C"),
    ],
)
def test_repeats(body, expected):
    assert letters(tune(body)) == expected


@pytest.mark.parametrize(
    ("order", "body", "expected"),
    [
        ("ABA", "P:A\nC :|\nP:B\nD !D.C.!|]", "CCDCC"),
        ("(A.B2)2", "G | [P:A] C [P:B] D |", "GCDDCDD"),
        ("A3", "P:A\nC [1,3 D || [2 E ||", "CDCECD"),
        ("Play it twice", "P:A\nC |\nP:B\nD |", "CD"),
    ],
)
def test_sections_are_played_in_the_headers_order(order, body, expected):
    assert letters(tune(body, header=f"P:{order}")) == expected


def test_a_section_played_again_has_its_own_key_metre_and_tempo():
    piece = tune("P:A\nF4|\nP:B\n[K:D][M:3/4][Q:1/4=60]F3|", header="L:1/4\nM:4/4\nQ:1/4=120\nP:ABA")
    assert letters(piece) == "FF#F"
    assert [(key.tick, key.sharps) for key in piece.arrangement.key_signatures] == [(0, 0), (4 * Q, 2), (7 * Q, 0)]
    assert piece.arrangement.time_signatures == ((0, 4, 4), (4 * Q, 3, 4), (7 * Q, 4, 4))
    assert piece.arrangement.tempos == ((0, 500_000), (4 * Q, 1_000_000), (7 * Q, 500_000))


def test_each_voice_has_its_own_fields_and_barlines():
    piece = tune("V:1\nK:G\nL:1/2\nF | F | F |\nV:2\nF3 F2 |\nV:1\nF\nV:2\nF3")
    assert (names(piece), times(piece)) == ("F#4 F#4 F#4 F#4", "0+2 2+2 4+2 6+2")
    assert (names(piece, 1), times(piece, 1)) == ("F4 F4 F4", "0+3 3+2 5+3")


def test_a_voice_that_joins_in_a_later_section_waits_for_it():
    assert times(tune("P:A\nV:1\nC4|\nP:B\nV:1\nD4|\nV:2\nE2F2|"), 1) == "4+2 6+2"


def test_by_voice_makes_a_part_of_an_overlay():
    piece = tune("c d & E F |", by_voice=True)
    assert (names(piece), names(piece, 1)) == ("C5 D5", "E4 F4")


def test_markings():
    (piece,) = abc.read(HYMN.encode()).music
    marks = piece.arrangement
    assert [(part.name, part.program) for part in marks.parts] == [("Canto", 0), ("Bass", 52)]
    assert marks.key_signatures == (KeySignature(0, 1, "minor"), KeySignature(19 * Q, -1, "dorian"))
    assert (marks.upbeat, marks.time_signatures) == (Q, ((0, 1, 4), (Q, 3, 4), (19 * Q, 2, 4)))
    assert marks.tempos == ((0, 666_667),)
    assert marks.chord_symbols[:2] == (ChordSymbol(0, "Em"), ChordSymbol(4 * Q, "B7/F#"))
    assert marks.markers == (Marker(0, "A"), Marker(19 * Q, "B"))
    assert [(lyric.tick, lyric.text, lyric.syllabic) for lyric in marks.lyrics[:5]] == [
        (0, "Sing", "begin"),
        (Q, "ing", "end"),
        (6000, "né", "single"),
        (8800, "über", "single"),
        (4 * Q, "all", "single"),
    ]
    assert {spelling.letter for spelling in marks.spellings if spelling.pitch == 75} == {"D"}
    assert piece.velocity[piece.track == 0][:2].tolist() == [80, 50]


def test_a_voice_of_rests_gives_its_chord_symbols():
    marks = tune('[V:1] "G"x2 "D7"x2 | [V:2] G2 F2 |').arrangement
    assert (marks.chord_symbols, len(marks.parts)) == ((ChordSymbol(0, "G"), ChordSymbol(2 * Q, "D7")), 1)


def test_keys_and_chords_of_a_transposing_voice_are_at_concert_pitch():
    marks = tune('"D7b9"D "N.C."E "Am(C)"F "slowly"G', "D transpose=-2").arrangement
    assert marks.key_signatures == (KeySignature(0, 0, "major"),)
    assert [chord.text for chord in marks.chord_symbols] == ["C7b9", "N.C.", "Gm"]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("C z {g}D E F\nw: a b * c", "0:a 2:b 4:c"),
        ("C D E | F G\nw: a | b~c d\\-e", "0:a 3:b c 4:d-e"),
        ("C D | E F | G\nw: a b | | c", "0:a 1:b 4:c"),
        ("C D E\nw: a--b", "0:a 2:b"),
        ("C D E F\nw: a_-b c", "0:a 2:b 3:c"),
        ("C D\nE F\nw: a b", "2:a 3:b"),
        ("C D\nE F\nw: a b c\n+: d", "0:a 1:b 2:c 3:d"),
        ("C D\nw: \\u00e9&amp;&ouml; \\ss\\%<b>", "0:é&ö 1:ß%<b>"),
    ],
)
def test_lyrics(body, expected):
    assert " ".join(f"{lyric.tick // Q}:{lyric.text}" for lyric in tune(body).arrangement.lyrics) == expected


def test_each_verse_carries_its_word_over_the_end_of_a_line():
    lyrics = tune("C\nw: a-\nw: b\nD\nw: c\nw: d").arrangement.lyrics
    assert {lyric[2:] for lyric in lyrics} == {
        ("a", "begin", 1),
        ("c", "end", 1),
        ("b", "single", 2),
        ("d", "single", 2),
    }


@pytest.mark.parametrize(
    ("field", "quarters"), [("3/8=40", 60), ('"Slow" 1/4 1/8=40', 60), ("1/2=50", 100), ("120", 60), ("C3=40", 60)]
)
def test_tempo(field, quarters):
    assert tune("CD", header=f"Q:{field}\nL:1/8").arrangement.tempos == ((0, 60_000_000 // quarters),)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("CD", ["Melody"]),
        ("[V:1]cd [V:2]EF [V:3]G,A, [V:4]C,D,", ["Soprano", "Alto", "Tenor", "Bass"]),
        ("[V:S]cd [V:A]EF [V:B]C,D,", ["Soprano", "Alto", "Bass"]),
        ("[V:1]cd [V:2]EF [V:3]EF [V:4]EF [V:5]C,D,", ["Melody", "Treble 1", "Treble 2", "Treble 3", "Bass"]),
        ("[V:S1]cd [V:S2]C,D,", ["Melody", "Bass"]),
        ("V:Fiddle\ncd\nV:2\n%%MIDI program 42\nCD", ["Fiddle", "Cello"]),
    ],
)
def test_voices_without_names_get_some(body, expected):
    assert [part.name for part in tune(body).arrangement.parts] == expected


@pytest.mark.parametrize(
    ("header", "body", "warning"),
    [
        ("", "~C !trill!D", "ornaments, which are not played: 2"),
        ("U:W=!trill!\nU:T=!tenuto!", "WC TD", "ornaments, which are not played: 1"),
        ("", "^/C D", "microtones"),
        ("", "[C>E>] D", "inside a chord"),
        ("", "C ? D", "characters that are not ABC"),
        ("", "CD\nw:a b c", "syllables that have no note"),
        ("", "CD|\n\nEF|", "outside any tune, which are not played: 1, from line 6"),
        ("", "[V:1]CDE [V:2]CD", "voices that end before the others: 1"),
        ("", "[V:1]CD:| [V:2]CD|", "repeat signs differ"),
        ("P:A", "[P:A]CD|[P:B]E|F|", "never played: 2"),
        ("P:AB", "[P:A]CD|", "the tune lacks"),
        ("M:fast", "CD", "not metres"),
        ("Q:fast", "CD", "not tempos"),
        ("m:~n2=ono", "CD", "macros"),
        ("V:1 shift=CD", "CD", "ABC 2.2"),
    ],
)
def test_what_is_not_played_is_warned_of(header, body, warning):
    (found,) = contents(body, header=header or "L:1/4").warnings
    assert warning in found


def test_grace_notes_and_drums_are_counted():
    found = contents("V:1\n{ga}CD\nV:2 clef=perc\nCD\nV:3\n%%MIDI channel 10\nC2")
    assert (found.notes, found.dropped) == (2, {"zero_length": 2, "percussion": 3})


def test_each_tune_is_a_piece_and_a_bad_one_loses_no_other():
    tunes = "X:1\nT:One\nL:1/2\nK:D\nFF\n\nSome words.\n\nX:2\nT:Bad\nK:H\nFF\nX:1\nT:One\n\nK:C\nFF\n"
    found = abc.read(f"L:1/4\n\n{tunes}".encode())
    assert [(piece.name, names(piece), times(piece)) for piece in found.music] == [
        ("1 One", "F#4 F#4", "0+2 2+2"),
        ("1 One (2)", "F4 F4", "0+1 1+1"),
    ]
    (warning,) = found.warnings
    assert warning.startswith("tune 2 Bad: line 13: K:H is not a key")


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r"), ("utf-8", " \r\r\n")]
)
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "hymn.ABC").write_bytes(HYMN.replace("\n", newline).encode(encoding))
    piece, (clean,) = read_piece(tmp_path / "hymn.ABC"), abc.read(HYMN.encode()).music
    assert (names(piece), times(piece), piece.arrangement) == (names(clean), times(clean), clean.arrangement)


def test_a_declared_character_set_and_a_tune_with_no_number():
    (piece,) = abc.read("%%abc-charset iso-8859-2\nK:C\nCD\nw:łódź".encode("iso-8859-2")).music
    assert piece.arrangement.lyrics[0].text == "łódź"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Dear diary", "no ABC tune"),
        ("X:1\nCDE|", "no K: field"),
        ("X:1\nL:0\nK:C\nCD", "line 2: L:0 is not a note length"),
        ("X:1\nP:((A999)999)999\nK:C\nP:A\nCD", "over the limit"),
        ("X:1\nM:4/4\nK:C\nC" + "Z9999" * 30 + "C", "over the limit"),
        ("X:1\nK:C\n[" + "C" * 2000 + "]", "over the limit"),
    ],
    ids=lambda value: value[:16],
)
def test_refusals(text, cause):
    with pytest.raises(DataError, match=cause):
        abc.read(text.encode())


@pytest.mark.parametrize(
    "name", ["ABC_BYTES", "ABC_SYMBOLS", "TUNE_SYMBOLS", "PIECES", "TRACKS", "BARS", "NOTES", "MARKINGS"]
)
def test_limits(name, monkeypatch):
    monkeypatch.setattr(limits, name, getattr(limits, name)._replace(most=1))
    with pytest.raises(DataError, match="over the limit of 1 "):
        abc.read(2 * HYMN.encode())


def mutants(text, count):
    """The text with spans replaced by ABC's own signs, or by other spans of itself."""
    rng = random.Random(0)
    signs = [*"|:[]()&{}<>-/^_=\"!+%\\zZ0139,'\n", "\nV:", "\nP:", "\nw:", "[K:", "[M:", "[L:1/", "|2", "999", "\n\n"]
    for _ in range(count):
        mutant = text
        for _ in range(rng.randint(1, 8)):
            place, source = rng.randrange(len(mutant)), rng.randrange(len(text))
            new = rng.choice([rng.choice(signs), rng.choice(signs), text[source : source + rng.randint(0, 12)]])
            mutant = mutant[:place] + new + mutant[place + rng.choice([0, 0, 1, 3]) :]
        yield mutant


def test_mutations_end_in_pieces_or_our_error():
    refused = 0
    for mutant in mutants(HYMN, 300):
        try:
            assert all((piece.start >= 0).all() for piece in abc.read(mutant.encode()).music)
        except DataError:
            refused += 1
    assert 0 < refused < 150


def random_tune(rng):
    def note():
        return rng.choice(["", "", "", "^", "_", "="]) + rng.choice("CDEFGABcdefgab") + rng.choice(["", "", ","])

    def beat():
        a, b, c = note(), note(), note()
        return rng.choice(
            [f"{a}2", f"{a}{b}", f"{a}>{b}", f"{a}<{b}", f"(3{a}{b}{c}", f"z{a}", f"{a}/{b}3/2", "[C,,2e'2]"]
        )

    def voice():
        return "|: {} | {} |1 {} :|2 {} |]".format(*(f"{beat()} {beat()}" for _ in range(4)))

    key = rng.choice("CDEFGA") + rng.choice(["", "m", "dor", "mix"])
    return f"X:1\nT:Random\nM:2/4\nL:1/8\nK:{key}\nV:1\n{voice()}\nV:2\n{voice()}\n"


@needs_abc2midi
def test_random_tunes_give_the_notes_that_abc2midi_plays():
    rng = random.Random(0)
    assert [abc_agreement.compare(random_tune(rng)) for _ in range(30)] == [None] * 30


@needs_abc2midi
def test_the_comparison_sees_a_difference_and_can_leave_out_staccatos():
    text = "X:1\nT:Short\nL:1/4\nK:C\nC .D\n"
    assert "D4 in voice 1 from quarter 1.00 to 2.00" in abc_agreement.compare(text)
    assert abc_agreement.compare(abc_agreement.plain(text)) is None


@needs_abc2midi
def test_hymns_give_the_notes_that_abc2midi_plays(data_dir):
    hymns = abc_agreement.tunes_in(data_dir / "scores" / "hymns")[::14]
    if not hymns:
        pytest.skip("needs the hymns under scores/hymns")
    assert sum(abc_agreement.compare(text) is None for _, text in hymns) >= 0.95 * len(hymns)


@pytest.mark.parametrize("remark", ["This tune is from my dad", "Learnt from Mary.", "play it slowly, then repeat"])
def test_a_remark_under_the_music_is_not_played(remark):
    contents = abc.read(f"X:1\nK:G\nGABc|\nuA vB Tc\n{remark}\n".encode())
    assert contents.music[0].pitch.tolist() == [67, 69, 71, 72, 69, 71, 72]
    assert "lines of words among the music, which are passed over: 1" in contents.warnings


def test_curly_quotes_hold_chord_symbols_too():
    (tune,) = abc.read("X:1\nK:G\n\u201cD7\u201dd4 \u201dG\u201dB4|\n".encode()).music
    assert (tune.pitch.tolist(), [chord.text for chord in tune.arrangement.chord_symbols]) == ([74, 71], ["D7", "G"])
