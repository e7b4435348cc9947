"""The parts sampler against exact answers.

Short pieces are compared with a list of every piece that meets the request. Only long ones need resampling, and those
use models so simple that the answer has a closed form.
"""

import collections
import dataclasses
import functools
import itertools
import math

import jax
import numpy as np
import pytest
from helpers import lowered_for_cuda, tiny_model

from data_pipeline import Arrangement, Form, Piece, WalderError, Wishes
from data_pipeline.encoding import quantised_view
from data_pipeline.encoding.batches import Placement
from data_pipeline.encoding.parts.columns import part_batches, part_columns
from walder_jax import Rule, Search, score_window
from walder_jax.composing.composer import Composer
from walder_jax.composing.drafts.arrays import decode_sample, plan_draft
from walder_jax.composing.drafts.draft import FreeRhythm
from walder_jax.composing.finishing.passes import finish
from walder_jax.composing.jobs.agenda import jobs_of
from walder_jax.composing.jobs.whole_piece import draft_form
from walder_jax.models.parts import repeats
from walder_jax.models.parts.spans import BIN_LOW
from walder_jax.sampling.parts import sampler as part_sampler
from walder_jax.sampling.parts.rules.lines import strays
from walder_jax.sampling.parts.sampler import sample_parts
from walder_jax.sampling.parts.scan import sample_parts_window, start_parts

MODEL, PARAMS = tiny_model("parts", "parts")
KEY = jax.random.key(0)
QUANTUM, LANES = 25, 256
SCORE = jax.jit(functools.partial(score_window, MODEL))


@pytest.fixture(autouse=True)
def times_as_drawn(monkeypatch):
    """These pieces last a few quanta, so that all outcomes can be listed. No score could show such times."""
    monkeypatch.setattr("walder_jax.composing.finishing.passes.on_written_times", lambda new, *_: new)


def is_62(moment):
    return moment.pitch == 62


def is_long(moment):
    return moment.length > 1


# `Composer` appends `strays` to the rules. Listing it here lets all tests share one compiled sampler.
RULES = [Rule(is_62, 1.5), Rule(is_long, 0.7, "length"), Rule(strays, 0)]


@pytest.fixture(autouse=True)
def tiny_times(monkeypatch):
    monkeypatch.setattr(part_sampler, "sample_parts_window", functools.partial(sample_parts_window, steps=4))
    monkeypatch.setattr(repeats, "MEMORY", 15)
    monkeypatch.setattr(quantised_view, "is_notated", lambda piece: True)


def fond_of_short_notes():
    """Weights under which the constraints keep a fair share of the mass, so that a few particles are nearly exact."""
    params = jax.tree.map(lambda weights: 0.4 * weights, PARAMS)
    params["pitch_head"]["by_register"]["bias"][4:7] += 6
    params["length_head"]["by_choice"]["bias"][-len(BIN_LOW) :][:4] += 10
    params["gap_head"]["by_choice"]["bias"][-len(BIN_LOW) - 2 :][:2] += 10
    params["gap_head"]["by_choice"]["bias"][-2:] += 6
    return params


def piece_of(notes, bar=2):
    """From (track, pitch, start, length), with times and the bar in quanta."""
    track, pitch, start, length = np.array(notes).T
    piece = Piece.from_notes(pitch, start * QUANTUM, (start + length) * QUANTUM, track)
    return dataclasses.replace(piece, arrangement=Arrangement(time_signatures=((0, bar, 384),)))


def lines(track, pitches, begin, end):
    """Every unbroken line between two times."""
    if begin == end:
        return [[]]
    firsts = [(track, pitch, begin, length) for pitch in pitches for length in range(1, end - begin + 1)]
    return [[note, *rest] for note in firsts for rest in lines(track, pitches, begin + note[3], end)]


def drafted(notes, bar=2, **wishes):
    (job,) = jobs_of(Wishes(**wishes))
    return job(piece_of(notes, bar), Wishes(**wishes))


def whole_piece():
    """A line on 60 or 62 and chords on 48 and 50, both with rests."""
    draft = draft_form(Form(style="folk"))
    rhythms = [FreeRhythm(np.isin(np.arange(128), pitches), enter_by=QUANTUM) for pitches in ([60, 62], [48, 50])]

    def with_rests(track, pitches):
        return [line for span in ((0, 0), (0, 1), (1, 2), (0, 2)) for line in lines(track, pitches, *span)]

    chords = [low + high for low in with_rests(1, [48]) for high in with_rests(1, [50])][1:]
    pieces = [line + chord for line in with_rests(0, [60, 62])[1:] for chord in chords]
    outcomes = [notes for notes in pieces if max(note[2] + note[3] for note in notes) == 2]
    return dataclasses.replace(draft, free_rhythms=dict(enumerate(rhythms)), span=(0, 2 * QUANTUM), form=None), outcomes


def voice_under_a_chord():
    """In a bar of three, only the first quantum is a beat."""
    tune = [(0, 72, 0, 1), (0, 71, 1, 2)]
    draft = drafted(tune, 3, add_voices=1, pitch_range="62:64", chords="Em7")
    return draft, [tune + line for line in lines(1, [62, 63, 64], 0, 3) if line[0][1] != 63]


def voice_that_rests_with_the_tune():
    tune = [(0, 72, 0, 2), (0, 71, 3, 1)]
    draft = drafted(tune, add_voices=1, pitch_range="61:62")
    return draft, [tune + first + last for first in lines(1, [61, 62], 0, 2) for last in lines(1, [61, 62], 3, 4)]


def voice_under_a_fermata():
    """A note may be held into the fermata, but none starts within it."""
    tune = [(0, 72, 0, 1), (0, 71, 1, 2)]
    draft = drafted(tune, 3, add_voices=1, pitch_range="61:62")
    still = [line for line in lines(1, [61, 62], 0, 3) if all(note[2] != 2 for note in line)]
    return dataclasses.replace(draft, pauses=((QUANTUM, 3 * QUANTUM),)), [tune + line for line in still]


def duet(*bars):
    return [(track, 60 + track, 2 * bar, 2) for bar in bars for track in (0, 1)]


def new_duets(begin):
    return [a + b for a in lines(0, [61, 62], begin, begin + 2) for b in lines(1, [61, 62], begin, begin + 2)]


def rewritten_bar():
    return drafted(duet(0, 1, 2), redo_bars="2", pitch_range="61:62"), [duet(0, 2) + new for new in new_duets(2)]


def rewritten_track():
    bass = [(1, 60, 0, 1), (1, 59, 1, 2)]
    draft = drafted([(0, 64, 0, 3), *bass], redo_tracks=[0], pitch_range="61:62")
    return draft, [bass + line for line in lines(0, [61, 62], 0, 3)]


def rewritten_around_a_locked_note():
    bass = [(1, 60, 0, 2), (1, 59, 2, 3)]
    notes, kept = [(0, 63, 0, 2), (0, 64, 2, 1), (0, 63, 3, 2), *bass], [(0, 2 * QUANTUM, 64)]
    draft = drafted(notes, 5, redo_tracks=[0], pitch_range="61:62", keep_notes=kept)
    return draft, [[*bass, notes[1], *a, *b] for a in lines(0, [61, 62], 0, 2) for b in lines(0, [61, 62], 3, 5)]


def extension():
    return drafted(duet(0), extend_bars=1, pitch_range="61:62"), [duet(0) + new for new in new_duets(2)]


def variation():
    """A chord keeps its order, and the note over its held top note cannot take that pitch."""
    draft = drafted([(0, 60, 0, 1), (0, 62, 0, 2), (0, 63, 1, 1), (1, 48, 1, 1)], keep_tracks=[1], pitch_range="60:63")
    choices = [(a, b, c) for a, b, c in itertools.product(range(60, 64), repeat=3) if a < b != c]
    return draft, [[(0, a, 0, 1), (0, b, 0, 2), (0, c, 1, 1), (1, 48, 1, 1)] for a, b, c in choices]


def in_order(notes):
    return tuple(sorted(map(tuple, notes)))


def notes_of(piece):
    return in_order(
        np.stack([piece.track, piece.pitch, piece.start // QUANTUM, (piece.end - piece.start) // QUANTUM], 1)
    )


def log_likelihoods(draft, outcomes, params):
    setting, place = plan_draft(draft).setting, {part.track: place for place, part in enumerate(draft.parts)}
    corpus = [part_columns(piece_of([(place[n[0]], *n[1:]) for n in notes]), setting) for notes in outcomes]
    batch = next(part_batches(corpus, [Placement(i, i, 0, len(c.first)) for i, c in enumerate(corpus)], LANES, 10))
    return np.float64(SCORE({"params": params}, MODEL.initial_state(LANES), batch)[1]).sum((0, 2))[: len(outcomes)]


def costs_of_rules(outcomes):
    return np.array([sum(1.5 * (n[1] == 62) + 0.7 * (n[3] > 1) for n in notes) for notes in outcomes])


def assert_drawn_by(log_weights, drawn, outcomes, and_not_by):
    """The counts are as near to the right distribution as chance allows, and further than that from the wrong one."""
    counts = collections.Counter(drawn)
    found = np.array([counts[in_order(outcome)] for outcome in outcomes])
    assert found.sum() == len(drawn)
    right, wrong = (np.exp(x - np.logaddexp.reduce(x)) for x in (log_weights, and_not_by))
    by_chance = np.abs(np.random.default_rng(0).multinomial(len(drawn), right, 2000) - len(drawn) * right).sum(1)
    distances = [np.abs(found - len(drawn) * distribution).sum() for distribution in (right, wrong)]
    assert distances[0] < np.percentile(by_chance, 99.5) < distances[1]


def assert_exact_conditional(draft, outcomes, count=100):
    params = fond_of_short_notes()
    exact = log_likelihoods(draft, outcomes, params)
    samples = sample_parts(MODEL, params, plan_draft(draft), KEY, count, Search(particles=24), RULES)
    drawn = [notes_of(finish(draft, *decode_sample(draft, sample.music))[0]) for sample in samples]
    places = list(map(list(map(in_order, outcomes)).index, drawn))
    np.testing.assert_allclose([sample.log_likelihood for sample in samples], exact[places], rtol=1e-3)
    assert_drawn_by(exact - costs_of_rules(outcomes), drawn, outcomes, and_not_by=exact)


@pytest.mark.parametrize(
    "request_",
    [
        whole_piece,
        voice_under_a_chord,
        voice_that_rests_with_the_tune,
        voice_under_a_fermata,
        rewritten_bar,
        rewritten_track,
        rewritten_around_a_locked_note,
        extension,
        variation,
    ],
)
def test_samples_follow_the_exact_conditional(request_):
    assert_exact_conditional(*request_())


def test_added_parts_follow_the_exact_conditional():
    """Unlike voices, parts may lie above the tune. The model meets the flute first, though its track is the last."""
    tune = [(0, 60, 0, 2)]
    draft = drafted(tune, add_parts=["cello", "flute"], pitch_range="61:62")
    outcomes = [tune + a + b for a in lines(1, [61, 62], 0, 2) for b in lines(2, [61, 62], 0, 2)]
    assert [part.track for part in draft.parts] == [0, 2, 1]
    assert_exact_conditional(draft, outcomes, count=50)


def test_closeness_weights_each_variation_by_its_distance_from_the_source():
    source, params = [(0, 60, 0, 1), (0, 66, 1, 1)], fond_of_short_notes()
    draft = drafted(source, closeness=0.6, pitch_range="60:66")
    pitches = np.array(list(itertools.product(range(60, 67), repeat=2)))
    outcomes = [[(0, first, 0, 1), (0, second, 1, 1)] for first, second in pitches]
    composer = Composer(MODEL, params, {"temperature": 1, "top_p": 1, "particles": 24}, RULES[:-1])
    drawn = [notes_of(piece) for piece, _ in composer.fill(draft, KEY, 100, lambda share: None, closeness=0.6)]
    free, moved = log_likelihoods(draft, outcomes, params) - costs_of_rules(outcomes), np.abs(pitches - [60, 66])
    # At this closeness a change costs 1.64 nats, and as much again for each six semitones.
    assert_drawn_by(free - 1.64 * ((moved > 0) + moved / 6).sum(1), drawn, outcomes, and_not_by=free)


def memoryless(interval_logits):
    """Weights under which a pitch depends only on the one before, and a length or a gap is 1 or 2 with equal odds."""
    params = jax.tree.map(np.zeros_like, PARAMS)
    by_interval = params["pitch_head"]["by_interval"]["bias"]
    by_interval[:] = interval_logits(np.abs(np.arange(len(by_interval)) - len(by_interval) // 2))
    params["length_head"]["by_choice"]["bias"][-len(BIN_LOW) :][:2] = 20
    params["gap_head"]["by_choice"]["bias"][-len(BIN_LOW) - 2 :][:2] = 20
    return params


def pitches_between_kept_notes(count=70):
    """Each new note is 61 or 62, between two kept 64s. Counts the 62s.

    A semitone costs 1.5 nats. The step to 62 makes up for its rule, so it is drawn half of the time. Only the weights
    tell of the cheaper step back, which raises its odds to exp(1.5).
    """
    notes = [(0, 61 if time % 2 else 64, time, 1) for time in range(2 * count + 1)]
    kept = [(0, time * QUANTUM, pitch) for _, pitch, time, _ in notes[::2]]
    draft = drafted(notes, closeness=0, redo_bars=f"1:{count}", keep_notes=kept, pitch_range="61:62")
    weights = [math.comb(count, high) * math.exp(1.5 * high) for high in range(count + 1)]
    return draft, memoryless(lambda interval: 30 - 1.5 * interval), lambda piece: np.sum(piece.pitch == 62), weights


def rhythm_of_a_long_extension(bars=70):
    """A line on 61 and 62 goes on in notes of one or two beats. Counts the long ones.

    They are drawn a third of the time. Only the weights tell that fewer notes have less to pay for.
    """
    draft = drafted([(0, 61, 0, 1), (0, 62, 1, 1)], extend_bars=bars, pitch_range="61:62")
    # Two of three equally likely pitches, one with its rule; one of two lengths; and one of two gaps.
    a_note = (1 + math.exp(-1.5)) / 3 / 2 / 2
    weights = [
        math.comb(2 * bars - long, long) * a_note ** (2 * bars - long) * math.exp(-0.7 * long)
        for long in range(bars + 1)
    ]
    params = memoryless(lambda interval: 30 * (interval <= 1))
    return draft, params, lambda piece: np.sum(piece.end - piece.start > QUANTUM), weights


@pytest.mark.parametrize("request_", [pitches_between_kept_notes, rhythm_of_a_long_extension])
def test_long_pieces_with_uneven_weights_follow_the_exact_conditional(request_):
    """Without resampling, or without fresh weights after it, the mean count is seven or more standard errors off."""
    draft, params, count, weights = request_()
    samples = sample_parts(MODEL, params, plan_draft(draft), KEY, 4, Search(particles=24), RULES)
    found = np.mean([count(finish(draft, *decode_sample(draft, sample.music))[0]) for sample in samples])
    counts = np.arange(len(weights))
    mean = np.average(counts, weights=weights)
    standard_error = np.sqrt(np.average((counts - mean) ** 2, weights=weights) / len(samples))
    # With only 24 particles, the right sampler is itself about one standard error low.
    assert abs(found - mean) < 5 * standard_error


def test_reading_a_long_opening_once_changes_nothing(monkeypatch):
    params, plan = fond_of_short_notes(), plan_draft(drafted(duet(*range(5)), extend_bars=2, pitch_range="55:70"))

    def likeliest(window):
        monkeypatch.setattr(part_sampler, "_LONG_OPENING", window)
        return sample_parts(MODEL, params, plan, KEY, 1, Search(0, particles=24), RULES)[0].music

    primed, whole = likeliest(4), likeliest(128)
    assert primed.tolist() == whole[:, 9:].tolist()


def test_another_tasks_model_is_refused():
    with pytest.raises(WalderError, match="needs a parts model"):
        sample_parts(*tiny_model("paper", "notes"), plan_draft(draft_form(Form())), KEY)


def test_the_sampling_step_lowers_for_cuda():
    step = jax.jit(lambda *arguments: sample_parts_window(MODEL, *arguments, top_p=0.9))
    arguments = {"params": PARAMS}, start_parts(MODEL, 2), plan_draft(draft_form(Form())), KEY
    assert lowered_for_cuda(step, *arguments)


def test_running_a_window_ahead_as_on_a_gpu_changes_no_sample(monkeypatch):
    params, plan = fond_of_short_notes(), plan_draft(drafted(duet(0, 1), extend_bars=2, pitch_range="55:70"))

    def drawn(ahead):
        monkeypatch.setattr(part_sampler, "steps_ahead", lambda mesh: ahead)
        return [s.music.tolist() for s in sample_parts(MODEL, params, plan, KEY, 3, Search(particles=24), RULES)]

    assert drawn(1) == drawn(0)


def test_pieces_of_any_length_and_part_count_share_one_program():
    def types(bars, parts):
        notes = [(part, 40 + 2 * part, time, 1) for part in range(parts) for time in range(2 * bars)]
        plan = plan_draft(drafted(notes, redo_bars="1"))
        return [(np.shape(leaf), np.asarray(leaf).dtype) for leaf in jax.tree.leaves(plan)]

    assert types(2, 1) == types(300, 4) == types(60, 32)


def test_starting_afresh_reaches_the_model():
    def log_likelihood(bar, starts_afresh):
        draft = drafted(duet(0, 1, 2), redo_bars=bar)
        draft = dataclasses.replace(draft, recalled_from=draft.span[0] * starts_afresh)
        return sample_parts(MODEL, PARAMS, plan_draft(draft), KEY, 1, Search(0, particles=24), RULES)[0].log_likelihood

    assert log_likelihood("3", True) != log_likelihood("3", False)
