import itertools

import numpy as np
import pytest
from helpers import Q, mask_of, random_piece
from hypothesis import given, settings
from hypothesis import strategies as st

from data_pipeline.encoding.events import to_events
from data_pipeline.music.pieces import Piece
from data_pipeline.requests.feasibility import ConstraintError, to_slots, without_dead_ends


def is_valid(piece, pitches):
    """The two rules, stated directly."""
    events = to_events(piece)
    slots = [
        (start, pitches[note], end) for note, start, end in zip(events.note, events.start, events.end, strict=True)
    ]
    clash = any(
        (piece.track[a], pitches[a]) == (piece.track[b], pitches[b])
        and piece.start[a] < piece.end[b]
        and piece.start[b] < piece.end[a]
        for a, b in itertools.combinations(range(len(piece)), 2)
    )
    return slots == sorted(slots) and not clash


@settings(max_examples=150)
@given(st.integers(0, 10_000))
def test_constraints_are_refused_exactly_when_brute_force_finds_no_solution(seed):
    piece, rng = random_piece(seed, 5, tracks=2), np.random.default_rng(seed)
    choices = [
        [pitch] if rng.random() < 0.1 else rng.choice(range(60, 64), rng.integers(1, 4), False) for pitch in piece.pitch
    ]
    solutions = np.array([pitches for pitches in itertools.product(*choices) if is_valid(piece, pitches)])
    if not len(solutions):
        with pytest.raises(ConstraintError):
            to_slots(piece, mask_of(*choices))
        return
    slots = to_slots(piece, mask_of(*choices))
    by_slot = np.arange(5)[None], solutions[:, slots.note]
    assert slots.allowed[by_slot].all()
    assert without_dead_ends(slots).allowed[by_slot].all(1).any()


def test_the_refusal_names_the_bar_and_the_clash():
    piece = Piece.from_notes([60, 48, 55], [0, 9 * Q, 9 * Q], [Q, 10 * Q, 10 * Q], name="hymn.mid")
    with pytest.raises(ConstraintError, match=r"hymn\.mid, bar 3: .*new note in track 0.*chord of 2.*kept G3"):
        to_slots(piece, mask_of([60], range(60, 80), [55]))


def test_more_held_notes_than_pitches_is_refused_without_trying_every_order():
    piece = Piece.from_notes(np.arange(40, 61), np.arange(21) * Q, 30 * Q)
    with pytest.raises(ConstraintError, match=r"bar 6.*20 notes that its track still holds"):
        to_slots(piece, mask_of(*[range(60, 80)] * 21))
