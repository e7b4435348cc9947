"""Written ABC: as text, read back by our reader, and played by abc2midi where it is installed."""

import dataclasses
import random
import re
import shutil

import numpy as np
import pytest
import score_bytes as xml

from benchmarks.abc_agreement import abc2midi
from benchmarks.abc_writing import difference, differences
from data_pipeline import Arrangement, Part, Piece, read_piece, write_abc
from data_pipeline.formats import abc
from data_pipeline.formats.abc.writer import tune_text
from data_pipeline.music.markings import ChordSymbol, KeySignature, Lyric, Marker

Q = 2400
needs_abc2midi = pytest.mark.skipif(not shutil.which("abc2midi"), reason="needs the program abc2midi")
HEAD = "X:1\nT:Tune\nM:2/4\nL:1/4\nK:C\n"
# As a player types them, so that each comes back letter for letter.
TYPED = {
    "a jig with an upbeat and endings": """X:1
T:The Lark
T:An Fhuiseog
%%abc-copyright Free to all
C:Trad.; as played in Clare
C:Copyright: this setting, 1901
R:jig
O:Ireland
M:6/8
L:1/8
Q:"Lively" 3/8=112
%%MIDI deltaloudness 0
K:Ador
%%MIDI program 40
%%MIDI gchordoff
P:A
|: E | "Am"A>BA {/d}cBA | "G"~G3 .B.A.G | "Am"(ABc) "D/F#"d<ed |1 "Am"cAA A2 :|2 "Am"cAA A3 ||
P:B
"Am"!f!e2 a (3a/g/f/e^c | "G"c3- c2 uB | !<(!(2AB "E7b9"^G2 !<)!B | "Am"HA6 |]
W:Words that are not sung
""",
    "a song with verses and changes": r"""X:1
T:Song
M:C
L:1/4
Q:1/4=80
K:Bb clef=treble-8
(B c) d B | (e f) g z | f2- f e | d4 |
w:Sing_ a-loud, glo--ry, God_ a-bove
w:Ev-'ry well\-worn road__ will~a * way show *
M:3/4
K:F#m
Q:1/4=60
A B c | ^d3 |]
w:A---men
""",
    "a clarinet, a piano's left hand and drums": """X:1
T:Trio
M:C|
L:1/4
Q:1/2=60
%%score 1 2 3
%%MIDI chordattack 0
%%percmap F 36
%%percmap c 38
%%percmap g 42 x
%%MIDI drummap F 36
%%MIDI drummap c 38
%%MIDI drummap g 42
K:D
V:1 name="Clarinet" transpose=-2 clef=treble
%%MIDI program 71
%%MIDI gchordoff
"D"D F "A7"A ^G | "D"F4 |]
V:2 name="Piano" clef=bass
%%MIDI program 0
K:C
[C,-G,]2 [C,E,]2- | [C,E,]2 [K:clef=treble]c2 |]
V:3 name="Kit" clef=perc stem=up
%%MIDI channel 10
K:C
F g c g | F2 z2 |]
""",
}


@pytest.fixture
def written(tmp_path):
    def write(source):
        piece = source if isinstance(source, Piece) else read_piece(source.encode())
        write_abc(piece, tmp_path / "tune.abc", notify=pytest.fail)
        return (tmp_path / "tune.abc").read_text("utf-8")

    return write


def music(text):
    return " ".join(line for line in text.splitlines() if not re.match(r"[A-Zw]:|%", line))


def notes(piece):
    return sorted(zip(piece.start.tolist(), piece.end.tolist(), piece.pitch.tolist(), strict=True))


def piece_of(rows, name="tune", **arrangement):
    track, pitch, start, end = np.array(rows).T
    return Piece(name, track, pitch, start, end, np.full(len(rows), 80), Arrangement(**arrangement))


def line_of(pitches, length=Q):
    return [(0, pitch, length * place, length * (place + 1)) for place, pitch in enumerate(pitches)]


@pytest.mark.parametrize("name", TYPED)
def test_a_tune_comes_back_as_it_was_typed(written, name):
    assert written(TYPED[name]) == TYPED[name]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("C2 | D2 !fine!|| E2 !D.C.!|]", "C2 | D2 || E2 || C2 | D2 |]"),
        ("|: C2 | D2 ::|", "|: C2 |1,2 D2 :|3 D2 |]"),
        ("|: C2 |1 D2 :|2 E2 :|3 F2 |]", "|: C2 |1 D2 :|2 E2 :|3 F2 |]"),
        ("|: C2 | D2- |1 D E :|2 D2 |]", "|: C2 |1 D2- | D E :|2 D2- | D2 |]"),
        ("C2- |: C2 | D2 | E2 :|", "C2- | C2 | |: D2 |1 E2 | C2 :|2 E2 |]"),
    ],
)
def test_repeats_that_abc2midi_would_not_follow_are_recast(written, source, expected):
    assert music(written(HEAD + source)) == expected


def test_a_changed_score_keeps_its_credits_and_markings_and_writes_out_a_repeat_that_differs(written):
    piece = read_piece((HEAD.replace("K:", "C:Ann\nK:") + "|: (C D) :: !p!.E F :|").encode())
    pitch = piece.pitch.copy()
    pitch[-1] = 67
    text = written(dataclasses.replace(piece, pitch=pitch))
    assert "T:Tune\nC:Ann\n" in text
    assert music(text) == "|: (C D) :| !p!.E F | !p!.E G |]"


def test_two_voices_of_a_staff_share_it_and_two_staves_a_brace(written):
    upper = xml.note("E", 6, octave=5, voice=1, staff=1) + xml.backup(6)
    inner = xml.forward(3) + xml.note("C", octave=5, voice=2, staff=1) + xml.backup(6)
    bar = xml.metre(2) + xml.attributes(staves=2) + upper + inner + xml.note("C", 6, voice=5, staff=2)
    text = written(read_piece(xml.score([bar])))
    assert "%%score {(1 2) | 3}" in text
    assert music(text) == "e2 |] x c |] C2 |]"


def test_a_piece_without_a_score_gets_its_key_unit_and_beams_and_a_tie_under_a_new_chord(written):
    symbols = (ChordSymbol(0, "D"), ChordSymbol(6 * Q, "A7"))
    rows = [*line_of([62, 64, 66, 67, 69, 71, 72, 73], Q // 2), (0, 74, 4 * Q, 8 * Q)]
    text = written(piece_of(rows, key_signatures=(KeySignature(0, 1, "mixolydian"),), chord_symbols=symbols))
    assert "L:1/8\nQ:1/4=120\nK:Dmix\n" in text
    assert music(text) == '"D"DEFG ABc^c | d4- "A7"d4 |]'


def test_an_accidental_is_stated_wherever_programs_would_differ(written):
    source = f"%%propagate-accidentals octave\n{HEAD}^F f | ^F ^f | ^F2- | F F | {{^G}}=G =G |]"
    assert music(written(source)) == "^F =f | ^F ^f | ^F2- | ^F =F | {^G}=G G |]"


def test_two_held_notes_of_a_voice_get_different_letters(written):
    assert music(written(HEAD + "[C^C]2- | [=C-^C] =C |]")) == "[C_D]2- | [C-_D] C |]"


@needs_abc2midi
def test_a_hornpipe_keeps_its_name_and_is_played_straight(written):
    text = written(HEAD.replace("K:", "R:hornpipe\nK:").replace("2/4", "4/4") + "C/D/E/F/ G2 |]")
    assert "R:HORNPIPE\nM:4/4\nL:1/4\n" in text
    assert difference(read_piece(text.encode()), read_piece(abc2midi(text))) is None


def test_chords_above_a_capo_are_written_as_they_sound(written):
    shape = "<harmony><root><root-step>C</root-step></root><kind>major</kind></harmony>"
    bar = xml.metre(2) + xml.words("Capo 3") + shape + xml.note("E", alter=-1) + xml.note("B", alter=-1)
    assert music(written(read_piece(xml.score([bar])))) == '"Eb"_E _B |]'


def test_a_broken_rhythm_is_spelt_out_where_abc2midi_would_refuse_it(written):
    assert music(written(HEAD + "C>D | C>.D | HC>D |]")) == "C>D | C3/2 .D/ | HC3/2 D/ |]"


def test_a_musicxml_source_gives_its_title_and_credits(written):
    creators = '<creator type="composer">Ann; Bo</creator><creator type="lyricist">Cy</creator>'
    head = f"<movement-title>Air</movement-title><identification>{creators}<rights>CC0</rights></identification>"
    text = written(read_piece(xml.score([xml.metre(1) + xml.note("C")], head=head)))
    assert text.startswith("X:1\nT:Air\nC:Ann\nC:Bo\nC:Words: Cy\n%%abc-copyright CC0\nM:1/4\n")


@pytest.mark.parametrize(("voice", "has_a_field"), [("V:1 name=Alto\n", True), ("%%MIDI program 73\n", False)])
def test_a_single_voice_keeps_its_name(written, voice, has_a_field):
    tune = HEAD + voice + "C D |]"
    text = written(tune)
    assert ("\nV:" in text) == has_a_field
    assert read_piece(text.encode()).arrangement.parts == read_piece(tune.encode()).arrangement.parts


@pytest.mark.parametrize(
    ("words", "swing", "expected"),
    [
        ("", "<first>2</first><second>1</second>", '"^Swing"CD |]'),
        (xml.words("Medium swing"), "<first>2</first><second>1</second>", '"^Medium swing"CD |]'),
        ("", "<straight/>", "CD |]"),
    ],
)
def test_a_swing_is_said_once_over_even_eighths(written, words, swing, expected):
    bar = xml.metre(1, divisions=2) + words + f"<sound><swing>{swing}</swing></sound>"
    assert music(written(read_piece(xml.score([bar + xml.note("C", 1) + xml.note("D", 1)])))) == expected


def test_a_chart_with_no_melody_is_chords_over_rests(written):
    chart = '"Dm7"z2 | "G7"z "C"z |]'
    assert music(written(HEAD + chart)) == chart


TEXTS = [
    'a"b',
    "50% off",
    "%%MIDI transpose 5",
    "a\\",
    "[K:D]",
    "x]C4[",
    "&amp;",
    "\\u0041",
    "a;G",
    "1.",
    "*_|~",
    "é-♭",
]


@pytest.mark.parametrize("text", [*TEXTS, "one\nK:D\n\nCDE"])
def test_users_text_stays_text(written, text):
    parts, lyrics = (Part(1, 0, text), Part(2, 1, "Low")), (Lyric(0, 0, text), Lyric(Q, 0, "la"))
    rows = [(0, 65, 0, Q), (0, 67, Q, 4 * Q), (1, 48, 0, 4 * Q)]
    piece = piece_of(rows, text, parts=parts, lyrics=lyrics, markers=(Marker(0, text), Marker(Q, text)))
    tune = written(piece)
    again, shown = read_piece(tune.encode()), text.replace("\n", "\ufffd")
    assert notes(again) == notes(piece)
    assert [lyric.text for lyric in again.arrangement.lyrics] == [shown, "la"]
    assert [marker.text for marker in again.arrangement.markers] == [shown, shown]
    assert again.arrangement.parts[0].name == abc.written_tune(tune.encode(), "").credits.title == shown
    if shutil.which("abc2midi"):
        assert difference(piece, read_piece(abc2midi(tune))) is None


def random_source(rng):
    """Two voices with repeats, ties over any barline, chords, tuplets and words, in any key and clef."""

    def note():
        return rng.choice(["", "", "", "^", "_", "="]) + rng.choice("CFGcfg")

    def beat(tie):
        name = note()
        forms = [f"{name}2", f"{name}>{note()}", f"(3{name}z{note()}", f"[{name}B]2", "z2", f"{name}/A/{note()}"]
        return rng.choice(forms) if not tie else "E2-"

    def voice(is_top):
        def bar():
            chord = rng.choice(['"Am"', '"F#m7b5/C"', '"G7"']) if is_top else ""
            return f"{chord}{rng.choice([beat(False), 'E2'])} {beat(rng.random() < 0.25)}"

        return re.sub("b", lambda _: bar(), form)

    strains = ["b|b||", "|:b|b:|", "|:b|b|1b:|2b||", "|:b|1b|b:|2b||", "|:b|b::|", "|:b|1b:|2b:|3b||", "[K:Gm]b|b|"]
    form = " ".join(rng.choices(strains, k=3)) + rng.choice(["", "", " b!D.C.!|]"])
    key = rng.choice(["C", "F#m", "Ebmix", "Ddor", "Db"])
    setting = rng.choice(["clef=bass", "clef=treble-8", "transpose=-2", "clef=bass-8", "clef=alto transpose=3"])
    # Two verses under three turns do not say which is sung when.
    count = 1 if re.search(r"::|3|D\.C\.", form) else 2
    verses = "".join(f"w:{' '.join(rng.choices(['la', 'glo-ry', '_', '*', 'a~b'], k=14))}\n" for _ in range(count))
    return f"X:1\nT:Random\nM:2/4\nL:1/8\nK:{key}\nV:1\n{voice(True)}\n{verses}V:2 {setting}\n{voice(False)}\n"


def random_piece(rng):
    """Notes that overlap at will, in sixteenths or triplets."""
    step, notes_by_key = rng.choice([Q // 4, Q // 3]), {}
    for pitch in rng.sample(range(40, 85), 20):
        start = step * rng.randrange(40)
        notes_by_key[pitch] = (rng.randrange(2), pitch, start, start + step * rng.randint(1, 12))
    return piece_of([(0, 90, 0, Q), *notes_by_key.values()])


def chord_changes(piece):
    symbols = piece.arrangement.chord_symbols
    return [
        now for now, before in zip(symbols, [None, *symbols], strict=False) if not before or before.text != now.text
    ]


def sung(piece):
    return sorted({(lyric.tick, lyric.text) for lyric in piece.arrangement.lyrics})


@pytest.mark.parametrize("seed", range(12))
def test_the_same_notes_chords_and_words_are_read_back_and_played(written, seed):
    rng = random.Random(seed)
    source = random_source(rng)
    scored, unscored = read_piece(source.encode()), random_piece(rng)
    as_read = tune_text(abc.written_tune(source.encode(), ""))
    for piece, tune in ((scored, written(scored)), (scored, as_read), (unscored, written(unscored))):
        again = read_piece(tune.encode())
        assert notes(again) == notes(piece)
        assert chord_changes(again) == chord_changes(piece)
        assert sung(again) == sung(piece)
        assert again.arrangement.key_signatures == piece.arrangement.key_signatures or piece is unscored
        if shutil.which("abc2midi"):
            assert difference(piece, read_piece(abc2midi(tune))) is None


@needs_abc2midi
def test_abc2midi_plays_the_drums_and_instruments_and_adds_nothing(written):
    text = written(TYPED["a clarinet, a piano's left hand and drums"])
    played = read_piece(abc2midi(text))
    assert difference(read_piece(text.encode()), played) is None
    assert [part.program for part in played.arrangement.parts] == [71, 0]
    assert [hit.key for hit in played.hits] == [36, 42, 38, 42, 36]


@needs_abc2midi
def test_abc2midi_plays_every_note_under_many_hairpins_and_in_more_voices_than_it_has_channels(written):
    fading = read_piece((HEAD + "!>(!C !>)!D |" * 8).encode())
    crowd = piece_of([(track, 50 + track, 0, 4 * Q) for track in range(18)])
    for piece in (fading, crowd):
        assert difference(piece, read_piece(abc2midi(written(piece)))) is None


@needs_abc2midi
def test_the_benchmark_sees_a_difference():
    assert set(differences(read_piece("greensleeves")).values()) == {None}
    assert difference(piece_of(line_of([60, 62])), piece_of(line_of([60, 63]))) == "pitch 62 differs at quarter 1.00"
    assert difference(piece_of(line_of([60])), piece_of(line_of([60], Q // 2))) == "pitch 60 differs at quarter 0.00"
