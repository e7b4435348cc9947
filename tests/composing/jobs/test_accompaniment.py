"""Parts that play a figure. Pitches are drawn at random from the masks, so only the job can make them right."""

import dataclasses
import itertools

import mido
import numpy as np
import pytest
from helpers import Q
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.accompaniment import figure_held, onsets_and_bass, rubbing_beats, unplayable, whole_chords
from data_pipeline import Piece, WalderError, Wishes, read_piece
from data_pipeline.formats.cleaning import overlapping
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import Arrangement, take
from data_pipeline.render.notation.writer import write_musicxml
from data_pipeline.requests.figures import LEFT
from data_pipeline.requests.patterns import PATTERN_FILES, find_pattern
from walder_jax.composing.drafts.arrays import plan_draft
from walder_jax.composing.finishing.copying import with_repeats_in_new_parts
from walder_jax.composing.finishing.passes import finish
from walder_jax.composing.jobs.adding_parts import draft_parts
from walder_jax.composing.jobs.found_chords import with_found_chords

CLASSES = {
    "C": [0, 4, 7],
    "G7": [7, 11, 2, 5],
    "Am": [9, 0, 4],
    "F/A": [9, 5, 0],
    "F": [5, 9, 0],
    "Bb": [10, 2, 5],
    "D": [2, 6, 9],
}
CHORDS = ["C", "Am", "F/A", "G7", "Bb", "D", "G7", "C"]


def tune(metre=(4, 4), chords=CHORDS, tempo=100):
    """A note for each bar, with a chord symbol over it."""
    length = 4 * Q * metre[0] // metre[1]
    start = np.arange(len(chords)) * length
    symbols = tuple(map(ChordSymbol, start.tolist(), chords))
    arrangement = Arrangement((), ((0, 60_000_000 // tempo),), ((0, *metre),), chord_symbols=symbols)
    piece = Piece.from_notes([72 + CLASSES[chord][1] for chord in chords], start, start + length)
    return dataclasses.replace(piece, arrangement=arrangement)


def accompanied(source, parts="piano", seed=0, **wishes):
    draft, rng = draft_parts(source, Wishes(add_parts=parts, **wishes)), np.random.default_rng(seed)
    plan_draft(draft, outlines=True)
    pitch = np.where(draft.kept, draft.piece.pitch, (rng.random(draft.allowed.shape) * draft.allowed).argmax(1))
    piece, kept = finish(draft, pitch, take(source, np.zeros(len(source), bool)))
    assert notes(take(piece, kept)) == notes(source)
    assert not overlapping(piece).any()
    return piece, kept


def added(source, parts="piano", seed=0, **wishes):
    piece, kept = accompanied(source, parts, seed, **wishes)
    return take(piece, ~kept)


def notes(piece):
    return np.stack([piece.start, piece.track, piece.pitch, piece.end, piece.velocity], 1).tolist()


def struck(part, begin, end):
    """The pitches of each onset, by its time in quarters from `begin`."""
    onsets = np.unique(part.start[(part.start >= begin) & (part.start < end)])
    return {(tick - begin) / Q: sorted(part.pitch[part.start == tick].tolist()) for tick in onsets}


def sizes(part, begin, end):
    return {time: len(pitches) for time, pitches in struck(part, begin, end).items()}


@pytest.mark.parametrize("parts", ["piano", "guitar"])
@pytest.mark.parametrize("pattern", sorted(set(PATTERN_FILES) - {"walking"}))
def test_every_chord_is_complete_over_its_bass_and_the_figure_holds_until_the_end(pattern, parts):
    part = added(tune((3, 4) if pattern == "waltz" else (4, 4)), parts, pattern=pattern)
    length = part.end.max() // 8
    for bar, chord in enumerate(CHORDS):
        heard = set(part.pitch[part.start // length == bar] % 12)
        assert set(CLASSES[chord]) - ({2} if chord == "G7" else set()) <= heard <= set(CLASSES[chord])
        assert struck(part, bar * length, 8 * length)[0][0] % 12 == CLASSES[chord][0]
    assert part.pitch[part.start // length == 2].min() % 12 == 9
    assert figure_held(part) == 7 / 8
    assert list(struck(part, 7 * length, 8 * length)) == [0]
    assert parts == "guitar" or not any(unplayable(part))


def test_the_benchmarks_counts():
    part = Piece.from_notes(
        [40, 57, 60, 64, 60, 60], np.array([0, 0, 1, 1, 4, 8]) * Q, np.array([1, 1, 2, 2, 5, 9]) * Q
    )
    assert (figure_held(part), unplayable(part)) == (2 / 3, [True, False])
    assert onsets_and_bass(part) == [(2, True), (1, False), (1, False)]
    symbols = (ChordSymbol(0, "Am"), ChordSymbol(4 * Q, "Am7"), ChordSymbol(8 * Q, "Ab"))
    assert whole_chords(dataclasses.replace(part, arrangement=Arrangement(chord_symbols=symbols))) == [
        True,
        False,
        True,
    ]
    assert rubbing_beats(part, Piece.from_notes([70, 72, 61], [0, Q, 2 * Q], [Q, 2 * Q, 3 * Q])) == [True, False, False]


def test_a_waltz_is_the_usual_figure_in_a_quick_three_and_its_bass_alternates():
    part = added(tune((3, 4), ["C"] * 4, tempo=150))
    assert sizes(part, 0, 3 * Q) == {0: 1, 1: 3, 2: 3}
    assert (part.pitch[part.track == 2] % 12).tolist() == [0, 7, 0, 0]
    assert len(sizes(added(tune((3, 4), tempo=70)), 0, 3 * Q)) == 6


@pytest.mark.parametrize(
    ("parts", "metre", "tempo", "second_note", "pattern"),
    [
        ("piano", (2, 2), 120, Q // 2, "oompah"),
        ("piano", (4, 4), 72, Q // 2, "ballad"),
        ("piano", (4, 4), 140, 2 * Q // 3, "walking"),
        ("guitar,bass_guitar", (4, 4), 140, Q // 2, "strum"),
        ("guitar", (4, 4), 110, 3 * Q // 4, "oompah"),
    ],
)
def test_the_usual_pattern_suits_the_tunes_metre_tempo_and_feel(parts, metre, tempo, second_note, pattern):
    start = (np.arange(8)[:, None] * Q + np.array([[0, second_note]])).ravel()
    source = Piece.from_notes(72, start, [*start[1:], 8 * Q])
    source = dataclasses.replace(source, arrangement=tune(metre, ["C", "F/A"], tempo).arrangement)
    assert notes(added(source, parts)) == notes(added(source, parts, pattern=pattern))


def test_the_models_draw_decides_the_voicing_and_the_contour_holds():
    parts = [added(tune(), seed=seed, pattern="alberti") for seed in range(4)]
    assert len({tuple(part.pitch) for part in parts}) > 1
    for part in parts:
        low, high, middle, again = part.pitch[part.track == 1][:56].reshape(-1, 4).T
        assert ((low < middle) & (middle < high) & (high == again)).all()


def test_a_strain_that_repeats_gets_the_same_voicing():
    for seed in range(3):
        part = added(tune(chords=CHORDS * 2), seed=seed, pattern="block")
        assert struck(part, 4 * Q, 28 * Q) == struck(part, 36 * Q, 60 * Q)
        assert list(sizes(part, 28 * Q, 32 * Q)) == [0]


def test_a_walking_bass_has_each_root_and_steps_into_the_next():
    line = added(tune(), "bass_guitar", pattern="walking")
    assert line.start.tolist() == list(range(0, 29 * Q, Q))
    assert (line.pitch[::4] % 12).tolist() == [CLASSES[chord][0] for chord in CHORDS]
    assert set(np.abs(np.diff(line.pitch))[3::4]) <= {1, 2}


def test_a_pianos_left_hand_leaves_the_walking_to_a_bassist():
    def left_hand(parts):
        part = added(tune(), parts, pattern="walking")
        return list(sizes(take(part, part.track == 2), 0, 4 * Q))

    assert (left_hand("piano"), left_hand("piano,bass_guitar")) == ([0, 1, 2, 3], [0, 1.5])


def test_a_figure_that_is_too_quick_for_the_tempo_is_played_at_half_its_speed():
    assert [len(sizes(added(tune(tempo=tempo), pattern="alberti"), 0, 4 * Q)) for tempo in (120, 260)] == [8, 4]


def test_the_last_chord_waits_for_a_tune_that_arrives_in_the_middle_of_its_bar():
    source = Piece.from_notes([72, 74, 72], [0, 4 * Q, 6 * Q], [4 * Q, 6 * Q, 8 * Q])
    part = added(dataclasses.replace(source, arrangement=tune(chords=["C", "C"]).arrangement), pattern="block")
    assert list(sizes(part, 4 * Q, 8 * Q)) == [0, 1, 2]


def test_chords_and_notes_between_the_beats_are_softer():
    broken, waltz = added(tune(), pattern="alberti"), added(tune((3, 4)), pattern="waltz")
    on_beat, between = (broken.velocity[(broken.start == tick) & (broken.track == 1)] for tick in (Q, 3 * Q // 2))
    assert between.max() < on_beat.min()
    assert waltz.velocity[waltz.start == Q].max() < waltz.velocity[waltz.start == 0].min()


def test_a_guitar_strums_the_shapes_of_a_chord_book():
    part = added(tune(chords=["Am", "G7", "D", "C"]), "guitar", pattern="strum")
    book = [[45, 52, 57, 60, 64], [43, 50, 55, 59, 65], [50, 57, 62, 66]]
    assert [struck(part, 4 * bar * Q, 20 * Q)[0] for bar in range(3)] == book


def test_a_guitars_rocking_bass_has_a_string_for_each_of_its_notes():
    draft = draft_parts(tune(chords=["F", "Bb", "D", "C"]), Wishes(add_parts="guitar", pattern="ballad"))
    for voicings in draft.sequences[0].voicings[:3]:
        basses = [column for stroke, column in voicings.strokes if stroke.hand == LEFT][:3]
        assert (np.diff(voicings.options[:, basses]) > 0).all()


def test_a_guitar_picks_a_ballads_bass_and_strums_a_walking_one():
    source = tune(chords=["D", "C"])
    assert [pitches[0] for pitches in struck(added(source, "guitar", pattern="ballad"), 0, 2 * Q).values()] == [
        50,
        57,
        62,
        57,
    ]
    assert sizes(added(source, "guitar", pattern="walking"), 0, 4 * Q) == dict.fromkeys(range(4), 4)


def test_a_chord_within_a_bar_gets_its_bass_and_an_upbeat_is_left_alone():
    part = added(read_piece("amazing_grace"), pattern="waltz", chords="G G D")
    assert part.start.min() == Q
    assert [pitches[0] % 12 for time, pitches in struck(part, Q, 4 * Q).items() if time != 1] == [7, 2]


def test_the_figure_plays_wherever_a_chord_stands_and_only_in_its_bars():
    rests = take(tune(), np.array([1, 2, 5, 6]))
    assert set(added(rests).start // (4 * Q)) == set(range(8))
    assert set(added(rests, add_bars="4:5").start // (4 * Q)) == {3, 4}
    assert set(added(take(tune(), np.array([1, 2, 7])), chords="none").start // (4 * Q)) == {1, 2, 7}


@pytest.mark.parametrize("pattern", ["block", "oompah", "alberti", "ballad"])
def test_density_multiplies_the_onsets(pattern):
    calm, usual, busy = (len(sizes(added(tune(), pattern=pattern, density=d), 0, 4 * Q)) for d in (0.5, None, 1.5))
    assert (2 * calm, 2 * busy) == (usual, 3 * usual)


def test_a_thinned_figure_in_compound_time_lilts():
    assert list(sizes(added(tune((6, 8)), pattern="arpeggio", density=0.7), 0, 3 * Q)) == [0, 1, 1.5, 2.5]


def test_the_figure_swings_and_follows_loose_timing():
    start = (np.arange(16)[:, None] * Q + np.array([[0, 2 * Q // 3]])).ravel()
    swung = Piece.from_notes(72 + start // Q % 3 * 2, start, [*start[1:], 16 * Q])
    assert set(added(swung, pattern="alberti").start % Q) == {0, 2 * Q // 3}
    start = np.arange(16) * Q + np.random.default_rng(0).integers(10, 90, 16)
    assert set(added(Piece.from_notes(72, start, start + Q - 200), pattern="block").start) <= set(start)


def test_a_bar_of_another_metre_gets_a_figure_that_suits_it():
    source = tune((3, 4))
    metres = ((0, 3, 4), (6 * Q, 2, 4), (12 * Q, 3, 4))
    arrangement = dataclasses.replace(source.arrangement, time_signatures=metres, chord_symbols=(ChordSymbol(0, "C"),))
    part = added(dataclasses.replace(source, arrangement=arrangement), pattern="waltz")
    assert sizes(part, 6 * Q, 8 * Q) == {0: 1, 0.5: 3, 1: 1, 1.5: 3}
    assert sizes(part, 12 * Q, 15 * Q) == {0: 1, 1: 3, 2: 3}


@pytest.mark.parametrize("pattern", sorted(set(PATTERN_FILES) - {"waltz"}))
def test_bars_of_one_beat_share_a_figure_of_two(pattern):
    one, two = tune((1, 4), ["C"] * 4), tune((2, 4), ["C"] * 2)
    in_one, in_two = (added(source, "piano,bass_guitar", pattern=pattern) for source in (one, two))
    assert list(sizes(in_one, 0, 2 * Q)) == list(sizes(in_two, 0, 2 * Q))


def test_every_metre_has_every_pattern_but_a_waltz_outside_three_and_an_oompah_in_three():
    for metre, name in itertools.product(itertools.product(range(1, 26), (1, 2, 4, 8, 16, 32)), PATTERN_FILES):
        is_unsuited = (name == "waltz" and metre[0] % 3 > 0) or (name == "oompah" and metre[0] == 3)
        assert bool(find_pattern(name).figures(metre)) != is_unsuited


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.tuples(st.integers(1, 13), st.sampled_from([2, 4, 8, 16])),
    st.sampled_from([None, *PATTERN_FILES]),
    st.sampled_from(["piano", "guitar,bass_guitar", "cello", "piano,tuba"]),
    st.sampled_from([None, 0.1, 0.7, 4]),
    st.sampled_from([(21, 108), (48, 60), (40, 52)]),
)
def test_any_metre_gets_a_figure_within_the_scale_and_the_range(metre, pattern, parts, density, limits):
    pattern = pattern if pattern and find_pattern(pattern).figures(metre) else "block"
    source = tune(metre, CHORDS[:5])
    part = added(source, parts, pattern=pattern, density=density, scale="C major", pitch_range="{}:{}".format(*limits))
    assert set(part.pitch) <= {p for p in range(limits[0], limits[1] + 1) if p % 12 in (0, 2, 4, 5, 7, 9, 11)}
    assert set(source.start) <= set(part.start)
    assert part.end.max() == source.end.max()


def write_bar(path, *tracks):
    """Writes a MIDI file in 3/4 whose tracks are lists of chords, one a beat."""
    file = mido.MidiFile()
    for channel, chords in enumerate(tracks):
        track = file.add_track()
        track.append(mido.MetaMessage("time_signature", numerator=3))
        for chord in chords:
            track.extend(mido.Message("note_on", channel=channel, note=pitch) for pitch in chord)
            track.append(mido.MetaMessage("text", text="", time=file.ticks_per_beat))
            track.extend(mido.Message("note_off", channel=channel, note=pitch) for pitch in chord)
    file.save(path)
    return path


def test_a_users_figure_is_the_same_in_any_key_format_and_number_of_tracks(tmp_path):
    (tmp_path / "a.abc").write_text("X:1\nM:3/4\nL:1/4\nK:C\nV:1\nz [CE] G|\nV:2\nC, z2|\n")
    two = write_bar(tmp_path / "b.mid", [[], [62, 65], [69]], [[50]])
    one = write_bar(tmp_path / "c.mid", [[43], [55, 59], [62]])
    first, *others = (added(tune((3, 4)), pattern=path) for path in (tmp_path / "a.abc", two, str(one)))
    assert all(notes(other) == notes(first) for other in others)
    bass, (low, middle), (high,) = struck(first, 3 * Q, 6 * Q).values()
    assert (bass[0] % 12, {low % 12, middle % 12, high % 12}, middle < high) == (9, {9, 0, 4}, True)


def test_a_passing_note_of_a_users_figure_stays_between_its_neighbours(tmp_path):
    path = write_bar(tmp_path / "a.mid", [[60], [62], [64]], [[48]])
    part = added(tune((3, 4), ["C"] * 2), pattern=path, scale="C major")
    first, second, third = part.pitch[part.track == 1][:3]
    assert first < second < third
    assert second % 12 in (2, 5, 9)


def test_a_score_comes_back_with_two_hands_under_one_brace(tmp_path):
    piece, _ = accompanied(read_piece("greensleeves"), "piano,piano")
    write_musicxml(piece, tmp_path / "a.musicxml")
    text = (tmp_path / "a.musicxml").read_text("utf-8")
    assert (text.count("<staves>2"), text.count("<score-part "), "16th century" in text) == (2, 3, True)
    assert "<part-name>Piano 2<" in text


@pytest.mark.parametrize(("chords", "signs"), [(None, 2), ("|".join(["G"] * 9 + ["C"] * 23), 1)])
def test_a_score_keeps_the_repeat_signs_of_strains_whose_chords_stay_the_same(chords, signs, tmp_path):
    source = read_piece("irish_washerwoman")
    piece, kept = with_repeats_in_new_parts(*accompanied(source, "guitar,bass_guitar", chords=chords), True)
    assert notes(take(piece, kept)) == notes(source)
    write_musicxml(piece, tmp_path / "jig.musicxml", kept)
    assert (tmp_path / "jig.musicxml").read_text("utf-8").count('direction="backward"') == 3 * signs
    assert len(read_piece(tmp_path / "jig.musicxml")) == len(piece)


@pytest.mark.parametrize(
    ("metre", "music"),
    [
        ("4/4", "|: G A B c | d2 B G | c B A G |1 A2 D2 :|2 A2 G2 |: B c d e | d2 B2 | c A F A | G4 :|"),
        ("3/4", "|: D | G A B | c2 A | B G E | D2 :: d | B c d | e2 c | B A F | G2 :|"),
    ],
)
def test_found_chords_leave_a_score_its_repeat_signs(metre, music, tmp_path):
    (tmp_path / "tune.abc").write_text(f"X:1\nM:{metre}\nL:1/4\nK:G\n{music}\n")
    piece = with_found_chords(read_piece(tmp_path / "tune.abc"))
    write_musicxml(piece, tmp_path / "tune.musicxml")
    assert (tmp_path / "tune.musicxml").read_text("utf-8").count('direction="backward"') == 2
    assert read_piece(tmp_path / "tune.musicxml").arrangement.chord_symbols[-1] == piece.arrangement.chord_symbols[-1]


def test_a_free_pattern_leaves_the_rhythm_to_the_model_and_lines_stay_free():
    for parts, pattern, tracks in (("piano", "free", [1]), ("flute,piano,cello", "block", [1, 4])):
        draft = draft_parts(tune(), Wishes(add_parts=parts, pattern=pattern))
        assert sorted(draft.free_rhythms) == tracks


@pytest.mark.parametrize(
    ("wishes", "cause"),
    [
        ({"pattern": "waltz"}, "bar 1: `pattern=waltz` does not suit 4/4. Choose from alberti, .* strum, walking"),
        ({"pattern": "walz"}, 'cannot be "walz". Give a file, or one of alberti'),
        ({"pattern": "waltz", "add_parts": ()}, "goes with `add_parts`"),
        ({"pattern": "long.mid"}, "it has 5 bars"),
        ({"pattern": "empty.mid"}, "Cannot use empty.mid as `pattern`"),
        ({"scale": "C major", "chords": "C | C | F#"}, "bar 3: no note of the chord is left for Piano"),
    ],
)
def test_an_impossible_request_is_refused(wishes, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bar("long.mid", list(itertools.repeat([60], 15)))
    (tmp_path / "empty.mid").touch()
    with pytest.raises(WalderError, match=cause):
        draft_parts(tune(), Wishes(**{"add_parts": "piano"} | wishes))
