"""A sample has every note of its source that it was not asked to change."""

import dataclasses

import jax
import numpy as np
import pytest
from helpers import Q, tiny_model
from midi_bytes import midi_file, notes, played

from data_pipeline import Form, Wishes, constrain
from data_pipeline.formats import midi_bytes, read_data
from data_pipeline.formats.options import EVERY_NOTE
from data_pipeline.music.pieces import NOTE_FIELDS, Event, take
from walder_jax import compose, compose_pieces, score

KEY = jax.random.key(0)
LEGATO = [(pitch, n * Q, (n + 1) * Q + 120) for n, pitch in enumerate([72, 72, 74, 74, 76, 76, 74, 72] * 2)]
DOUBLED_BASS = [(48, n * Q, n * Q + length, 1) for n in range(0, 16, 2) for length in (Q, 2 * Q)]
DRONE = (36, 0, 16 * Q, 2)


def read(data):
    return read_data(data, ".mid", EVERY_NOTE).music[0]


def sample_of(task, source, **wishes):
    model = tiny_model("paper" if task == "notes" else task, task)
    (sample,) = compose(*model, [source], KEY, Wishes(**wishes), particles=2)
    assert sample.source is source
    assert sample.log_likelihood == pytest.approx(score(*model, [sample.piece]).log_likelihood, rel=1e-4)
    return sample


@pytest.mark.parametrize(
    ("task", "wishes", "changed_from"),
    [
        ("parts", {"add_voices": 1}, np.inf),
        ("parts", {"extend_bars": 1}, np.inf),
        ("parts", {"redo_bars": "4:4"}, 12 * Q),
        ("notes", {"add_voices": 1}, np.inf),
        ("notes", {"prime_beats": 8}, 8 * Q),
    ],
)
def test_legato_doubled_and_lone_notes_come_back(task, wishes, changed_from):
    source = read(midi_file(played([*LEGATO, *DOUBLED_BASS, DRONE])))
    assert len(source) == 33
    sample = sample_of(task, source, **wishes)
    expected = notes(take(source, source.start < changed_from), NOTE_FIELDS)
    assert notes(take(sample.piece, sample.kept), NOTE_FIELDS) == expected
    assert len(read(midi_bytes(sample.piece))) == len(sample.piece)


def test_the_model_hears_an_overlapped_note_as_cut_where_the_next_begins():
    source = read(midi_file(played([(72, 0, 3 * Q), (72, Q, 4 * Q), (74, 4 * Q, 8 * Q)])))
    cut = dataclasses.replace(source, end=np.array([Q, 4 * Q, 8 * Q]))
    one, other = (sample_of("parts", each, add_voices=2) for each in (source, cut))
    assert notes(take(one.piece, ~one.kept)) == notes(take(other.piece, ~other.kept))
    assert one.log_likelihood == other.log_likelihood


def test_all_notes_off_stays_unless_it_would_cut_a_new_note():
    all_notes_off = [(tick, [0xB0, 123, 0]) for tick in (2 * Q + 60, 6 * Q + 60, 17 * Q)]
    source = read(midi_file(played(LEGATO, *all_notes_off)))
    events = sample_of("notes", source, prime_beats=4).piece.arrangement.events
    assert [event.tick for event in events] == [2 * Q + 60, 17 * Q]


def test_each_sample_is_handed_over_before_the_next_is_drawn():
    model, source = tiny_model("parts", "parts"), read(midi_file(played(LEGATO)))
    outlined = tiny_model("parts", "parts", outlines=True)
    for draw in (
        lambda **hooks: compose(*model, [source], KEY, Wishes(add_voices=1), 2, particles=2, **hooks),
        lambda **hooks: compose_pieces(*outlined, Form(bars=2), KEY, 2, **hooks),
        lambda **hooks: compose(*outlined, Form(bars=2), KEY, Wishes(add_parts=["flute"]), 2, **hooks),
    ):
        seen = []
        first, second = draw(on_progress=seen.append, on_sample=seen.append)
        place = next(place for place, each in enumerate(seen) if each is first)
        assert max(seen[:place]) <= 0.5 < max(seen[place + 1 : -1])
        assert seen[-1] is second


def test_a_whole_piece_with_added_parts_is_the_two_requests_in_turn():
    model, form, wishes = tiny_model("parts", "parts", outlines=True), Form(bars=2), Wishes(add_parts=["flute"])
    bases = [sample.piece for sample in compose_pieces(*model, form, KEY, 2)]
    for whole, added in zip(compose(*model, form, KEY, wishes, 2), compose(*model, bases, KEY, wishes), strict=True):
        assert (whole.source, whole.kept.any()) == (None, False)
        assert midi_bytes(whole.piece) == midi_bytes(added.piece)


@pytest.mark.parametrize("lifts", [[], [(24 * Q, [0xB0, 64, 0])]])
def test_an_extension_follows_the_last_bar_of_a_legato_tune_with_the_pedal_up(lifts):
    tune = [(pitch, start, start + Q + 150) for pitch, start, _ in LEGATO]
    source = read(midi_file(played(tune, (12 * Q, [0xB0, 64, 127]), *lifts)))
    piece, _, kept, *_ = sample_of("parts", source, extend_bars=1)
    assert 16 * Q <= piece.start[~kept].min() <= 16 * Q + 150
    assert Event(0, 16 * Q, bytes([0xB0, 64, 0])) in piece.arrangement.events


def test_a_melody_that_the_pedal_holds_stays_the_top_line():
    keys = [(84, 0, Q // 2), (60, Q, 2 * Q), (64, 2 * Q, 3 * Q), (67, 4 * Q, 5 * Q)]
    source = read(midi_file(played(keys, (60, [0xB0, 64, 127]), (4 * Q, [0xB0, 64, 0]))))
    assert constrain(source, Wishes(keep="top")).kept.tolist() == [True, False, False, True]


def test_added_voices_end_with_the_last_bar_of_a_legato_tune():
    source = read(midi_file(played([(pitch, start, start + Q + 150) for pitch, start, _ in LEGATO])))
    piece, _, kept, *_ = sample_of("parts", source, add_voices=1)
    assert piece.end[~kept].max() == 16 * Q
