"""The rules, as the sampler meets them note by note, against the benchmark's counts over whole pieces."""

import jax
import numpy as np
import pytest
from helpers import Q

from benchmarks.four_part import four_part_counts, parallels
from data_pipeline import Form, Piece
from data_pipeline.constraints.forms import plan_form
from data_pipeline.encoding.part_columns import part_columns
from data_pipeline.encoding.part_setting import setting_at
from walder_jax.models.parts.ledger import empty_ledger, enter_note, keep_ledger
from walder_jax.sampling import rules


def chorale(*chords):
    start = np.repeat(np.arange(len(chords)), 4) * Q
    return Piece.from_notes(np.ravel(chords), start, start + Q, [0, 1, 2, 3] * len(chords))


@jax.jit
def note_faults(columns, ends):
    _, ledgers = keep_ledger(empty_ledger(1), jax.tree.map(lambda field: field[:, None], columns))
    ledgers = jax.tree.map(lambda field: field[:, 0], ledgers)
    moments = rules.Moment(columns.start, columns.part, ledgers.lines, ends[:-1], columns.setting)
    counts = [
        jax.vmap(rule.faults)(moments)[np.arange(len(ends) - 1), columns.target][1:].sum()
        for rule in rules.VOICE_LEADING
    ]
    last, moment = jax.tree.map(lambda field: field[-1], (ledgers, moments))
    lines = enter_note(last, columns.target[-1], columns.length[-1]).lines
    return *counts, rules.open_ending(moment._replace(time=ends.max(), lines=lines, ends=ends[-1]))


def faults(piece, key="C major"):
    """Parallels, clashes, crossings, and the faults of the ending."""
    columns = part_columns(piece, plan_form(Form(key=key)).setting)
    ends = np.zeros((len(columns.start) + 1, 32, 128), np.int32)
    for number in range(1, len(columns.start)):
        ends[number + 1 :, columns.part[number], columns.target[number]] = (
            columns.start[number] + columns.length[number]
        )
    return tuple(map(int, note_faults(columns, ends)))


@pytest.mark.parametrize(
    ("chords", "key", "expected"),
    [
        ([(71, 67, 62, 43), (72, 67, 64, 48)], "C major", (0, 0, 0, 0)),
        ([(74, 65, 57, 50), (72, 64, 55, 48)], "C major", (2, 0, 0, 0)),
        ([(72, 71, 61, 43), (72, 64, 67, 48)], "C major", (0, 1, 1, 0)),
        ([(74, 67, 59, 43), (76, 67, 60, 52)], "C major", (0, 0, 0, 2)),
        ([(71, 67, 62, 43), (72, 67, 64, 48)], "C minor", (0, 0, 0, 0)),
        ([(71, 67, 62, 43), (72, 67, 63, 48)], "C major", (0, 0, 0, 1)),
    ],
)
def test_textbook_cases(chords, key, expected):
    assert faults(chorale(*chords), key) == expected


def test_random_chords_have_the_faults_that_the_benchmark_counts():
    rng, found = np.random.default_rng(0), np.zeros(2)
    for _ in range(20):
        piece = chorale(*rng.choice([0, 2, 4, 7, 9], (12, 4)) + np.array([[72, 60, 60, 48]]))
        counted = parallels(piece), round(four_part_counts([piece])["clashes"] * 12 / 100)
        assert faults(piece)[:2] == counted
        found += counted
    assert found.min() > 20


@pytest.mark.parametrize(
    ("rule", "time", "part", "free"),
    [
        (rules.missed_cadence, 192, 1, range(12)),
        (rules.missed_cadence, 288, 1, [1, 4, 7, 9]),
        (rules.missed_cadence, 336, 1, range(12)),
        (rules.missed_cadence, 384, 1, [2, 5, 6, 9]),
        (rules.missed_cadence, 384, 3, [2]),
        (rules.other_mode, 288, 0, [0, 1, 2, 3, 4, 5, 7, 8, 9, 10, 11]),
        (rules.other_mode, 384, 0, range(12)),
    ],
)
def test_the_pitch_classes_that_cost_nothing_in_two_bars_of_d_minor(rule, time, part, free):
    setting = jax.tree.map(lambda x: x[0], setting_at(plan_form(Form(2, key="D minor")).setting, np.array([time])))
    assert np.flatnonzero(~rule(rules.Moment(time, part, None, None, setting))[:12]).tolist() == list(free)
