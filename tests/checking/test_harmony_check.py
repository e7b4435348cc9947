"""Exercises with known faults, in each of the ways that pupils write them down."""

import dataclasses
import itertools
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import Q

from benchmarks.harmony_check import our_parallels, parallels_by_music21
from data_pipeline import Arrangement, DataError, Part, Piece, check_harmony, read_piece
from data_pipeline.checking.faults import CHECKS
from data_pipeline.formats import midi_bytes
from data_pipeline.music.pieces import note_keys
from data_pipeline.render.notation.writer import write_musicxml

S, A, T, B = SATB = ("Soprano", "Alto", "Tenor", "Bass")
# Chords are written from the top down, in ABC, with semicolons between them.
CLEAN = "c G E C,; c A F F,; B G D G,; c G E C,"
# A bar of each kind of fault, with its beat and voices.
PLANTED = [
    ("parallels", "c G E C,; c A F F,; d B G G,; c G E C,", 3, (S, B)),
    ("parallels", "c G E C,; c A F F,; B G G G,; c G E C,", 3, (T, B)),
    ("contrary_parallels", "c G E C,; c A F F,; d G B, G,,; c G E C,", 3, (S, B)),
    ("hidden_parallels", "c G E C,; c G C E,; f A C F,; e G C C,", 3, (S, B)),
    ("crossings", "c G E C,; c F A F,; B G D G,; c G E C,", 2, (A, T)),
    ("wide_spacing", "c G E C,; c A F F,; d B G, G,,; c G E C,", 3, (A, T)),
    ("doubled_leading_notes", "c G E C,; c A F F,; B G B, G,; c G E C,", 3, (S, T)),
    ("missing_third", "c G E C,; c A F F,; d G D G,; c G E C,", 3, SATB),
    ("wide_leaps", "c G E C,; c A F F,; B G D G,,; c G E C,", 3, (B,)),
    ("wide_leaps", "c G E C,; c A F F,; d G D B,; c G E C", 3, (B,)),
    ("unresolved_leading_notes", "c G E C,; B G D G,; G E C C,; c G E C,", 3, (S,)),
    ("unresolved_sevenths", "c G E C,; B G F G,; c G G C,; c G E C,", 3, (T,)),
    ("out_of_range", "c G E C,; c G E C,,; c G E C,; c G E C,", 2, (B,)),
]
HEAD = "X:1\nM:4/4\nL:1/4\n"


def voice(bars, *places):
    """The ABC of one voice, or of the chords of several."""

    def written(chord):
        notes = dict.fromkeys(chord.split()[place] for place in places)
        return f"[{''.join(notes)}]" if len(notes) > 1 else next(iter(notes))

    return "|".join(" ".join(map(written, bar.split(";"))) for bar in bars) + "|]\n"


def four_staves(*bars):
    return f"{HEAD}K:C\n" + "".join(f"V:{n} name={name}\n{voice(bars, n)}" for n, name in enumerate(SATB))


def two_staves(*bars):
    def staff(upper):
        both = (f"{voice([bar], upper)[:-3]} & {voice([bar], upper + 1)[:-3]}" for bar in bars)
        return "|".join(both) + "|]\n"

    return f"{HEAD}K:C\nV:0\n{staff(0)}V:1 clef=bass\n{staff(2)}"


def piano_chords(*bars):
    return f"{HEAD}%%score {{0 | 1}}\nK:C\nV:0\n{voice(bars, 0, 1)}V:1 clef=bass\n{voice(bars, 2, 3)}"


def keyboard_style(*bars):
    return f"{HEAD}%%score {{0 | 1}}\nK:C\nV:0\n{voice(bars, 0, 1, 2)}V:1 clef=bass\n{voice(bars, 3)}"


def one_track(*bars):
    piece = read_piece(four_staves(*bars).encode())
    return midi_bytes(Piece.from_notes(piece.pitch, piece.start, piece.end))


def read(source):
    return read_piece(source.encode() if isinstance(source, str) else source)


def found(source):
    piece = source if isinstance(source, Piece) else read(source)
    return [fault[:4] for fault in check_harmony(piece).faults]


LAYOUTS = [four_staves, two_staves, piano_chords, keyboard_style, one_track]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_right_exercise_has_four_voices_and_no_fault(layout):
    check = check_harmony(read(layout(CLEAN, CLEAN)))
    assert (check.faults, check.voices, check.keys) == ((), SATB, ("C major",))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_kind_of_fault_is_found_in_its_place(layout):
    planted = [case for case in PLANTED if case[0] != "crossings" or layout not in (keyboard_style, one_track)]
    faults = found(layout(*itertools.chain(*((CLEAN, bar) for _, bar, _, _ in planted)), CLEAN))
    expected = [(rule, 2 * number, beat, parts) for number, (rule, _, beat, parts) in enumerate(planted, 1)]
    assert [fault for fault in expected if fault not in faults] == []
    assert [fault for fault in faults if fault[1] % 2 and fault[2] > 1] == []
    assert {rule for rule, *_ in PLANTED} == set(CHECKS)


def from_grid(grid, names=SATB):
    start = np.repeat(np.arange(len(grid)) * Q, grid.shape[1])
    piece = Piece.from_notes(grid.ravel(), start, start + Q, np.tile(np.arange(grid.shape[1]), len(grid)))
    parts = tuple(Part(track + 1, track, name) for track, name in enumerate(names))
    return dataclasses.replace(piece, arrangement=Arrangement(parts))


CLEAN_GRID = np.tile([(72, 67, 64, 48), (72, 69, 65, 53), (71, 67, 62, 55), (72, 67, 64, 48)], (3, 1))


@pytest.mark.parametrize(("name", "count"), [("Soprano", 1), ("Soprano 1", 1), ("Soprano 2", 0), ("Soprano II", 0)])
def test_a_second_soprano_may_go_under_middle_c(name, count):
    assert len(check_harmony(from_grid(np.array([(58, 55), (62, 55)]), (name, "Alto"))).faults) == count


def test_a_mens_choir_is_read_in_the_order_of_its_names():
    names = ("Tenor 1", "Tenor 2", "Baritone (melody)", "Bass")
    check = check_harmony(from_grid(np.array([(64, 55, 60, 48)]), names))
    assert [fault.text for fault in check.faults] == ["Baritone (C4) crosses above Tenor 2 (G3)"]


@pytest.mark.parametrize("seed", range(40))
def test_a_fault_is_found_wherever_it_is_planted(seed):
    rng = np.random.default_rng(seed)
    grid, chord = CLEAN_GRID + rng.integers(-5, 4), rng.integers(1, len(CLEAN_GRID))
    upper, lower = voices = sorted(rng.choice(4, 2, replace=False))
    assert found(from_grid(grid)) == []
    rule = ("parallels", "contrary_parallels", "crossings", "wide_leaps", "wide_spacing")[seed % 5]
    if rule.endswith("parallels"):
        grid[chord, lower] = grid[chord - 1, lower] + rng.choice([-5, -2, -1, 1, 2, 3])
        grid[chord - 1 : chord + 1, upper] = grid[chord - 1 : chord + 1, lower] + rng.choice([19, 24])
        if rule == "contrary_parallels":
            grid[chord, upper] -= 12 * np.sign(grid[chord, lower] - grid[chord - 1, lower])
    elif rule == "crossings":
        grid[chord, voices] = grid[chord, voices[::-1]]
    elif rule == "wide_leaps":
        voices = [upper]
        grid[chord, upper] = grid[chord - 1, upper] + rng.choice([-1, 1]) * rng.choice([10, 11, 13, 16])
    else:
        voices = [upper % 2, upper % 2 + 1]
        grid[chord, : voices[1]] += 12
    assert (rule, chord // 4 + 1, chord % 4 + 1, tuple(SATB[each] for each in voices)) in found(from_grid(grid))


def test_parallels_are_those_that_music21_finds(tmp_path):
    # In this scale no two notes make a tritone, and no voice leaps an octave.
    scale = np.array([0, 2, 4, 7, 9])
    grid = np.random.default_rng(0).choice(scale, (80, 4)) + np.array([[72, 60, 48, 36]])
    # With no dominant on top, there is no close at which contrary octaves are allowed.
    grid[:, 0] = np.where(grid[:, 0] == 79, 76, grid[:, 0])
    write_musicxml(from_grid(grid), tmp_path / "random.musicxml")
    score = (tmp_path / "random.musicxml").read_bytes()
    assert our_parallels(score) == parallels_by_music21(score)
    assert our_parallels(score).total() > 30


FIFTHS = "K:C\nV:1\n{}|]\nV:2\n{}|]\n"


@pytest.mark.parametrize(
    ("upper", "lower", "places"),
    [
        ("e4|G A B2", "C4|C D G,2", [(2, 2)]),
        ("e4|HG A B2", "C4|HC D G,2", []),
        ("e2 G2||A2 B2", "C2 C2||D2 G,2", []),
        ("e4|G z A B", "C4|C z D G,", []),
        ("e4|G/ z/ A B2", "C4|C/ z/ D G,2", [(2, 2)]),
        ("e4|G/ A/ B3", "C4|C/ D/ G,3", [(2, 1.5)]),
        ("G|A B3", "C|D G,3", [(1, 1)]),
        ("|:G A B2|B4:|G A B2", "|:C D G,2|G,4:|C D G,2", [(1, 2), (3, 2)]),
    ],
)
def test_faults_have_their_written_place_and_stop_at_the_end_of_a_phrase(upper, lower, places):
    voices = ("Upper voice", "Lower voice")
    assert found(HEAD + FIFTHS.format(upper, lower)) == [("parallels", *place, voices) for place in places]


def test_a_scores_own_bar_numbers_are_used():
    root = ElementTree.fromstring(check_harmony(read(four_staves(CLEAN, PLANTED[1][1]))).musicxml())
    for measure in root.iter("measure"):
        measure.set("number", str(int(measure.get("number")) + 40))
    assert {bar for _, bar, _, _ in found(ElementTree.tostring(root))} == {42}


@pytest.mark.parametrize(
    ("bar", "rule"),
    [
        ("c G E C,; c G D G,; B G D G,; c G E C,", "missing_third"),
        ("c G E C,; A F C F,; G D B, G,; c E C C,", "contrary_parallels"),
        ("c G E C,; d G D B,,; c A E A,,; c G E C,", "unresolved_leading_notes"),
        ("e G C C,; f G B, D,; g G C E,; e G C C,", "unresolved_sevenths"),
        ("c G E C,; c A F F,; d G D B,,; e G C C,", "wide_leaps"),
    ],
    ids=["suspension", "contrary close", "falling bass", "rising seventh", "diminished fifth"],
)
def test_what_the_textbooks_allow_is_no_fault(bar, rule):
    assert rule not in {fault[0] for fault in found(four_staves(CLEAN, bar))}


def test_an_augmented_second_is_told_from_a_minor_third_by_its_spelling():
    def texts(note):
        check = check_harmony(read(HEAD + FIFTHS.format(f"E F {note} A", "C D E C")))
        return [str(fault) for fault in check.faults]

    assert texts("^G") == ["Bar 1, beat 3: Upper voice leaps an augmented second (F4 to G#4)."]
    assert texts("_A") == []


def test_the_leading_note_is_that_of_the_passage():
    in_g = ["d G B, G,; d A ^F D,; B G D G,; c G E C,", "B G D D,; ^f A ^F D,; g B G G,; g B G G,"]
    faults = found(four_staves(CLEAN, *in_g, CLEAN))
    assert [fault for fault in faults if fault[0] == "doubled_leading_notes"] == [
        ("doubled_leading_notes", 3, 2, (S, T))
    ]


def test_a_unison_that_is_written_once_is_not_doubled_or_parallel():
    assert found(piano_chords(CLEAN, "G G E C,; A A F F,; B G D G,; c G E C,")) == []


def test_a_bass_that_comes_first_in_the_file_is_still_the_bass():
    grid = CLEAN_GRID[:, ::-1]
    assert check_harmony(from_grid(grid, [""] * 4)).voices == SATB
    assert found(from_grid(grid, [""] * 4)) == []


def test_voices_that_share_a_stem_in_one_bar_are_still_followed():
    upper, lower = "c c B c & G A G G|[cG] [cA] [dB] [cG]|]", "E F D E & C, F, G, C,|E F G E & C, F, G, C,|]"
    assert ("parallels", 2, 3, (T, B)) in found(f"{HEAD}K:C\nV:0\n{upper}\nV:1 clef=bass\n{lower}\n")


def test_a_piano_that_doubles_a_choir_is_left_out():
    check = check_harmony(read(f"{four_staves(CLEAN)}V:4 name=Piano\n{voice([CLEAN], 0, 1, 2)}"))
    assert (check.faults, check.voices) == ((), SATB)


def test_loose_playing_gives_the_same_faults():
    piece, rng = read(one_track(CLEAN, PLANTED[1][1], CLEAN)), np.random.default_rng(0)
    start = piece.start + rng.integers(0, 60, len(piece))
    played = dataclasses.replace(piece, start=start, end=start + rng.integers(1800, 2500, len(piece)))
    assert found(played) == found(piece) != []


@pytest.mark.parametrize(
    ("music", "message"),
    [("C D E F|", "has only one voice"), ("C [EGce] C [EGce]|[CE] [EGce] C G|", "cannot be told apart")],
)
def test_music_without_voices_gets_the_reason(music, message):
    with pytest.raises(DataError, match=message):
        check_harmony(read(f"{HEAD}K:C\n{music}"))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_marked_score_has_the_same_music_with_the_faults_in_red(layout):
    piece = read(layout(CLEAN, "c G E C,; c A F F,; B G D G,,; c G E C,"))
    check = check_harmony(piece)
    root = ElementTree.fromstring(check.musicxml())
    red = [note.findtext("pitch/step") + note.findtext("pitch/octave") for note in root.iterfind(".//note[@color]")]
    assert red == ["F3", "G2"]
    assert [piece.pitch[note] for note in check.faults[0].notes] == [43, 53]
    assert [words.text for words in root.iterfind("part/measure[2]//words[@color]")] == ["leap"]
    assert sorted(key[1:] for key in note_keys(read(check.musicxml()))) == sorted(key[1:] for key in note_keys(piece))
