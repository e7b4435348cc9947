import collections

import jax
import numpy as np
import pytest
from drum_songs import is_playable
from helpers import Q, tiny_model
from scipy.special import expit
from scipy.stats import logistic

from data_pipeline import Arrangement, WalderError
from data_pipeline.encoding.batches import side_by_side
from data_pipeline.encoding.drums.columns import drum_columns
from data_pipeline.encoding.drums.grid import OFFSETS, as_bits, at_steps, grid_of, hits_of, silence
from data_pipeline.encoding.drums.hints import told, untold
from data_pipeline.encoding.tasks import DrumEncoding
from data_pipeline.music.drum_kit import CRASH, HI_HAT, KICK, OPEN_HI_HAT, RIDE, SNARE
from walder_jax import ContractError, DrumModel, check_leaks, score_window
from walder_jax.models.drums.mixture import Mixture
from walder_jax.sampling.drums.plan import FORBIDDEN, FORCED, free_plan, keeping
from walder_jax.sampling.drums.sampler import sample_drums


@pytest.fixture(scope="module")
def drummer():
    model, params = tiny_model("drums", "drums")
    return model, jax.tree.map(lambda leaf: leaf / 2, params)


def plan_of(steps, metres=()):
    grid = at_steps(grid_of(Arrangement(time_signatures=metres), steps * Q // 4), slice(steps))
    return free_plan(grid, told(untold(steps), style=2, tempo=90, density=3))


def take(drummer, plan, seed=0, **settings):
    return sample_drums(*drummer, [plan], jax.random.key(seed), **settings)[0]


def read(drummer, plan, playings, window=score_window):
    model, params = drummer
    columns = side_by_side([drum_columns(plan.grid, playing, plan.hints) for playing in playings])
    return jax.jit(window, static_argnums=0)(model, {"params": params}, model.initial_state(len(playings)), columns)[1]


def test_the_drummer_keeps_the_contract(drummer):
    check_leaks(*drummer)


@pytest.mark.slow
def test_a_hint_in_the_scored_columns_is_caught(drummer, monkeypatch):
    honest = DrumEncoding.encode

    def encode(self, piece):
        columns = honest(self, piece)
        return columns._replace(hints=told(columns.hints, density=len(piece.hits) / 8))

    monkeypatch.setattr(DrumEncoding, "encode", encode)
    with pytest.raises(ContractError, match="depend on later notes"):
        check_leaks(*drummer)


def test_a_mixture_is_the_rounded_logistics_with_their_tails_on_the_ends():
    weight, mean, scale = np.array([0.3, 0.7]), np.array([-55.0, 20.0]), np.array([6.0, 15.0])
    mixture = Mixture(np.log(weight), mean, scale)
    reached = logistic.cdf(np.array(OFFSETS[:-1])[:, None] + 0.5, mean, scale) @ weight
    np.testing.assert_allclose(mixture.probabilities(OFFSETS), np.diff([0, *reached, 1]), rtol=1e-4)
    for share in (0.01, 0.4, 0.999):
        assert mixture.quantile(np.array(share), OFFSETS) == OFFSETS[np.searchsorted(reached, share)]


def test_a_take_of_several_windows_and_metres_has_the_scorers_likelihood(drummer):
    plan = plan_of(150, ((0, 3, 4), (9 * Q, 12, 8)))
    playing, total = take(drummer, plan)
    assert total == pytest.approx(float(read(drummer, plan, [playing]).sum()), rel=1e-4)
    assert (take(drummer, plan).playing.offset == playing.offset).all()
    assert (take(drummer, plan, 1).playing.struck != playing.struck).any()


def test_hits_are_drawn_with_the_models_chances_given_those_below(drummer):
    model, params = drummer
    coupled = model, params | {"hits_below": {"kernel": 30 * params["hits_below"]["kernel"]}}
    plan = plan_of(1)
    plan.rule[:, HI_HAT + 1 :] = FORBIDDEN
    outcomes = [silence(1) for _ in range(8)]
    for bits, playing in enumerate(outcomes):
        playing.velocity[0, :3] = [bits >> drum & 1 for drum in range(3)]
    hit = read(coupled, plan, outcomes, DrumModel.predict).hit[0, :, :3]
    signs = 2 * np.array([playing.velocity[0, :3] for playing in outcomes]) - 1
    chances = expit(signs * np.asarray(hit)).prod(1)
    assert np.ptp(expit(hit), axis=0).max() > 0.2
    takes = sample_drums(*coupled, [plan] * 120, jax.random.key(0))
    counts = collections.Counter(as_bits(each.playing.struck).item() for each in takes)
    np.testing.assert_allclose([counts[bits] / len(takes) for bits in range(8)], chances, atol=0.1)


def test_free_hits_need_only_two_hands_and_leave_them_to_forced_ones(drummer):
    plan = plan_of(64)
    plan.bias[:] = 3
    plan.rule[::2, CRASH] = plan.rule[::4, RIDE] = FORCED
    plan.given.stroke[32:, HI_HAT] = 0
    plan.as_step[1:48:3] = np.arange(0, 47, 3)[:, None]
    plan.rule[1::6, CRASH + 1], plan.rule[1::6, SNARE] = FORCED, FORCED
    playing, _ = take(drummer, plan)
    assert playing.struck[plan.rule == FORCED].all()
    assert not (playing.struck[:, HI_HAT] & playing.struck[:, OPEN_HI_HAT]).any()
    moments = [hits_of(at_steps(playing, [step]), at_steps(plan.grid, [step])) for step in range(64)]
    assert all(is_playable(hit.key for hit in hits) for hits in moments)
    assert max(map(len, moments)) == 4


def test_steps_return_within_a_window_and_across_windows_unless_a_rule_says_otherwise(drummer):
    plan = plan_of(96)
    plan.as_step[16:] = np.arange(80)[:, None]
    plan.rule[80:, KICK] = FORBIDDEN
    playing, _ = take(drummer, plan)
    struck, stroke, velocity = (field.reshape(6, 16, -1) for field in (playing.struck, *playing[:2]))
    assert (struck[:5] == struck[0]).all()
    assert (stroke[:5] == stroke[0]).all()
    assert (velocity[1] != velocity[0]).any()
    assert struck[4, :, KICK].any()
    assert not struck[5, :, KICK].any()
    plan.as_step[3] = 3
    with pytest.raises(WalderError, match="earlier one"):
        take(drummer, plan)


def test_kept_steps_come_back_and_humanised_ones_keep_their_hits(drummer):
    plan = plan_of(32)
    old, _ = take(drummer, plan)
    steps = plan.grid.bar == 1
    kept, humanised = (take(drummer, keeping(plan, steps, old, feel), 1).playing for feel in (True, False))
    np.testing.assert_array_equal(at_steps(kept, steps), at_steps(old, steps))
    assert (humanised.struck == old.struck)[steps].all()
    assert (humanised.stroke == old.stroke)[steps].all()
    assert (humanised.offset != old.offset)[steps].any()


def test_no_temperature_and_no_spread_leave_nothing_to_chance(drummer):
    first, second = (take(drummer, plan_of(32), seed, temperature=0, spread=0).playing for seed in range(2))
    np.testing.assert_array_equal(first, second)


def test_a_model_that_hears_no_feel_depends_on_none(drummer):
    plan = plan_of(40)
    old, _ = take(drummer, plan)
    flat = old._replace(stroke=0 * old.stroke, velocity=80 * old.struck.astype(np.int32), offset=0 * old.offset)
    for hears_feel in (0, 1):
        logits = read(
            drummer, plan._replace(hints=told(plan.hints, hears_feel=hears_feel)), [old, flat], DrumModel.predict
        )
        alike = [np.allclose(leaf[:, 0], leaf[:, 1], atol=1e-5) for leaf in jax.tree.leaves(logits)]
        assert all(alike) != hears_feel
