import collections
import functools
import itertools

import jax
import numpy as np
import pytest
from helpers import Q, tiny_model

from data_pipeline import Form, WalderError
from data_pipeline.constraints.forms import ENSEMBLES, plan_form
from data_pipeline.encoding.batches import Placement
from data_pipeline.encoding.part_columns import part_batches, part_columns
from data_pipeline.formats.cleaning import overlapping
from walder_jax import Rule, Search, compose_pieces, score, score_window
from walder_jax.models.parts.spans import BIN_LOW
from walder_jax.sampling import whole_pieces
from walder_jax.sampling.part_scan import sample_parts_window, start_parts
from walder_jax.sampling.whole_pieces import sample_parts

MODEL, PARAMS = tiny_model("parts", "parts")
KEY = jax.random.key(0)


def is_62(moment):
    return np.arange(128) == 62


def fond_of_short_pieces():
    """Weights under which the constraints keep a fair share of the mass, so that a few particles are nearly exact."""
    params = jax.tree.map(lambda weights: 0.4 * weights, PARAMS)
    params["pitch_head"]["by_register"]["bias"][4:7] += 6
    params["length_head"]["by_choice"]["bias"][-len(BIN_LOW) :][:2] += 10
    params["gap_head"]["by_choice"]["bias"][-len(BIN_LOW) - 2] += 10
    params["gap_head"]["by_choice"]["bias"][-2:] += 6
    return params


def test_samples_follow_the_exact_conditional_under_constraints_and_a_rule(monkeypatch):
    """Two parts of two quanta: a line on 60 or 62, and chords on 48 and 50."""
    monkeypatch.setattr(whole_pieces, "sample_parts_window", functools.partial(sample_parts_window, steps=3))
    form, params = Form(style="folk"), fond_of_short_pieces()
    plan = plan_form(form)._replace(end=2, enter_by=1, allowed=np.zeros((32, 128), bool))
    plan.allowed[0, [60, 62]] = plan.allowed[1, [48, 50]] = True
    rhythms = [(), ((0, 1),), ((0, 2),), ((1, 1),), ((0, 1), (1, 1))]
    lines = [
        [(0, pitch, *time) for pitch, time in zip(pitches, rhythm, strict=True)]
        for rhythm in rhythms
        for pitches in itertools.product([60, 62], repeat=len(rhythm))
    ]
    chords = [[(1, 48, *t) for t in low] + [(1, 50, *t) for t in high] for low in rhythms for high in rhythms]
    outcomes = [
        tuple(sorted(line + chord, key=lambda n: (n[2], n[0], n[1]))) for line in lines[1:] for chord in chords[1:]
    ]
    outcomes = [notes for notes in outcomes if notes[0][2] == 0 and max(n[2] + n[3] for n in notes) == 2]

    corpus = [part_columns(form.piece(*np.array(notes).T), plan.setting) for notes in outcomes]
    batch = next(part_batches(corpus, [Placement(i, i, 0, len(c.first)) for i, c in enumerate(corpus)], len(corpus), 7))
    step = jax.jit(functools.partial(score_window, MODEL))
    exact = np.float64(step({"params": params}, MODEL.initial_state(len(corpus)), batch)[1]).sum((0, 2))
    weights = np.exp(exact - exact.max() - 3 * np.array([sum(n[1] == 62 for n in notes) for notes in outcomes]))

    samples = sample_parts(MODEL, params, plan, KEY, 100, Search(particles=32), [Rule(is_62, 3)])
    drawn = [tuple(map(tuple, sample.music.T.tolist())) for sample in samples]
    np.testing.assert_allclose([s.log_likelihood for s in samples], exact[list(map(outcomes.index, drawn))], rtol=1e-3)
    counts = collections.Counter(drawn)
    found, expected = np.array([counts[outcome] for outcome in outcomes]), weights / weights.sum()
    by_chance = np.abs(np.random.default_rng(0).multinomial(len(drawn), expected, 1000) - len(drawn) * expected).sum(1)
    without_rule = np.exp(exact - exact.max()) / np.exp(exact - exact.max()).sum()
    distances = [np.abs(found - len(drawn) * distribution).sum() for distribution in (expected, without_rule)]
    assert distances[0] < np.percentile(by_chance, 99) < distances[1]


@pytest.mark.parametrize("style", ["chorale", "hymn"])
def test_a_piece_has_the_form_that_was_asked_for(style):
    form = Form(3, style, "6/8", "Bb minor", 90)
    first, second = compose_pieces(MODEL, PARAMS, form, KEY, 2, Search(particles=2))
    for piece, _, _, log_likelihood in (first, second):
        assert (piece.start.min(), piece.end.max()) == (0, 9 * Q)
        assert not overlapping(piece).any()
        assert sorted(piece.track[piece.start == 0]) == [0, 1, 2, 3]
        for track, seat in enumerate(ENSEMBLES[style][0]):
            own = piece.track == track
            assert np.isin(piece.pitch[own], range(seat.limits[0], seat.limits[1] + 1)).all()
            assert (piece.start[own][1:] >= piece.end[own][:-1]).all()
        assert log_likelihood == pytest.approx(score(MODEL, PARAMS, [piece]).log_likelihood, rel=1e-4)
    assert first.piece.pitch.tolist() != second.piece.pitch.tolist()
    arrangement = first.piece.arrangement
    assert [part.name for part in arrangement.parts] == ["Soprano", "Alto", "Tenor", "Bass"]
    assert (arrangement.time_signatures, arrangement.tempos) == (((0, 6, 8),), ((0, 666667),))
    assert arrangement.key_signatures == ((0, -5, "minor"),)


def test_another_tasks_model_is_refused():
    with pytest.raises(WalderError, match="needs a parts model"):
        compose_pieces(*tiny_model("paper", "notes"), Form(), KEY)


def test_the_sampling_step_lowers_for_cuda():
    step = jax.jit(lambda *arguments: sample_parts_window(MODEL, *arguments, top_p=0.9))
    arguments = {"params": PARAMS}, start_parts(MODEL, 2), plan_form(Form()), KEY
    assert "stablehlo.while" in jax.export.export(step, platforms=["cuda"])(*arguments).mlir_module()
