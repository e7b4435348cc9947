"""Rewritten, extended and humanised drums, by an untrained model and through `compose`."""

import jax
import numpy as np
import pytest
from drum_songs import BAR, CRASHES, KICKS, SNARES, STEP, is_playable, programmed, song, steps
from helpers import tiny_model
from hypothesis import given, settings
from hypothesis import strategies as st

from data_pipeline import Form, WalderError, Wishes, chart_piece
from data_pipeline.music.pieces import Hit, note_keys, with_hits
from walder_jax import choose_model, compose
from walder_jax.composing.band.lead_sheet import players_for

DRUMMER = tiny_model("drums", "drums")
PARTS = tiny_model("parts", "parts")
ROWS = {"k35": "x.......x.x.....", "k40": "....X.......X...", "k42": "X.x.", "k54": "....x..."}
DRUMS = programmed(12, **ROWS)
BAND = programmed(12, song("x-------x-x-----" * 12, "x---" * 48), **ROWS)


def done(source, seed=0, model=DRUMMER, **wishes):
    sources = source if isinstance(source, Form) else [source]
    return compose(*model, sources, jax.random.key(seed), Wishes(**wishes), drummer=DRUMMER, particles=2)[0].piece


def within(piece, first, last):
    return [hit for hit in piece.hits if (first - 1) * BAR <= hit.tick < last * BAR]


def played(piece, seed=0):
    rng = np.random.default_rng(seed)
    moves = zip(piece.hits, rng.integers(5, 60, len(piece.hits)), rng.integers(-15, 5, len(piece.hits)), strict=True)
    return with_hits(
        piece, [hit._replace(tick=hit.tick + late, velocity=hit.velocity + more) for hit, late, more in moves]
    )


@pytest.mark.parametrize("source", [DRUMS, BAND], ids=["alone", "in a band"])
def test_a_rewritten_passage_has_the_kit_the_density_and_the_exact_feel_of_programmed_drums(source):
    piece = done(source, redo_tracks=["drums"], redo_bars="5:8")
    old, new = within(source, 5, 8), within(piece, 5, 8)
    assert set(piece.hits) - set(new) == set(source.hits) - set(old)
    assert note_keys(piece) == note_keys(source)
    assert new != old
    assert len(new) == pytest.approx(len(old), rel=0.2)
    assert {(hit.key, hit.velocity, hit.tick % STEP) for hit in new} == {(hit.key, hit.velocity, 0) for hit in old}
    assert steps(piece, [54]) == steps(source, [54])
    assert {4, 12} <= {*steps(piece, SNARES, 6)}


def test_a_rewritten_passage_drags_and_varies_as_the_player_does():
    source = played(BAND)
    new = within(done(source, redo_tracks=["drums"], redo_bars="5:8"), 5, 8)
    assert all(5 <= hit.tick % STEP <= 60 for hit in new)
    assert len({hit.tick % STEP for hit in new}) > 8


def test_a_rewritten_passage_is_as_loose_as_the_bars_around_it():
    """The player is late, where the model is not."""
    source = played(programmed(16, **ROWS))
    new = within(done(source, redo_bars="5:12"), 5, 12)
    late, old = ([hit.tick % STEP for hit in hits if hit.key != 54] for hits in (new, source.hits))
    assert (np.mean(late), np.std(late)) == pytest.approx((np.mean(old), np.std(old)), rel=0.12)


@pytest.mark.parametrize("wishes", [{"redo_bars": "3:4"}, {"extend_bars": 2}], ids=["rewritten", "extended"])
def test_new_hits_have_the_layers_the_tracks_and_the_lengths_of_the_old(wishes):
    plain = programmed(4, k36="x.......", k38="....x...", k40="....X...", k42="x.")
    hits = [hit._replace(length=hit.key, file_track=hit.key) for hit in plain.hits]
    source = with_hits(plain, [*hits, *(hit._replace(file_track=1) for hit in hits if hit.key == 36)])
    piece = done(source, **wishes)
    assert piece.hits != source.hits
    assert {hit[1:] for hit in piece.hits} == {hit[1:] for hit in source.hits}
    assert steps(piece, [38]) == steps(piece, [40])
    assert sum(hit.key == 36 for hit in piece.hits) == 2 * len(steps(piece, KICKS))


def test_the_edge_of_a_roland_hi_hat_is_the_hi_hat():
    source = programmed(8, k36="x.......", k38="....x...", k22="x...")
    piece = done(source, redo_bars="3:6", drum_style="rock")
    assert {0, 2, 4, 6, 8, 10, 12} <= {*steps(piece, [22], 4)}
    assert not steps(piece, [42])


@pytest.mark.parametrize(("key", "row"), [(42, "x."), (46, "..x."), (51, "x...x.x.")])
def test_a_rewrite_leaves_no_gap_in_the_time(key, row):
    source = programmed(4, k36="x...", k39="....x...", **{f"k{key}": row})
    piece = done(source, redo_tracks=["drums"])
    assert {*steps(source, [key])} <= {*steps(piece, [key])}
    assert {step % 16 for step in steps(piece, KICKS)} <= {0, 4, 8, 12, 14}


def test_a_style_keeps_its_time_on_a_kit_that_has_no_ride():
    piece = done(DRUMS, redo_tracks=["drums"], drum_style="jazz")
    assert steps(piece, [42], 2) == [0, 4, 6, 8, 12, 14]
    assert not {0, 4, 8, 12} & {*steps(piece, KICKS, 2)}


@pytest.mark.parametrize("click", [37, 76])
def test_a_count_in_stays_and_is_no_part_of_the_song(click):
    clicks = [Hit(4 * STEP * beat, click) for beat in range(4)]
    silent = song("." * 16 + "x-------x-x-----" * 16)
    counted = with_hits(silent, clicks)
    piece = done(counted, add_parts=["drums"])
    assert list(piece.hits[:4]) == within(piece, 1, 1) == clicks
    assert steps(piece, CRASHES)[-2:] == steps(done(silent, add_parts=["drums"]), CRASHES)[-2:]
    assert within(done(piece, redo_tracks=["drums"]), 1, 1) == clicks
    assert "drums" in players_for(counted, Wishes(groove="rock"))
    with pytest.raises(WalderError, match="only a count-in"):
        done(counted, redo_tracks=["drums"])


def test_fills_crashes_and_rests_stay_where_they_were():
    plain, fill = "x.x.x.x.x.x.x.x.", "x.x.x.x........."
    rows = {"k42": plain * 3 + fill + plain * 2 + "." * 16 + plain, "k45": "." * 56 + "x" * 8 + "." * 64}
    source = programmed(8, k36="x......." * 12 + "." * 16 + "x......." * 2, k49="." * 64 + "x" + "." * 63, **rows)
    piece = done(source, redo_tracks=["drums"])
    assert steps(piece, CRASHES) == [64]
    assert {step // 8 for step in steps(piece, [45])} == {7}
    assert not steps(piece, bar=7)


def test_a_sparse_opening_stays_sparse_and_on_its_own_drums():
    source = programmed(8, k42="x.", k36="." * 64 + "x.x....." * 8, k38="." * 64 + "....x.xx" * 8)
    piece = done(source, redo_tracks=["drums"])
    assert {hit.key for hit in within(piece, 1, 4)} == {42}
    assert {hit.key for hit in within(piece, 5, 8)} == {36, 38, 42}


def test_the_chosen_style_is_named():
    lines = []
    compose(*DRUMMER, [with_hits(BAND, [])], jax.random.key(0), Wishes(add_parts="drums"), notify=lines.append)
    assert lines == ["piece gets pop drums. `drum_style` chooses others."]


def test_locked_hits_stay_and_leave_no_third_hand():
    toms = [Hit(4 * BAR + 4 * STEP, key, 77) for key in (45, 48)]
    source = with_hits(DRUMS, [*DRUMS.hits, *toms])
    piece = done(source, redo_bars="5", keep_notes=[("drums", *hit[:2]) for hit in toms])
    assert set(toms) <= set(piece.hits)
    assert is_playable(hit.key for hit in piece.hits if hit.tick == toms[0].tick and hit.key != 54)


def test_density_and_closeness_steer_a_rewrite():
    counts = [len(within(done(DRUMS, redo_bars="5:8", density=density), 5, 8)) for density in (0.6, 1, 1.6)]
    assert counts[0] < 0.85 * counts[1] < 0.7 * counts[2]
    changes = [len(set(done(DRUMS, closeness=closeness).hits) ^ set(DRUMS.hits)) for closeness in (0, 0.9, 1)]
    assert changes[0] > changes[1] > changes[2] == 0


def test_redo_bars_alone_leaves_a_band_s_drums():
    assert done(BAND, model=PARTS, redo_bars="2:3").hits == BAND.hits


def test_an_extension_keeps_the_groove_and_the_other_percussion_and_ends():
    source = with_hits(BAND, [Hit(0, 57, 100), *BAND.hits])
    piece = done(source, model=PARTS, extend_bars=4)
    assert piece.hits[: len(source.hits)] == source.hits
    assert {hit.key for hit in piece.hits} == {hit.key for hit in source.hits}
    assert {4, 12} <= {*steps(piece, SNARES, 14)}
    assert steps(piece, [54], 14) == [4, 12]
    last = steps(piece)[-1]
    assert last >= 15 * 16 - 2
    assert last == steps(piece, CRASHES)[-1] == steps(piece, KICKS)[-1]


def test_a_loop_of_two_bars_goes_on_in_step_and_fills_its_last_bar():
    source = programmed(2, k36="x.......x.x.....|x..x....x.....x.", k38="....x...", k42="x.")
    piece = done(source, extend_bars=4)
    for bar in (3, 4, 5):
        assert {*steps(source, KICKS, 2 - bar % 2)} <= {*steps(piece, KICKS, bar)}
    assert {8, 12, 14} <= {*steps(piece, SNARES, 6)}
    assert not steps(piece, bar=7)


def test_the_clap_of_a_loop_of_one_bar_goes_on():
    piece = done(programmed(1, k36="x...", k39="....x...", k46="..x."), extend_bars=3)
    assert steps(piece, [39]) == list(range(4, 64, 8))


def test_a_final_crash_after_the_last_bar_moves_to_the_new_end():
    piece = done(with_hits(DRUMS, [*DRUMS.hits, Hit(12 * BAR, 57, 99)]), extend_bars=4)
    assert piece.hits[-1] == Hit(16 * BAR, 57, 99)
    assert len(steps(piece, bar=13)) > 4


def test_drums_that_stopped_long_ago_do_not_go_on():
    source = programmed(2, BAND, **ROWS)
    assert done(source, model=PARTS, extend_bars=1).hits == source.hits


def test_humanising_keeps_hits_accents_and_ghost_notes_and_grows_with_its_amount():
    source = programmed(8, k36="x.......", k38="....X..g.g..X..g", k42="X.x.", k70="x")
    moved = []
    for amount in (0, 0.3, 1):
        piece = done(source, humanise=amount)
        assert [hit.key for hit in piece.hits] == [hit.key for hit in source.hits]
        old, new = (np.array([hit[:3] for hit in each.hits]) for each in (source, piece))
        for key, soft, loud in ((38, 40, 120), (42, 90, 120)):
            own = old[:, 1] == key
            assert new[own & (old[:, 2] == soft), 2].max() < new[own & (old[:, 2] == loud), 2].min()
        moved.append(np.abs(new - old).mean(0)[[0, 2]])
    assert not moved[0].any()
    assert (moved[2] > 3).all()
    assert moved[1] == pytest.approx(0.3 * moved[2], rel=0.25)


@settings(max_examples=15)
@given(st.sets(st.tuples(st.integers(0, 2 * BAR // 50), st.sampled_from([36, 38, 42, 49, 64])), min_size=1))
def test_humanising_keeps_the_order_of_any_hits(pairs):
    source = with_hits(DRUMS, [Hit(50 * time, key) for time, key in pairs])
    piece = done(source, humanise=1)
    assert [hit.key for hit in piece.hits] == [hit.key for hit in source.hits]
    assert len({hit[:2] for hit in piece.hits}) == len(pairs)


def test_humanising_some_bars_leaves_the_others_and_every_note():
    piece = done(BAND, humanise=1, redo_bars="3:4")
    changed = {round(hit.tick / STEP) // 16 + 1 for hit in set(piece.hits) ^ set(BAND.hits)}
    assert changed == {3, 4}
    assert note_keys(piece) == note_keys(BAND)


@pytest.mark.parametrize("source", [Form(bars=4, style="folk"), chart_piece("C | F | G | C")], ids=["new", "a chart"])
def test_drums_join_other_added_parts(source):
    piece = done(source, model=PARTS, add_parts=["bass_guitar", "drums"])
    assert len(piece)
    assert {4, 12} <= {*steps(piece, SNARES, 2)}


def test_drum_jobs_alone_need_only_the_drummer():
    for source, wishes in ((BAND, {"humanise": 1}), (BAND, {"redo_tracks": ["drums"]}), (DRUMS, {"extend_bars": 2})):
        assert choose_model([source], Wishes(**wishes)) == "pretrained-drums"
    assert choose_model([BAND], Wishes(extend_bars=2)) == "pretrained-parts"


@pytest.mark.parametrize(
    ("source", "wishes", "message"),
    [
        (with_hits(BAND, []), {"humanise": 1}, "has no drums. To add a drummer"),
        (with_hits(BAND, [Hit(0, 54)]), {"redo_tracks": ["drums"]}, "no part of a kit"),
        (BAND, {"add_parts": ["drums"]}, "give `redo_tracks=drums`"),
        (BAND, {"add_parts": ["piano"]}, "needs a parts model"),
        (DRUMS, {}, "has only drums"),
        (DRUMS, {"add_voices": 2}, "has only drums"),
        (DRUMS, {"redo_bars": "12:13"}, "no bar 13"),
        (DRUMS, {"humanise": 1, "keep_notes": [("drums", 5, 38)]}, "no hit at tick 5"),
        (with_hits(BAND, []), {"add_parts": ["drums"], "from_tracks": [5]}, "has no track 5"),
    ],
)
def test_mistakes_are_refused(source, wishes, message):
    with pytest.raises(WalderError, match=message):
        done(source, **wishes)


def test_wishes_that_mean_nothing_to_drums_are_named():
    with pytest.warns(UserWarning, match="`scale` does nothing"):
        done(DRUMS, humanise=1, scale="D minor")
