"""Swing, shuffle and bossa. Random pitches stand in for the model's, since the rules must hold whatever it draws."""

import collections
import functools
import itertools

import numpy as np
import pytest

from data_pipeline import Piece, WalderError, Wishes, chart_piece, read_piece
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.keys import Tonality
from data_pipeline.music.pieces import take
from data_pipeline.requests.grooves import GROOVES, find_groove
from walder_jax.composing.band.draft import draft_band
from walder_jax.composing.band.feel import swing_of
from walder_jax.composing.band.jazz.chord_scales import read_chord
from walder_jax.composing.band.jazz.rootless import close_voicings, coloured_grips, shells
from walder_jax.composing.finishing.passes import finish
from walder_jax.composing.guide_line import with_guide_line

Q, BAR = 2400, 9600
NAMES = ["C", "Db", "D", "Eb", "E", "F", "Gb", "G", "Ab", "A", "Bb", "B"]
BLUES = (
    "4/4",
    "F",
    '"F7"z2cd fd_AG|"Bb7"F2z6|"F7"z2cd fd_AG|"Cm7"F2_E2"F7"z4|"Bb7"z2cd fd_AG|"Bdim7"F2D2z4|"F7"z2cd f2_ed|'
    '"Am7b5"c4"D7"z4|"Gm7"z2BA GBdf|"C7"e2c2z2_AG|"F7"F4"D7"z4|"Gm7"z4"C7"z4|"F7"F8|',
)
MINOR = (
    "4/4",
    "Cm",
    '"Cm"c3d e2G2-|G6z2|z2cd egec|d6z2|"Fm7"A3c e2g2|"Ab7/Gb"f6z2|"Dm7b5"f2A2c3d|"G7alt"=B6z2|"Cm"c3d e2G2|'
    '"Ebm7"z4"Ab7"z4|"Dbmaj7"_D2A2"G7#5"=B2e2|"Cm"c8|',
)
# A tune as low as the players.
WALTZ = (
    "3/4",
    "G",
    '"Gmaj7"G,3B,D2|"Em7"F,6|"Am7"C3B,A,2|"D7"_E4z2|"G/B"C3G,D2|"Bbdim7"E6|"Am7"C2B,2"D7"A,2|"G"G,6|',
)
TRIO = ("bass", "piano", "guitar")


def sheet(metre, key, music, tempo=120):
    return read_piece(f"X:1\nM:{metre}\nL:1/8\nQ:1/4={tempo}\nK:{key}\n{music}]\n".encode())


def over_a_drone(chords):
    """The drone lies too high to matter."""
    return "4/4", "C", "".join(f"\"{chord}\"g''8|" for chord in chords.split())


@functools.cache
def band(tune, groove="swing", energy=2, parts=("bass", "piano"), seed=0, density=None):
    """Returns the notes of "tune", "bass", "piano" and "guitar", and the whole "piece"."""
    wishes = Wishes(groove=groove, energy=energy, add_parts=parts, density=density)
    draft = draft_band(sheet(*tune), wishes, seed)
    rng, pitch = np.random.default_rng(seed), draft.piece.pitch.copy()
    pitch[~draft.kept] = [rng.choice(np.flatnonzero(allowed)) for allowed in draft.allowed[~draft.kept]]
    piece, kept = finish(draft, pitch, Piece.from_notes([], [], []))
    names = np.array([part.name.lower() for part in piece.arrangement.parts])[piece.track]
    is_bass = np.char.find(names, "bass") >= 0
    masks = {"tune": kept, "bass": is_bass, "piano": np.char.startswith(names, "piano"), "guitar": names == "guitar"}
    order = np.argsort(piece.start, kind="stable")
    return {"piece": piece} | {name: take(piece, order[mask[order]]) for name, mask in masks.items()}


def chord_at(piece, tick):
    return parse_chord(max(symbol for symbol in piece.arrangement.chord_symbols if symbol.tick <= tick).text)


def on_the_beats(notes):
    return take(notes, notes.start % Q == 0)


def struck(notes):
    return {tick: sorted(notes.pitch[notes.start == tick].tolist()) for tick in sorted(set(notes.start.tolist()))}


def named(pitches):
    return " ".join(NAMES[pitch % 12] for pitch in dict.fromkeys(pitches))


@pytest.mark.parametrize("tune", [BLUES, MINOR, WALTZ])
def test_a_walk_keeps_a_bassists_rules(tune):
    beats, approaches = int(tune[0][0]), []
    for seed in range(6):
        played = band(tune, seed=seed)
        piece, line = played["piece"], on_the_beats(played["bass"])
        assert line.start.tolist() == list(range(0, piece.end.max() - beats * Q + 1, Q))
        changes = {tick for tick, _ in piece.arrangement.chord_symbols}
        for tick, pitch, after in zip(line.start, line.pitch, line.pitch[1:], strict=False):
            chord = chord_at(piece, tick)
            assert 0 < abs(after - pitch) <= 12
            if tick in changes:
                assert pitch % 12 == chord.bass_class
            elif not chord.tones >> pitch % 12 & 1:
                assert tick // Q % beats not in ((0, 2) if beats == 4 else (0,))
                assert abs(after - pitch) <= 2
            if tick + Q in changes and tick not in changes:
                approaches.append(after - pitch)
    assert set(approaches) <= {-2, -1, 1, 2, 5, -7}
    assert {-1, 1} < set(approaches)


def test_a_walk_on_one_chord_has_direction_and_range():
    line = on_the_beats(band(over_a_drone("Dm7 " * 33))["bass"]).pitch[:-1]
    moves = np.diff(line)
    assert np.ptp(line) >= 19
    assert np.mean(moves[1:] * moves[:-1] > 0) > 0.6
    assert len({tuple(bar) for bar in line.reshape(-1, 4)}) >= 20
    assert np.mean(np.isin(line[::4] % 12, (2, 9))) > 0.7


def test_a_bass_plays_in_two_at_low_energy_and_has_some_skip_notes():
    lines = [band(BLUES, energy=1, seed=seed)["bass"] for seed in range(3)]
    places = collections.Counter(np.concatenate([line.start % BAR for line in lines]).tolist())
    assert (places[0], places[Q], places[2 * Q]) == (39, 0, 36)
    assert 0 < places[3 * Q] < 25
    assert 0 < np.mean(np.concatenate([band(BLUES, seed=seed)["bass"].start % Q > 0 for seed in range(6)])) < 0.1


@pytest.mark.parametrize(
    ("symbol", "following", "key", "sung", "voicings"),
    [
        ("Dm7", "G7", "C major", "", {"F A C E", "C E F A"}),
        ("G7", "C", "C major", "", {"B E F A", "F A B E"}),
        ("G7", "Cm", "C major", "", {"B Eb F Ab", "F Ab B Eb"}),
        ("G7", "Cm", "C major", "A D", {"B D F A", "F A B D"}),
        ("G7", "C", "C major", "Ab", {"B E F Ab", "F Ab B E"}),
        ("C", "F", "C major", "", {"E G A D", "A D E G"}),
        ("Cm", "Fm", "C minor", "", {"Eb G A D", "A D Eb G"}),
        ("Em7", "A7", "C major", "", {"G B D E", "D E G B"}),
        ("Db7", "C", "C major", "", {"F Bb B Eb", "B Eb F Bb"}),
        ("Bm7b5", "E7", "A minor", "", {"D F A B", "A B D F"}),
        ("G7alt", "C", "C major", "", {"B Eb F Bb", "F Bb B Eb"}),
    ],
)
def test_the_best_voicings_are_those_of_the_books(symbol, following, key, sung, voicings):
    chord, classes = parse_chord(symbol), sum(1 << NAMES.index(name) for name in sung.split())
    options, costs = close_voicings(
        chord, read_chord(chord, parse_chord(following), Tonality.of_scale(key), classes)[1]
    )
    best = {named(option) for option in options[costs <= costs.min() + 0.6]}
    assert best
    assert best <= voicings


@pytest.mark.parametrize(("grips", "has_bass"), list(itertools.product([shells, coloured_grips], [True, False])))
def test_a_guitar_has_a_grip_with_the_guide_tones_in_every_key(grips, has_bass):
    for root, suffix in itertools.product(NAMES, ["7", "m7", "maj7", "m7b5", "dim7", "6"]):
        chord = parse_chord(root + suffix)
        options, costs = grips(chord, read_chord(chord, None, Tonality.of_scale("C major"), 0).palette, has_bass)
        grip = sorted(set(options[costs.argmin()].tolist()))
        assert {chord.class_of(chord.third), chord.class_of(chord.degrees[3])} <= {pitch % 12 for pitch in grip}
        assert has_bass or grip[0] % 12 == chord.bass_class
        frets = [np.subtract(grip, strings) for strings in itertools.combinations((40, 45, 50, 55, 59, 64), len(grip))]
        assert any(each.min() > 0 and np.ptp(each) <= 2 for each in frets)


def test_comping_varies_pushes_and_moves_little():
    played = band(over_a_drone("Dm7 G7 Cmaj7 A7 " * 8 + "Dm7"))
    chords = struck(played["piano"])
    rhythms = [tuple(tick % BAR for tick in chords if tick // BAR == bar) for bar in range(32)]
    assert len(set(rhythms)) >= 9
    assert np.mean([first == second for first, second in itertools.pairwise(rhythms)]) < 0.1
    pushes = [tick for tick in chords if tick % BAR > 3 * Q]
    assert len(pushes) >= 5
    for tick, pitches in chords.items():
        chord = chord_at(played["piece"], tick + (Q if tick in pushes else 0))
        assert chord.class_of(chord.third) in np.mod(pitches, 12)
        assert 50 <= pitches[0] < 66
    assert np.median(np.abs(np.diff([pitches[-1] for pitches in chords.values()]))) <= 2


def test_the_piano_leaves_room_for_the_tune_and_answers_it():
    tune = "4/4", "C", '"Dm7"defg agfe|"G7"d2z6|' * 16
    bars = np.array(list(struck(band(tune)["piano"]))) // BAR
    assert np.sum(bars % 2 == 1) > 1.5 * np.sum(bars % 2 == 0)


@pytest.mark.parametrize("groove", ["swing", "shuffle", "bossa"])
def test_nothing_rubs_against_a_random_tune_on_a_beat(groove):
    rng = np.random.default_rng(0)
    symbols = ["C", "Cmaj7", "Am", "Dm7", "G7", "G7b9", "F#m7b5", "Ebdim7", "D7/F#", "G7sus4", "Caug", "A5", "E7#9"]
    notes = [accidental + letter for accidental in "=^" for letter in ("D,", "F,", "A,", "C", "D", "F", "G", "A", "c")]
    halves = [f'"{rng.choice(symbols)}"{rng.choice(notes)}2{rng.choice(notes)}2' for _ in range(48)]
    music = "".join(f"{first}{second}|" for first, second in zip(halves[::2], halves[1::2], strict=True))
    played = band(("4/4", "C", music), groove, 3, TRIO)
    for tick, pitch in zip(played["tune"].start, played["tune"].pitch, strict=True):
        for name in TRIO:
            sounding = played[name].pitch[(played[name].start <= tick) & (tick < played[name].end)]
            assert not {1, 13} & set(np.abs(sounding - pitch)), (name, tick / BAR)


def test_a_guitar_plays_shells_four_to_the_bar():
    chords = struck(band(BLUES, parts=TRIO)["guitar"])
    assert list(chords) == list(range(0, 12 * BAR + 1, Q))
    assert {len(pitches) for pitches in chords.values()} == {3}


@pytest.mark.parametrize(("symbol", "steps"), [("C7", {0, 4, 7, 9, 10}), ("Dm7b5", {0, 3, 6, 10}), ("C", {0, 4, 7, 9})])
def test_a_boogie_follows_the_chords_quality(symbol, steps):
    lines = [on_the_beats(band(over_a_drone(f"{symbol} " * 5), "shuffle", seed=seed)["bass"]) for seed in range(4)]
    heights = [(line.pitch[:15] - line.pitch[0]).tolist() for line in lines]
    assert {height % 12 for line in heights for height in line} == steps
    assert all(0 <= height <= 12 for line in heights for height in line)


def test_a_bossa_has_root_and_fifth_and_comes_in_early():
    played = band(over_a_drone("Dm7 G7 Cmaj7 Fmaj7 Fmaj7"), "bossa", parts=TRIO)
    bass = struck(played["bass"])
    assert [named(bass[bar * BAR + eighth * Q // 2]) for bar in range(2) for eighth in (3, 4, 7)] == list("AAGDDC")
    rhythms = [[tick % BAR for tick in struck(played["guitar"]) if tick // BAR == bar] for bar in range(2)]
    assert rhythms[0] != rhythms[1]
    assert len(struck(played["piano"])) < len(struck(played["guitar"])) / 2


def test_all_take_a_chord_that_the_chart_pushes():
    played = band(("4/4", "C", "\"Dm7\"g''6-g''\"G7\"g''-|g''8|\"C\"g''8|"), parts=TRIO)
    push = BAR - Q // 3
    for name in TRIO:
        assert push in played[name].start
        assert BAR not in played[name].start
    assert named(struck(played["bass"])[push]) == "G"


def test_a_piano_alone_walks_with_its_left_hand():
    piano = band(BLUES, parts=("piano",))["piano"]
    left, right = (take(piano, piano.track == track) for track in (piano.track.max(), piano.track.min()))
    assert on_the_beats(left).start.tolist() == list(range(0, 12 * BAR + 1, Q))
    assert left.pitch.max() < right.pitch.min()


@pytest.mark.parametrize("groove", ["swing", "shuffle", "bossa"])
def test_takes_and_choruses_differ(groove):
    def bars(seed):
        piece = band((*BLUES[:2], 2 * BLUES[2]), groove, seed=seed)["piece"]
        notes = list(zip(piece.start // BAR, piece.start % BAR, piece.pitch, strict=True))
        return np.array([{note[1:] for note in notes if note[0] == bar} for bar in range(26)])

    assert np.mean(bars(0)[:12] != bars(0)[13:25]) > 0.5
    assert np.mean(bars(0) != bars(1)) > 0.5


def test_a_low_density_thins_the_bass_and_the_piano():
    usual, thin = (band(over_a_drone("Dm7 G7 " * 12), energy=2, density=density) for density in (None, 0.5))
    assert len(thin["bass"]) < 0.75 * len(usual["bass"])
    assert len(struck(thin["piano"])) < len(struck(usual["piano"]))


def test_a_walk_leads_back_to_its_first_note_and_ends_on_the_root():
    for seed in range(4):
        line = band(BLUES, seed=seed)["bass"]
        assert line.pitch[-1] == line.pitch[0]
        assert band(("4/4", "C", '"G7"d8|"C"e4c4|'), seed=seed)["bass"].pitch[-1] % 12 == 0


def test_a_chart_comes_to_rest_on_the_first_beat_of_its_last_bar():
    wishes = Wishes(groove="swing", add_parts=("bass", "piano"))
    draft = draft_band(with_guide_line(chart_piece("Dm7 | G7 | C"), wishes), wishes)
    notes, _ = draft.figures(draft.piece.pitch)
    assert notes.start.max() == 2 * BAR


def test_the_drawn_pitches_choose_approach_notes_and_voicings():
    draft = draft_band(sheet(*BLUES), Wishes(groove="swing", add_parts=("bass", "piano")))
    played = []
    for end in (0, -1):
        pitch = draft.piece.pitch.copy()
        pitch[~draft.kept] = [np.flatnonzero(allowed)[end] for allowed in draft.allowed[~draft.kept]]
        notes, _ = draft.figures(pitch)
        played.append(set(zip(notes.track, notes.start, notes.pitch, strict=True)))
    assert len({track for track, _, _ in played[0] ^ played[1]}) == 3


def test_swing_gets_more_even_at_speed():
    swings = [swing_of(sheet(*BLUES, tempo), find_groove("swing")) / Q for tempo in (80, 140, 180, 220, 280)]
    assert swings == [2 / 3, 2 / 3, 5 / 8, 3 / 5, 7 / 12]
    assert swing_of(sheet(*BLUES, 280), find_groove("bossa")) == Q // 2


def test_only_a_guitar_plays_shells(tmp_path):
    (path := tmp_path / "mine.toml").write_text(GROOVES["swing"].read_text().replace('"rootless"', '"shells"'))
    with pytest.raises(WalderError, match=r"\[keys\] voicings cannot be 'shells'. Give one of plain, rootless"):
        find_groove(path)
