"""A left hand under a tune. Pitches are drawn at random from the masks, so only the job can make them right."""

import numpy as np
import pytest

from benchmarks.accompaniment import unplayable, whole_chords
from data_pipeline import Piece, Wishes, read_piece
from data_pipeline.music.part_names import players
from data_pipeline.music.pieces import take
from data_pipeline.requests.patterns import PATTERN_FILES
from walder_jax.composing.finishing.passes import finish
from walder_jax.composing.jobs.adding_parts import draft_parts

Q = 2400


def tune(name="", beats=4, chords=("C", "Am", "F/A", "G7", "C"), more=""):
    bars = "|".join(f'"{chord}"{"g" if chord[0] in "CG" else "a"}{beats}' for chord in chords)
    return read_piece(f'X:1\nM:{beats}/4\nL:1/4\nQ:1/4=90\nV:1 name="{name}"\nK:C\n{bars}|]\n{more}'.encode())


def accompanied(source, parts, pattern):
    draft, rng = draft_parts(source, Wishes(add_parts=parts, pattern=pattern)), np.random.default_rng(0)
    pitch = np.where(draft.kept, draft.piece.pitch, (rng.random(draft.allowed.shape) * draft.allowed).argmax(1))
    piece, kept = finish(draft, pitch, take(source, np.zeros(len(source), bool)))
    return piece, take(piece, ~kept)


@pytest.mark.parametrize("pattern", sorted(set(PATTERN_FILES) - {"walking"}))
def test_one_hand_plays_every_pattern_with_its_thirds_and_sevenths(pattern):
    _, hand = accompanied(tune(beats=3 if pattern == "waltz" else 4), "left_hand", pattern)
    assert set(hand.track) == {1}
    assert not any(unplayable(hand))
    assert all(whole_chords(hand))
    assert hand.pitch.max() <= 67


@pytest.mark.parametrize(
    ("pattern", "beats", "heights"),
    [
        ("alberti", 4, [[0], [7], [4], [7]] * 2),
        ("waltz", 3, [[0], [4, 7], [4, 7]]),
        ("block", 3, [[0, 4, 7]] * 3),
        ("arpeggio", 4, [[0], [7], [12], [16]] * 2),
        ("ballad", 4, [[0], [7], [16], [7]] * 2),
    ],
)
def test_the_figures_are_those_of_a_piano_primer(pattern, beats, heights):
    _, hand = accompanied(tune(beats=beats), "left_hand", pattern)
    onsets = np.unique(hand.start[hand.start < beats * Q])
    root = hand.pitch[hand.start == 0].min()
    assert root % 12 == 0
    assert [sorted(hand.pitch[hand.start == tick] - root) for tick in onsets] == heights


@pytest.mark.parametrize("pattern", ["arpeggio", "block", "oompah"])
def test_the_hand_stays_under_a_low_tune_through_quick_changes(pattern):
    source = read_piece(b'X:1\nM:6/8\nL:1/8\nK:G\n"G"D6|"Em"E3 "B"^D3|"G"D3 "Am"C3|"G"D6|]')
    _, hand = accompanied(source, "left_hand", pattern)
    for pitch, start, end in zip(source.pitch, source.start, source.end, strict=True):
        assert hand.pitch[(hand.start < end) & (hand.end > start)].max() < pitch
    assert all(whole_chords(hand))


@pytest.mark.parametrize("drawn", [[40, 55], [40, 55, 64]])
def test_a_free_rhythm_is_voiced_for_one_hand(drawn):
    source = tune(chords=("Dm9", "G13", "C"))
    draft = draft_parts(source, Wishes(add_parts="left_hand", pattern="free"))
    start = np.repeat(source.start, len(drawn))
    hand = draft.voiced(Piece.from_notes(drawn * 3, start, start + 4 * Q, track=1))
    assert not any(unplayable(hand))
    assert [set(hand.pitch[hand.start == tick] % 12) for tick in source.start] == [{2, 5, 0}, {7, 11, 5}, {0, 4, 7}]


def test_a_free_rhythm_opens_on_the_bass_though_it_comes_again_alone():
    draft = draft_parts(tune(chords=("C",)), Wishes(add_parts="left_hand", pattern="free"))
    start = np.array([0, 0, 0, 2 * Q])
    hand = draft.voiced(Piece.from_notes([48, 55, 64, 48], start, start + 2 * Q, track=1))
    assert hand.pitch[hand.start == 0].min() % 12 == 0


def test_a_held_chord_loses_its_colours_before_its_seventh():
    _, hand = accompanied(read_piece(b'X:1\nM:4/4\nL:1/4\nK:C\n"G13b9"E4|]'), "left_hand", None)
    assert set(hand.pitch % 12) == {7, 11, 5}


def test_a_broken_chord_goes_down_an_octave_sooner_than_lose_a_note():
    source = read_piece(b'X:1\nM:4/4\nL:1/4\nK:C\n"F"C4|"C"C4|]')
    (sequence,) = draft_parts(source, Wishes(add_parts="left_hand", pattern="alberti")).sequences
    assert sequence.voicings[0].options.tolist() == [[41, 45, 48]]


def classes_by_bar(hand, bars):
    return [set(hand.pitch[hand.start // (4 * Q) == bar] % 12) for bar in range(bars)]


@pytest.mark.parametrize("parts", ["left_hand", "left_hand,double_bass"])
@pytest.mark.parametrize("pattern", ["oompah", "arpeggio", "ballad"])
def test_the_hand_plays_colours_and_altered_fifths_where_it_has_room(parts, pattern):
    source = read_piece(b'X:1\nM:4/4\nL:1/4\nK:C\n"Dm7b5"d4|"G13"g4|"C7#9"c\'4|"F7#5"f4|"Adim7"a4|"C"c4|]')
    piece, _ = accompanied(source, parts, pattern)
    needed = [{5, 8, 0}, {11, 5, 4}, {4, 10, 3}, {9, 1, 3}, {0, 3, 6}]
    played = classes_by_bar(take(piece, piece.track == 1), len(needed))
    assert [tones - own for tones, own in zip(needed, played, strict=True)] == [set()] * len(needed)


@pytest.mark.parametrize("parts", ["left_hand", "left_hand,double_bass"])
@pytest.mark.parametrize("pattern", ["block", "oompah", "arpeggio", "alberti"])
def test_the_hand_leaves_the_keys_under_middle_c_to_a_tune_that_dips_there(parts, pattern):
    source = read_piece(b'X:1\nM:4/4\nL:1/8\nK:C\n"G7"F4 D2 B,2|"F"F3 A, C4|"Dm"A,8|"C"C8|]')
    piece, _ = accompanied(source, parts, pattern)
    hand = take(piece, piece.track == 1)
    for pitch, start, end in zip(source.pitch, source.start, source.end, strict=True):
        assert (hand.pitch[(hand.start < end) & (hand.end > start)] < pitch).all()


@pytest.mark.parametrize("pattern", ["ballad", "arpeggio", "alberti"])
def test_a_chord_of_one_beat_has_its_bass_and_then_its_third_and_seventh(pattern):
    source = read_piece(b'X:1\nM:4/4\nL:1/4\nQ:1/4=80\nK:C\n"C"c3 "G7"d|"C"c4|]')
    _, hand = accompanied(source, "left_hand", pattern)
    assert (hand.pitch[hand.start == 3 * Q] % 12).tolist() == [7]
    assert set(hand.pitch[hand.start == 3.5 * Q] % 12) == {11, 5}


ONE_PIANO, ACCOMPANIED = [(0, 1)], [(0,), (1, 2)]


@pytest.mark.parametrize(
    ("source", "parts", "pattern", "tracks"),
    [
        (tune(), "left_hand", None, ONE_PIANO),
        (tune("My song", more="w:la la la\n"), "left_hand", None, ONE_PIANO),
        (tune("Harpsichord", more="%%MIDI program 6\n"), "left_hand", None, ONE_PIANO),
        (tune(), "piano", "alberti", ACCOMPANIED),
        (tune("Piano"), "piano", None, ACCOMPANIED),
    ],
)
def test_a_left_hand_joins_the_tune_and_a_piano_brings_two_hands(source, parts, pattern, tracks):
    piece, _ = accompanied(source, parts, pattern)
    assert [player.tracks for player in players(piece)] == tracks
