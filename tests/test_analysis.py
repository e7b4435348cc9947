"""What `analyse` gives, against the scorer, against pieces with another pitch, and against pieces cut short."""

import flax.linen as nn
import jax
import numpy as np
import pytest
from flax import nnx
from helpers import Q, random_music, random_piece, tiny_model
from own_models import Tiny
from scipy.stats import entropy

import walder_jax as wj
from data_pipeline import Piece, Roll, WalderError, compare, read_piece
from data_pipeline.encoding.parts.notes import to_quanta
from data_pipeline.music.pieces import Dataset, take
from walder_jax.analysis import note_surprise

PARTS = tiny_model("parts", "parts")


def with_late_entries():
    """The middle part begins, then the first enters, and then the last. The notes are in no order."""
    piece = random_piece(0, 60)
    return take(piece, piece.start >= np.array([4, 0, 9])[piece.track] * Q)


def assert_is_consistent(found, music, units=8):
    assert found.pitch_log_probs.shape == (len(music.pitch), 128)
    assert found.hidden.shape == (len(music.pitch), units)
    np.testing.assert_allclose(np.exp(found.pitch_log_probs).sum(1), 1, atol=1e-4)
    np.testing.assert_allclose(found.entropy, entropy(np.exp(found.pitch_log_probs), axis=1), atol=1e-4)
    of_own_pitch = found.pitch_log_probs[np.arange(len(music.pitch)), music.pitch]
    np.testing.assert_allclose(found.log_likelihood["pitch"], of_own_pitch, atol=1e-4)


@pytest.mark.parametrize(("name", "task"), [("paper", "notes"), ("paper", "roll"), ("motif", "notes")])
def test_the_papers_tasks_agree_with_the_scorer(name, task):
    (model, params), pieces = tiny_model(name, task), [random_music(task, 0, 150), random_music(task, 1)]
    analyses, scores = wj.analyse(model, params, pieces), wj.score(model, params, pieces).by_piece
    for music, found, scored in zip(pieces, analyses, scores, strict=True):
        assert_is_consistent(found, music)
        if task == "notes":
            np.testing.assert_allclose(-found.surprise, scored, atol=1e-3)
        else:
            # A frame's score also has its end.
            by_frame = np.bincount(np.repeat(np.arange(len(music)), music.sizes), -found.surprise, len(music))
            assert (scored <= by_frame + 1e-4).all()


def test_a_roll_without_notes_has_no_rows():
    (found,) = wj.analyse(*tiny_model("paper", "roll"), [Roll.from_frames([[], []])])
    assert found.pitch_log_probs.shape == (0, 128)


def test_the_distribution_holds_the_score_of_a_pitch_that_did_not_come():
    (model, params), tune = tiny_model("paper", "notes"), read_piece("ode_to_joy")
    other = tune.with_pitches(np.where(np.arange(len(tune)) == 9, 50, tune.pitch))
    (found,) = wj.analyse(model, params, [tune])
    assert found.pitch_log_probs[9, 50] == pytest.approx(wj.score(model, params, [other]).by_piece[0][9], abs=1e-4)


def test_a_parts_model_gives_the_scorers_fields_but_for_the_end():
    piece = random_piece(0, 60)
    first_of_its_part = [np.where(piece.track == track, piece.start, np.inf).argmin() for track in range(3)]
    piece.start[first_of_its_part] = 0
    (found,), scored = wj.analyse(*PARTS, [piece]), wj.score(*PARTS, [piece], 1)
    assert_is_consistent(found, piece)
    for field in ("pitch", "length", "start", "part"):
        assert found.log_likelihood[field].sum() == pytest.approx(scored.by_field[field], rel=1e-4)
    differs = ~np.isclose(-found.surprise, scored.by_piece[0], atol=1e-3)
    assert np.flatnonzero(differs).tolist() == [np.lexsort((piece.pitch, piece.track, to_quanta(piece.start)))[-1]]


def assert_depends_on_the_past_alone(model, params, piece, batch_size):
    cuts = [piece.start < beats * Q for beats in (2, 4, 7, 13)]
    whole, *openings = wj.analyse(model, params, [piece, *(take(piece, kept) for kept in cuts)], batch_size)
    for kept, opening in zip(cuts, openings, strict=True):
        jax.tree.map(lambda a, b, kept=kept: np.testing.assert_allclose(a[kept], b, atol=1e-3), whole, opening)


def test_a_parts_model_hears_neither_of_the_end_nor_of_parts_to_come():
    piece = with_late_entries()
    assert_depends_on_the_past_alone(*PARTS, piece, 1)
    (found,) = wj.analyse(*PARTS, [piece])
    assert_is_consistent(found, piece)
    np.testing.assert_allclose(note_surprise(*PARTS, piece), found.surprise, atol=1e-3)


def test_the_default_model_depends_on_the_past_alone():
    model, params, _ = wj.load_model()
    for piece in (read_piece("greensleeves"), with_late_entries()):
        assert_depends_on_the_past_alone(model, params, piece, 1)


def test_the_rows_follow_the_pieces_own_order():
    piece = with_late_entries()
    order = np.random.default_rng(0).permutation(len(piece))
    found, shuffled = wj.analyse(*PARTS, [piece, take(piece, order)], 1)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a[order], b, atol=1e-3), found, shuffled)


class Sowing(wj.Model):
    """It sows its input, as many times as it is told."""

    times: int = 0
    axes: int = 3

    @nn.compact
    def __call__(self, state, columns, train=False):
        for _ in range(self.times):
            self.sow("intermediates", "hidden", columns.timing if self.axes == 3 else columns.timing[0])
        return state, nn.Dense(128)(columns.timing)

    def initial_state(self, lanes):
        return ()


def analysed(model, piece):
    return wj.analyse(model, model.init_params(jax.random.key(0)), [piece])[0]


def test_a_model_of_ones_own_gives_what_it_sows():
    tune = Piece.from_notes([64, 60], [Q, 0], [4 * Q, Q])
    assert analysed(Sowing(), tune).hidden is None
    # The second of the five timing rows is the note's length.
    assert analysed(Sowing(times=2), tune).hidden[:, [1, 6]].tolist() == [[3, 3], [1, 1]]
    with pytest.raises(WalderError, match=r"Give \[column, lane, unit\]"):
        analysed(Sowing(times=1, axes=2), tune)
    assert_is_consistent(analysed(Tiny("notes", hidden_size=5), tune), tune, units=5)


class Layer(nnx.Module):
    def __init__(self, rngs):
        self.embed, self.read_out = nnx.Linear(5, 7, rngs=rngs), nnx.Linear(7, 128, rngs=rngs)

    def __call__(self, rows):
        self.hidden = nnx.Intermediate(self.embed(rows))
        return self.read_out(self.hidden[...])


class WithNNX(Sowing):
    @nn.compact
    def __call__(self, state, columns, train=False):
        return state, wj.from_nnx(Layer)(columns.timing)


def test_an_nnx_layer_gives_its_hidden_vectors():
    assert_is_consistent(analysed(WithNNX(), tune := read_piece("ode_to_joy")), tune, units=7)


@pytest.mark.parametrize(
    ("pieces", "remedy"),
    [
        (random_piece(0), "in brackets"),
        (Dataset("mine", {}), "select"),
        ("tune.mid", "not a str"),
        (["tune.mid"], "read_piece"),
        (map(random_piece, range(2)), "not a map"),
    ],
)
def test_what_is_no_list_of_pieces_gets_its_remedy(pieces, remedy):
    with pytest.raises(WalderError, match=remedy):
        wj.analyse(*PARTS, pieces)
    with pytest.raises(WalderError, match=remedy):
        compare(pieces, [random_piece(1)])


def test_bad_input_is_refused():
    with pytest.raises(WalderError, match="no pieces"):
        wj.analyse(*PARTS, [])
    with pytest.raises(WalderError, match="is empty"):
        wj.analyse(*PARTS, [take(random_piece(0), np.zeros(30, bool))])
