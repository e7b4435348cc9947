import dataclasses
import itertools

import jax
import numpy as np
import pytest
from helpers import Q

from data_pipeline import Arrangement, Piece
from data_pipeline.encoding.drums import hints as h
from data_pipeline.encoding.drums.columns import on_the_grid
from data_pipeline.encoding.drums.grid import from_bits, grid_of, hits_of, playing_of, swing_of_hits
from data_pipeline.encoding.drums.passages import passage_of, varied, whole_passages
from data_pipeline.encoding.tasks import DrumEncoding
from data_pipeline.errors import DataError
from data_pipeline.music.drum_kit import FLOOR_TOM, HI_HAT, KICK, RIDE, SNARE, STROKE_KEYS
from data_pipeline.music.pieces import Hit, Part, with_hits

BEAT = {36: "x.......x.......", 38: "....x.......x...", 42: "x.x.x.x.x.x.x.x."}


def drums(*bars, style="", late=0):
    hits = [
        Hit((16 * number + step) * Q // 4 + late * (step % 3), key)
        for number, bar in enumerate(bars)
        for key, line in bar.items()
        for step, sign in enumerate(line)
        if sign == "x"
    ]
    return dataclasses.replace(with_hits(Piece.from_notes([], [], [], []), hits), style=style)


def hints_of(piece):
    return h.hints_of(piece, *on_the_grid(piece), Q // 2)


def test_a_cell_keeps_its_loudest_hit_and_other_percussion_is_left_out():
    hits = [Hit(590, 38, 30), Hit(650, 37, 90), Hit(1200, 60), Hit(1495, 44, 50), Hit(9500, 36)]
    playing = playing_of(hits, grid_of(Arrangement(), 1))
    assert np.argwhere(playing.struck).tolist() == [[1, SNARE], [2, HI_HAT]]
    assert [field[playing.struck].tolist() for field in playing] == [[1, 1], [90, 50], [10, 59]]


@pytest.mark.parametrize("swing", [1200, 1450, 1600])
@pytest.mark.parametrize("metres", [(), ((0, 1, 4), (Q, 3, 4)), ((0, 7, 8), (7 * Q, 6, 8))])
def test_hits_come_back_from_the_grid(metres, swing):
    rng = np.random.default_rng(swing)
    grid = grid_of(Arrangement(time_signatures=metres), 20 * Q, swing)
    keys = rng.choice(STROKE_KEYS, len(grid.tick))
    hits = [Hit(int(tick + rng.integers(-150, 150)), int(key), 9) for tick, key in zip(grid.tick, keys, strict=True)][
        1:
    ]
    back = hits_of(playing_of(hits, grid), grid)
    assert [hit[1:] for hit in back] == [hit[1:] for hit in hits]
    assert max(abs(new.tick - old.tick) for new, old in zip(back, hits, strict=True)) <= 4


def test_steps_know_their_metre_and_only_simple_metres_swing():
    grid = grid_of(Arrangement(time_signatures=((0, 1, 4), (Q, 3, 4), (4 * Q, 6, 8))), 5 * Q, 1600)
    assert grid.place.tolist() == [8, 9, 10, 11, *range(12), *range(12)]
    assert grid.steps_a_beat.tolist() == [4] * 16 + [6] * 12
    assert grid.tick[:5].tolist() == [0, 800, 1600, 2000, Q]
    assert set(np.diff(grid.tick[16:])) == {Q // 4}


@pytest.mark.parametrize(("second", "swing"), [(1200, 1200), (1600, 1600), (1450, 1450), (1800, 1200)])
@pytest.mark.parametrize("rush", [0, 150])
def test_swing_is_found_however_the_drummer_rushes_and_dotted_rhythms_have_none(second, swing, rush):
    hits = [Hit(beat * Q + place - rush, 51) for beat in range(1, 17) for place in (0, second)]
    assert swing_of_hits(with_hits(drums(), hits)) == swing


def test_hints_describe_each_bar():
    on_the_ride = {36: BEAT[36], 38: BEAT[38], 51: "x...x...x...x...", 44: BEAT[42]}
    fill = {36: "x.......", 38: "....x...xxxx", 42: "x.x.x.x.", 43: "............xxxx"}
    hints = hints_of(drums(BEAT, BEAT, BEAT, fill, on_the_ride, {36: "x", 49: "x"}, style="funk"))
    assert hints.role[::8].tolist() == [h.GROOVE] * 2 + [h.REPEAT] * 4 + [h.GROOVE, h.FILL] + [h.GROOVE] * 2 + [
        h.ENDING
    ]
    assert hints.density[:80:16].tolist() == [3, 3, 3, 3, 4]
    assert hints.timekeeper[:80:16].tolist() == [HI_HAT] * 4 + [RIDE]
    assert hints.pulse[:80:16].tolist() == [2, 2, 2, 2, 1]
    assert (h.DRUM_STYLES[hints.style[0]], hints.tempo[0], hints.looseness[0], hints.bass[0]) == ("funk", 120, 0, -1)


def test_the_bass_is_a_bass_instrument_or_else_a_low_part():
    piece = Piece.from_notes([60, 40, 72], [0, Q, Q], [Q, 2 * Q, 2 * Q], [0, 1, 2])
    grid = grid_of(piece.arrangement, 1)
    bass, others = h.part_hints(piece, grid)
    assert (np.flatnonzero(bass).tolist(), others[:5].tolist()) == ([4], [0.5, 0, 0, 0, 0.5])
    named = dataclasses.replace(piece, arrangement=Arrangement(parts=(Part(1, 0, program=33),)))
    assert np.flatnonzero(h.part_hints(named, grid)[0]).tolist() == [0]
    assert set(h.part_hints(piece.with_pitches(piece.pitch + 24), grid)[0]) == {h.UNTOLD}


def test_scored_columns_have_no_hints_and_need_a_kit():
    columns = DrumEncoding(1).encode(drums(BEAT, style="rock"))
    assert len(columns.first) == 15
    assert {value for field in (*columns.hints, *columns.ahead) for value in field.ravel()} == {h.UNTOLD}
    with pytest.raises(DataError, match="no hits of a drum kit"):
        DrumEncoding(1).encode(drums({60: "x"}))


def test_varied_passages_teach_fills_metres_and_a_bass_and_leave_the_piece_alone():
    whole = whole_passages(drums(*[BEAT] * 16, style="rock"))[1]
    before = jax.tree.map(np.copy, whole)
    fills = {0: [whole_passages(drums({43: "x" * 16}, style="rock fill"))[1]]}
    rng = np.random.default_rng(0)
    passages = [varied(passage_of(whole, 128, rng), fills, rng) for _ in range(200)]
    assert {int(each.grid.steps_a_bar[0]) for each in passages} >= {12, 14, 16, 20}
    assert all(((each.hints.role == h.FILL) == each.playing.struck[:, FLOOR_TOM]).all() for each in passages)
    assert any(h.FILL in each.hints.role for each in passages)
    at_kicks = np.concatenate([each.hints.bass[each.playing.struck[:, KICK]] for each in passages])
    assert 0.85 < at_kicks[at_kicks != h.UNTOLD].mean() < 1
    jax.tree.map(np.testing.assert_array_equal, whole, before)


def test_a_stream_resumes_exactly_and_its_coming_hits_are_true():
    pieces = [drums(*[BEAT] * bars, late=30) for bars in (1, 3, 40)] + [drums({36: "x"})]
    stream = DrumEncoding(0.7).stream(pieces, 4, 16, 0, True)
    batches = list(itertools.islice(stream.batches(), 60))
    jax.tree.map(np.testing.assert_array_equal, next(stream.batches(37)), batches[37])
    whole = jax.tree.map(lambda *rows: np.concatenate(rows), *batches)
    assert (from_bits(whole.target) == whole.played.struck).all()
    is_told = whole.hints.coming != h.UNTOLD
    assert 0.1 < is_told.mean() < 0.9
    assert (whole.hints.coming == whole.target)[is_told].all()
