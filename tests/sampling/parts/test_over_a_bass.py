"""The rules for voices over a given bass, on the soprano of a plain cadence."""

import jax
import numpy as np
import pytest
from helpers import Q

from data_pipeline import Piece, Wishes
from data_pipeline.encoding.parts.columns import part_columns
from data_pipeline.music.pieces import joined
from walder_jax.composing.drafts.arrays import plan_draft
from walder_jax.composing.jobs.adding_voices import draft_voices
from walder_jax.models.parts.ledger import empty_ledger, update_ledger
from walder_jax.sampling.parts.rules import Moment, over_a_bass, voice_leading

BASS = Piece.from_notes([48, 53, 55, 48], Q * np.arange(4), Q * np.arange(1, 5))
RULES = (
    over_a_bass.broken_lines,
    voice_leading.altered_leaps,
    over_a_bass.doubled_tendencies,
    over_a_bass.unmet_tendencies,
    over_a_bass.weak_ending,
    over_a_bass.held_into_the_close,
)


def faults(soprano, beats=(0, 1, 2, 3), given="bass", bass=BASS):
    """The faults of a line over C F G C. As a tune, that bass has the line under it."""
    plan = plan_draft(draft_voices(bass, Wishes(add_voices=1, given=given, chords="C F G C")))
    line = Piece.from_notes(soprano, Q * np.array(beats), Q * np.array([*beats[1:], 4]), 1)
    columns = part_columns(joined(bass, line), plan.setting)
    _, ledgers = update_ledger(empty_ledger(1), jax.tree.map(lambda field: field[:, None], columns))
    rule_inputs = plan.rule_inputs._replace(scale=plan.rule_inputs.scale[0])

    def at_a_note(column, ledger):
        ledger = jax.tree.map(lambda field: field[0], ledger)
        note = column.start, column.part, column.target, column.length, -1, True, -1, 0
        moment = Moment(*note, ledger.lines, ledger.end_P, column.setting, rule_inputs)
        moment = moment._replace(pitch=column.target[None])
        return {rule.__name__: rule(moment).sum() * ~column.first * column.part for rule in RULES}

    counts = jax.jit(jax.vmap(at_a_note))(columns, ledgers)
    return {name: int(each.sum()) for name, each in counts.items() if each.sum()}


@pytest.mark.parametrize(
    ("soprano", "expected"),
    [
        ([72, 72, 71, 72], {}),
        ([76, 72, 74, 72], {"broken_lines": 1}),
        ([72, 72, 71, 67], {"broken_lines": 1, "unmet_tendencies": 1, "weak_ending": 1}),
        ([67, 69, 67, 72], {"broken_lines": 2, "weak_ending": 1}),
    ],
)
def test_a_soprano_steps_to_the_root(soprano, expected):
    assert faults(soprano) == expected


@pytest.mark.parametrize(
    ("soprano", "count"),
    [([72, 68, 71, 72], 1), ([71, 68, 71, 75], 3), ([72, 72, 71, 72], 0), ([72, 74, 71, 67], 0)],
)
def test_augmented_seconds_and_diminished_fourths_are_counted_both_ways(soprano, count):
    assert faults(soprano).get("altered_leaps", 0) == count
    assert faults(np.subtract(soprano, 36), given="tune").get("altered_leaps", 0) == count


def test_a_leading_note_in_the_bass_is_not_doubled():
    bass = Piece.from_notes([48, 53, 47, 48], BASS.start, BASS.end)
    assert faults([72, 72, 71, 72], bass=bass) == {"doubled_tendencies": 1}


def test_a_soprano_is_not_held_into_the_last_chord():
    assert faults([67, 69, 67], beats=(0, 1, 2)) == {"weak_ending": 1, "held_into_the_close": 1}


def test_voices_under_a_tune_are_free_of_these_rules():
    assert faults([36, 45, 38, 43], given="tune") == {}
