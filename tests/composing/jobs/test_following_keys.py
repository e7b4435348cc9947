"""Every job follows the keys of a tune that modulates, and leaves a modal one alone."""

import numpy as np
import pytest
from helpers import Q

from data_pipeline import Wishes
from data_pipeline.encoding.parts.notes import to_quanta
from data_pipeline.encoding.parts.setting import setting_at
from data_pipeline.formats import abc
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.progressions import classes_of, has_class
from walder_jax.composing.compose import Composition
from walder_jax.composing.drafts.arrays import plan_draft
from walder_jax.composing.jobs.agenda import jobs_of
from walder_jax.sampling.parts.plan import rule_inputs_at

JOURNEY = "DFAF | GE HD2 | FAB^G | AcB^G | HA4 | dcB^A | BFG^A | cdc^A | HB4 | "
JOURNEY += "_B=f_ed | =c_BA=c | _Bd=cA | H_B4 | AGFE | DC HD2 |]"
KEYS = ((1, "D major"), (3, "A major"), (6, "B minor"), (10, "Bb major"), (14, "D major"))


def draft(notes, key, **wishes):
    wishes = Wishes(**wishes)
    (job,) = jobs_of(wishes)
    return job(abc.read(f"X:1\nM:4/4\nL:1/4\nK:{key}\n{notes}\n".encode()).music[0], wishes)


def assert_hinted(its_draft, chords):
    for quarter, text in chords.items():
        chord = parse_chord(text)
        hints = its_draft.hinted_chords
        row = np.searchsorted(hints.start, quarter * Q, "right") - 1
        assert (hints.tones[row], hints.bass[row]) == (chord.tones, chord.bass_class), (quarter, text)


@pytest.mark.parametrize(
    "wishes",
    [
        {"add_voices": 3},
        {"add_voices": 2, "voice_rhythm": "beats"},
        {"add_parts": ["cello"]},
        {"redo_bars": "10:12"},
        {"closeness": 0.5},
        {"extend_bars": 4},
        {"chords": "auto"},
    ],
    ids=str,
)
def test_every_job_has_the_keys(wishes):
    assert draft(JOURNEY, "D", **wishes).keys_by_bar() == KEYS


def test_each_phrase_closes_in_its_key():
    expected = {5: "A", 6: "D", 15: "E", 16: "A", 31: "F#", 32: "Bm"}
    expected |= {36: "Bb", 47: "F", 48: "Bb", 57: "A", 58: "D"}
    assert_hinted(draft(JOURNEY, "D", add_voices=3), expected)


def test_the_model_and_the_rules_get_the_key_in_force():
    plan = plan_draft(draft(JOURNEY, "D", add_voices=3))
    times = to_quanta(np.array([0, 8 * Q - 100, 8 * Q, 20 * Q, 36 * Q, 59 * Q]))
    setting = setting_at(plan.setting, times)
    assert (setting.tonic.tolist(), setting.minor.tolist()) == ([2, 2, 9, 11, 10, 2], [0, 0, 0, 1, 0, 0])
    scales = np.asarray(rule_inputs_at(plan, times).scale)
    g_sharp, f = 8, 5
    assert has_class(scales, g_sharp).tolist() == [False, False, True, False, False, False]
    assert has_class(scales, f).tolist() == [False, False, False, False, True, False]


def test_a_scale_overrules_the_keys_and_binds_the_cadences():
    its_draft = draft(JOURNEY, "D", add_voices=3, scale="D major")
    assert its_draft.keys_by_bar() == ((1, "D major"),)
    assert not (its_draft.hinted_chords.tones & classes_of([8, 3])).any()


def test_a_chorale_closes_in_the_relative_major_though_its_tune_has_no_accidental():
    its_draft = draft("AABc | BB HA2 | cdee | dd Hc2 | edcB | AB HA2 |]", "Am", add_voices=3)
    assert_hinted(its_draft, {5: "E", 6: "Am", 13: "G", 14: "C", 21: "E", 22: "Am"})
    assert its_draft.keys_by_bar() == ((1, "A minor"), (3, "C major"), (5, "A minor"))


@pytest.mark.parametrize(
    ("key", "notes", "name"),
    [
        ("Ddor", "DFGA | GF HE2 | ABcB | cB HA2 | cAGF | AG HF2 | GFEC | FE HD2 |]", "D dorian"),
        ("C", "CDEG | cA HG2 | AGEG | GE HD2 | EGAc | dc HA2 | GEDE | ED HC2 |]", "C major"),
        ("Ephr", "EGAB | cB HA2 | BcdB | BA HG2 | AGFD | GF HE2 |]", "E phrygian"),
    ],
    ids=["dorian", "pentatonic", "phrygian"],
)
def test_a_modal_or_pentatonic_tune_keeps_to_its_key(key, notes, name):
    its_draft = draft(notes, key, add_voices=3)
    assert its_draft.keys_by_bar() == ((1, name),)
    assert not (its_draft.hinted_chords.tones & classes_of([1, 3, 6, 8, 10])).any()
    for rhythm in its_draft.free_rhythms.values():
        assert set(np.flatnonzero(rhythm.pitches) % 12) == {0, 2, 4, 5, 7, 9, 11}
    assert its_draft.hinted_chords.tones_at(np.array(its_draft.pauses)[:, 0]).all()


def test_an_upbeat_at_the_end_of_four_bars_is_not_the_close():
    its_draft = draft("CDEF | GAGE | FEDC | D3 E | FGAF | GFED | EDCB, | C4 |]", "C", add_voices=3)
    assert_hinted(its_draft, {12: "G"})
    assert not its_draft.hinted_chords.tones_at(np.array([15 * Q])).any()


def test_an_extension_leads_home_from_the_dominant_but_not_from_a_far_key():
    opening = "CEGE | FAGE | DFEC | DB, C2 | " * 2
    to_the_dominant = draft(opening + "GBd^F | GA^FD | G^FGA | B^F G2 |" * 2, "C", extend_bars=4)
    assert [name for _, name in to_the_dominant.keys_by_bar()] == ["C major", "G major", "C major"]
    assert_hinted(to_the_dominant, {76: "C"})
    a_tone_higher = draft(opening + "D^FA^F | GBA^F | EG^FD | E^C D2 |" * 2, "C", extend_bars=4)
    assert_hinted(a_tone_higher, {76: "D"})


def test_the_keys_fit_in_one_line():
    sample = Composition(None, None, None, 0.0, KEYS[:3])
    assert sample.describe_keys() == "D major, A major from bar 3, B minor from bar 6"


def test_a_rewritten_passage_opens_its_far_key_with_the_tonic():
    assert_hinted(draft(JOURNEY, "D", redo_bars="10:12"), {36: "Bb"})


def test_a_modal_tune_gets_the_chords_that_it_spells_out_and_no_close_in_octaves():
    its_draft = draft("GBdB | FAcA | GABc | dBAF | G4 |]", "Gmix", add_voices=3)
    assert_hinted(its_draft, {4: "F", 7: "F", 15: "Dm", 16: "G"})


def test_new_notes_on_the_first_beats_of_a_far_key_keep_to_it():
    b_flat_major = classes_of([10, 0, 2, 3, 5, 7, 9])
    checks = plan_draft(draft(JOURNEY, "D", redo_bars="9:12")).checks
    tones = dict(zip(checks.time.tolist(), checks.tones.tolist(), strict=True))
    assert [tones.get(time) for time in to_quanta(np.array([35, 36, 43, 44]) * Q)] == [None, *[b_flat_major] * 2, None]
    varied = draft(JOURNEY, "D")
    assert classes_of(np.flatnonzero(varied.allowed[varied.piece.start == 37 * Q])) == b_flat_major


def test_a_long_third_before_the_last_note_is_not_yet_the_last_chord():
    hints = draft("CDEF | GAGF | E4 | C4 |]", "C", add_voices=3).hinted_chords
    assert hints.start[-1] == 12 * Q


def test_a_minor_chorale_that_sinks_to_its_fifth_ends_on_the_dominant():
    assert_hinted(draft("AABc | B^G HA2 | cBA^G | AB Hc2 | BAAG | GF HE2 |]", "Am", add_voices=3), {22: "E"})
