"""The rules, as the sampler meets them note by note, against textbook cases and the benchmark's counts."""

import jax
import numpy as np
import pytest
from helpers import Q

from data_pipeline import Form, Piece
from data_pipeline.encoding.parts.columns import THE_END, part_columns
from data_pipeline.encoding.parts.notes import part_notes
from data_pipeline.encoding.parts.setting import guide_table, setting_at
from data_pipeline.metrics.four_part import four_part_counts, parallels
from data_pipeline.music.choirs import CHOIRS
from data_pipeline.music.instruments import INSTRUMENTS
from data_pipeline.music.pieces import take
from walder_jax import usual_rules
from walder_jax.composing.drafts.arrays import plan_draft
from walder_jax.composing.jobs.whole_piece import draft_form
from walder_jax.models.parts.ledger import empty_ledger, enter_note, update_ledger
from walder_jax.sampling.parts.rules import Moment
from walder_jax.sampling.parts.rules.cadences import off_the_tonic
from walder_jax.sampling.parts.rules.lines import loops, thinning


def chorale(*chords, lengths=None):
    """One chord a beat. A pitch of 0 holds the note before."""
    times = np.cumsum([0, *(lengths or [Q] * len(chords))])
    notes = []
    for track, line in enumerate(np.array(chords).T):
        struck = np.flatnonzero(line)
        notes += zip(line[struck], times[struck], times[[*struck[1:], -1]], [track] * len(struck), strict=True)
    return Piece.from_notes(*np.array(notes).T)


@jax.jit
def count_faults(columns, rule_inputs):
    _, ledgers = update_ledger(empty_ledger(1), jax.tree.map(lambda field: field[:, None], columns))

    def at_a_note(column, ledger):
        ledger = jax.tree.map(lambda field: field[0], ledger)
        note = column.start, column.part, column.target, column.length, -1, True, -1, 0
        moment, after = (
            Moment(*note, ledger.lines, ledger.end_P, column.setting, rule_inputs),
            enter_note(ledger, *note[2:4]),
        )
        moments = {
            "pitch": moment._replace(pitch=column.target[None]),
            "length": moment._replace(length=column.length[None]),
            "gap": moment._replace(length=column.gap[None]),
            "end": moment._replace(time=after.lines.end.max(), lines=after.lines, ends=after.end_P),
        }
        counts = {"pitch": ~column.first, "length": ~column.first, "gap": column.gap > 0, "end": column.gap == -1}
        return {rule.faults.__name__: (rule.faults(moments[rule.at]) * counts[rule.at]).sum() for rule in usual_rules()}

    return jax.tree.map(lambda counts: counts.sum(), jax.vmap(at_a_note)(columns, ledgers))


def faults(piece, key="C major", bars=2, style="chorale", has_guide=False, **form):
    """The faults of a piece in 2/4, of which the last bar should have the tonic, after a beat of the dominant."""
    plan = plan_draft(draft_form(Form(bars, style, "2/4", key, **form)))
    setting = plan.setting
    if has_guide:
        setting = setting._replace(guide=guide_table(part_notes(take(piece, piece.track == 0))))
    columns = part_columns(piece, setting)
    padded = jax.tree.map(lambda field: np.concatenate([field, field[:1].repeat(50 - len(field), 0)]), columns)
    rule_inputs = plan.rule_inputs._replace(scale=plan.rule_inputs.scale[0])
    return {name: float(count) for name, count in count_faults(padded, rule_inputs).items() if count}


TONIC, DOMINANT, CLOSE, HELD = (72, 67, 64, 48), (71, 67, 62, 43), (72, 67, 64, 48), (0, 0, 0, 0)


@pytest.mark.parametrize(
    ("chords", "expected"),
    [
        ([TONIC, DOMINANT, CLOSE, HELD], {}),
        ([(72, 64, 55, 48), (71, 62, 50, 43), (72, 64, 55, 48), HELD], {"parallels": 2, "skips": 2}),
        ([(72, 64, 67, 48), (71, 62, 67, 43), (72, 64, 67, 48), HELD], {"crossings": 3}),
        ([TONIC, (71, 67, 63, 43), CLOSE, HELD], {"clashes": 1, "foreign_notes": 1, "off_chord": 1, "weak_chords": 1}),
        ([TONIC, (71, 67, 59, 43), CLOSE, HELD], {"doubled_leading_notes": 1, "skips": 2}),
        ([TONIC, (71, 67, 62, 50), CLOSE, HELD], {"wrong_bass": 1, "weak_chords": 1, "leading_bass": 1}),
        ([TONIC, (71, 67, 0, 43), CLOSE, HELD], {"held_over": 1, "common_tones": 1}),
        ([TONIC, DOMINANT, (76, 67, 60, 48), HELD], {"off_the_tonic": 1, "open_ending": 1}),
        ([TONIC, DOMINANT, CLOSE, (0, 64, 55, 0)], {"restless_close": 2, "skips": 2}),
        ([(72, 67, 64, 60), DOMINANT, CLOSE, HELD], {"wide_leaps": 1}),
        ([TONIC, DOMINANT, CLOSE, (0, 67, 0, 0)], {"stuck": 1, "restless_close": 1}),
    ],
)
def test_textbook_cases(chords, expected):
    assert faults(chorale(*chords)) == expected


def test_a_passing_note_is_counted_and_a_triplet_is_hurried():
    chords = [(72, 64, 60, 48), (0, 65, 0, 0), DOMINANT, CLOSE]
    assert faults(chorale(*chords, lengths=[Q // 2, Q // 2, Q, 2 * Q])) == {"passing_notes": 1}
    assert faults(chorale(*chords, lengths=[Q // 3, 2 * Q // 3, Q, 2 * Q])) == {"hurried": 1, "off_the_grid": 1}


def test_a_bass_cannot_dodge_parallels_by_leaping_a_seventh():
    found = faults(chorale((72, 69, 60, 53), (71, 67, 62, 43)), bars=8)
    assert (found["contrary_parallels"], found["sevenths"]) == (1, 1)


def test_only_at_a_cadence_may_the_outer_voices_have_octaves_by_contrary_motion():
    piece = chorale((69, 65, 60, 53), (67, 62, 59, 55), (72, 64, 55, 48), HELD)
    assert [faults(piece, bars=bars).get("contrary_parallels", 0) for bars in (2, 8)] == [0, 1]


@pytest.mark.parametrize(("first", "count"), [((72, 67, 60, 52), 1), ((76, 67, 60, 52), 0), ((72, 69, 65, 45), 0)])
def test_the_tune_may_reach_an_octave_with_the_bass_by_step_or_within_a_chord(first, count):
    assert faults(chorale(first, (77, 69, 60, 53)), bars=8).get("hidden_parallels", 0) == count


@pytest.mark.parametrize(("before", "alto", "count"), [(71, 64, 0), (71, 67, 1), (69, 67, 0)])
def test_the_seventh_of_a_dominant_falls_by_step(before, alto, count):
    piece = chorale((before, 65, 62, 43), (72, alto, 60, 48))
    assert faults(piece, bars=8).get("unresolved_sevenths", 0) == count


def trio(*names):
    return {"form": "free", "instruments": tuple(INSTRUMENTS[name] for name in names)}


@pytest.mark.parametrize(("alto", "missing", "held"), [(64, 0, 0), (67, 1, 0), (0, 1, 1)])
def test_the_middle_of_three_voices_owes_the_last_chord_its_third(alto, missing, held):
    piece = chorale((72, 64, 48), (71, 67, 43), (72, alto, 48), (0, 0, 0))
    found = faults(piece, has_guide=True, **trio("soprano", "alto", "bass"))
    assert (found.get("missing_third", 0), found.get("held_for_the_third", 0)) == (missing, held)


@pytest.mark.parametrize(("close", "count"), [((72, 64, 55, 48), 0), ((72, 67, 64, 48), 0), ((72, 67, 60, 48), 1)])
def test_of_four_voices_either_inner_one_may_have_the_third(close, count):
    assert faults(chorale(TONIC, DOMINANT, close, HELD)).get("missing_third", 0) == count


@pytest.mark.parametrize(("close", "count"), [((72, 64, 60), 0), ((72, 67, 64), 1)])
def test_the_lowest_of_three_high_voices_has_the_root_at_a_cadence(close, count):
    piece = chorale((76, 72, 67), (74, 71, 67), close, (0, 0, 0))
    assert faults(piece, **trio("descant", "soprano", "alto")).get("wrong_bass", 0) == count


@pytest.mark.parametrize(
    ("chord", "count"), [((79, 65, 55, 53), 0), ((72, 67, 55, 48), 1), ((72, 64, 60, 48), 1), ((72, 64, 55, 45), 1)]
)
def test_the_tune_may_leap_and_the_bass_by_a_fourth_but_no_inner_voice(chord, count):
    assert faults(chorale((72, 64, 55, 48), chord)).get("skips", 0) == count


@pytest.mark.parametrize(
    ("basses", "count"), [((47, 48), 2), ((48, 50), 1), ((48, 41), 1), ((48, 47), 0), ((48, 49), 0)]
)
def test_a_bass_leads_to_a_note_of_the_key_by_a_step_up_or_a_fifth_down(basses, count):
    assert faults(chorale(*((72, 64, 55, bass) for bass in basses)), bars=8).get("leading_bass", 0) == count


@pytest.mark.parametrize(("first", "alto", "count"), [(Q, 69, 0), (Q // 2, 69, 1), (Q, 68, 2), (Q // 2, 66, 0)])
def test_a_leap_is_awkward_from_a_passing_note_or_to_a_foreign_one(first, alto, count):
    piece = chorale((72, 64, 55, 48), (0, 65, 0, 0), (0, alto, 0, 0), lengths=[first, 2 * Q - first, Q])
    assert faults(piece, bars=8).get("awkward_leaps", 0) == count


@pytest.mark.parametrize(("chord", "count"), [((76, 64, 55, 36), 0), ((79, 64, 55, 48), 1), ((79, 76, 60, 48), 1)])
def test_only_the_bass_may_lie_over_an_octave_under_its_neighbour(chord, count):
    assert faults(chorale(chord), bars=8).get("wide_spacing", 0) == count


@pytest.mark.parametrize(("lowest", "is_inner"), [("alto", 1), ("tenor", 0)])
def test_spacing_and_common_tones_agree_on_whether_the_lowest_voice_is_a_bass(lowest, is_inner):
    found = faults(chorale((79, 76, 60), (0, 0, 0)), bars=8, **trio("descant", "soprano", lowest))
    assert (found.get("wide_spacing", 0), found["common_tones"]) == (is_inner, 1 + is_inner)


def test_a_foreign_note_should_be_left_by_step():
    found = [faults(chorale((72, 66, 55, 48), (0, alto, 0, 0)), bars=8).get("awkward_leaps", 0) for alto in (67, 62)]
    assert found == [0, 4]


def test_only_the_start_of_a_run_is_rewarded():
    run = chorale((72, 64, 55, 48), *((0, 0, 0, bass) for bass in (50, 47, 45, 43)), lengths=[Q, *[Q // 2] * 4])
    assert faults(run, bars=8)["running_bass"] == 1


def test_only_the_lowest_part_has_a_running_bass():
    def found(chord):
        return faults(chorale(TONIC, DOMINANT, chord, lengths=[Q, Q // 2, Q // 2]), bars=8).get("running_bass", 0)

    assert [found((0, 0, 0, 47)), found((0, 0, 57, 0))] == [1, 0]


@pytest.mark.parametrize(("style", "count"), [("chorale", 2), ("hymn", 0)])
def test_common_tones_are_those_of_a_chorales_inner_voices(style, count):
    assert faults(chorale((72, 64, 55, 48), HELD), bars=8, style=style).get("common_tones", 0) == count


def test_a_tune_may_rest_for_a_bar_but_no_longer():
    bass = np.arange(6) * Q
    assert (
        faults(Piece.from_notes([72, *[48] * 6], [0, *bass], [Q, *bass + Q], [0, *[1] * 6]), bars=9)["silent_tune"] == 2
    )


def test_a_syncopation_is_counted():
    chords = [(72, 64, 55, 48), (0, 67, 0, 0), (71, 0, 62, 43), CLOSE]
    assert faults(chorale(*chords, lengths=[Q // 2, Q // 2, Q, 2 * Q]))["syncopations"] == 1


def test_a_repeat_costs_more_with_each_bar_after_the_sixth():
    plan = plan_draft(draft_form(Form()))
    setting = plan.setting._replace(metre=plan.setting.metre._replace(bar=384))
    moment = Moment(0, 0, np.array([60, 62]), 0, -1, True, 62, 0, None, None, setting, plan.rule_inputs)
    assert [loops(moment._replace(echoed=384 * bars)).tolist() for bars in (6, 8)] == [[0, 0], [0, 2]]


def test_random_chords_have_the_faults_that_the_benchmark_counts():
    rng, totals = np.random.default_rng(0), np.zeros(2)
    for _ in range(20):
        piece = chorale(*rng.choice([0, 2, 4, 7, 9], (12, 4)) + np.array([[72, 60, 60, 48]]))
        counted, found = (parallels(piece), round(four_part_counts([piece])["clashes"] * 12 / 100)), faults(piece)
        assert (found.get("parallels", 0), found.get("clashes", 0)) == counted
        totals += counted
    assert totals.min() > 20


def test_a_gap_pays_for_the_onsets_of_each_bar_that_it_leaves():
    plan = plan_draft(draft_form(Form(4, "tune")), outlines=True)
    setting = jax.tree.map(lambda field: field[0], setting_at(plan.setting, np.array([96])))
    setting.outline.onsets[:, :3] = [[2, -1, 1], [5, 0, -1]]
    gaps = np.array([0, 287, 288, 671, 672, 1056, THE_END])
    moment = Moment(96, 0, 60, gaps, *[None] * 6, setting, plan.rule_inputs)
    assert thinning(moment).tolist() == [0, 0, 3, 3, 8, 13, 8]


@pytest.mark.parametrize(
    ("chord", "count"), [([48, 55, 64], 0), ([48, 55, 65], 1), ([48, 50, 52, 53, 55], 0), ([48, 50, 52, 53, 55, 57], 1)]
)
def test_a_pianists_hand_reaches_a_tenth_and_has_five_fingers(chord, count):
    piece = Piece.from_notes([72, *chord], [0] * (len(chord) + 1), [Q] * (len(chord) + 1), [0] + [1] * len(chord))
    assert faults(piece, style="piano").get("beyond_a_hand", 0) == count
    assert "beyond_a_hand" not in faults(piece, style="folk")


def test_a_note_that_starts_off_every_parts_pulse_is_a_fault():
    def after_a_rest(start):
        return faults(Piece.from_notes([72, 72], [0, start], [Q, 2 * Q])).get("off_the_grid", 0)

    assert [after_a_rest(Q + ticks) for ticks in (Q // 4, Q // 3)] == [0, 1]


def test_the_tune_should_have_the_root_at_each_full_close_of_the_outline():
    plan = plan_draft(draft_form(Form(8, "tune", form="A'4 A4")), outlines=True)

    def flagged(bar):
        time = np.array([4 * 96 * bar])
        setting = jax.tree.map(lambda field: field[0], setting_at(plan.setting, time))
        return off_the_tonic(Moment(time[0], 0, np.array([72, 76]), *[None] * 7, setting, plan.rule_inputs)).tolist()

    assert [flagged(bar) for bar in (0, 3, 7)] == [[False, False], [False, False], [False, True]]
    plan = plan_draft(draft_form(Form(8, "tune", form="AA")), outlines=True)
    assert flagged(3) == [False, True]


def test_low_thirds_are_muddy_only_among_low_parts():
    men = CHOIRS["TTBB"]
    muddy, clear = (60, 55, 48, 45), (64, 57, 52, 45)
    assert faults(chorale(muddy, clear), instruments=men, form="free").get("mud") == 1
    assert "mud" not in faults(chorale(muddy, clear))
