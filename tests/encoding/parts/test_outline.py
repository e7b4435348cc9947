import dataclasses
import itertools

import jax
import numpy as np
import pytest
from helpers import Q, random_piece
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline import Arrangement, Part, Piece, read_piece
from data_pipeline.encoding.parts import outline as outlines
from data_pipeline.encoding.parts.notes import UNKNOWN, part_notes
from data_pipeline.encoding.parts.outline import Likeness, Phrase, read_outline, within_reach
from data_pipeline.encoding.parts.outline_stream import OutlineStream
from data_pipeline.encoding.parts.setting import barlines_of, metre_table
from data_pipeline.encoding.parts.user_files import like_a_users_file
from data_pipeline.metrics.form import bars_of, likeness, onsets
from data_pipeline.music.swing import STRAIGHT, find_swing
from walder_jax.models.parts.repeats import MEMORY

BAR = 4 * 96


def outline_of(piece, tonic=UNKNOWN):
    notes = part_notes(piece)
    return read_outline(notes, barlines_of(metre_table(piece.arrangement), notes.start.max() + 1), tonic)


def test_the_ode_to_joy_has_its_well_known_form():
    tune = read_piece("ode_to_joy")
    outline = outline_of(tune, tune.pitch[-1] % 12)
    same = outline.likeness[:, 0] == Likeness.SAME
    assert (np.flatnonzero(same) + 1).tolist() == [5, 6, 7, 13, 14, 15, 16]
    assert (outline.lag[same] // BAR).tolist() == [4, 4, 4, 8, 8, 8, 8]
    assert outline.onsets[:, 0].tolist() == [4, 4, 4, 3] * 2 + [4, 5, 5, 3] + [4, 4, 4, 3]
    ends = {bar + 1: end for bar, end in enumerate(outline.phrase) if end != Phrase.GOES_ON}
    assert ends == {4: Phrase.OPEN, 8: Phrase.CLOSED, 12: Phrase.OPEN, 16: Phrase.CLOSED}


def test_an_upbeat_is_the_end_of_a_bar_and_a_split_bar_is_one():
    signatures = ((0, 1, 4), (Q, 3, 4), (4 * Q, 2, 4), (6 * Q, 1, 4), (7 * Q, 3, 4), (10 * Q, 4, 4))
    barlines = barlines_of(metre_table(Arrangement(time_signatures=signatures)), 15 * 96)
    assert (barlines // 96).tolist() == [-2, 1, 4, 7, 10, 14]


@given(st.lists(st.integers(0, 4), min_size=2, max_size=12), st.integers(0, 99))
def test_an_outline_agrees_with_sets_of_notes(order, seed):
    """Bars are drawn from a few that share some notes, so that every degree of likeness occurs."""
    rng = np.random.default_rng(seed)
    pool = list(itertools.product(range(2), range(4), (60, 62)))
    kinds = [[note for note in pool if rng.random() < 0.6] + [(0, 0, 70), (1, 0, 70)] for _ in range(5)]
    kinds[4] = kinds[0][1:]
    notes = [(part, (4 * bar + beat) * Q, pitch) for bar, kind in enumerate(order) for part, beat, pitch in kinds[kind]]
    track, start, pitch = np.array(notes).T
    piece = Piece.from_notes(pitch, start, start + Q, track)
    outline, bars = outline_of(piece), bars_of(piece)
    for number, part in itertools.product(range(len(bars)), range(2)):
        own, back = bars_of(piece, part), outline.lag[number] // BAR
        assert outline.onsets[number, part] == onsets(bars[number], part)
        if bars[number] in bars[:number]:
            assert (back > 0, bars[number - back]) == (True, bars[number])
        rhythms = [{place for _, place, _ in bar} for bar in own]
        assert outline.holds_figure[number, part] == (number > 0 and rhythms[number] == rhythms[number - 1])
        alike = likeness(own[number], own[number - back]) if back else 0
        same_rhythm = back > 0 and rhythms[number] == rhythms[number - back]
        expected = 4 if alike == 1 else 3 if alike >= 0.75 else 2 if alike >= 0.4 else int(same_rhythm)
        assert outline.likeness[number, part] == expected


def test_a_bar_repeats_only_what_the_model_remembers(monkeypatch):
    assert outlines.REACH == MEMORY
    tune = read_piece("ode_to_joy")
    whole = outline_of(tune)
    monkeypatch.setattr(outlines, "REACH", 20)
    assert outline_of(tune).lag.max() == 4 * BAR
    assert (within_reach(whole).lag[[4, 12]] // BAR).tolist() == [4, UNKNOWN]
    assert within_reach(whole).likeness[12, 0] == UNKNOWN


def test_a_resumed_stream_draws_the_same_outlines_and_only_hinted_pieces_have_them():
    pieces = [read_piece("ode_to_joy"), *map(random_piece, range(3))]
    stream = OutlineStream.from_pieces(pieces, 4, 16, 0, True, 0.7)
    unbroken = list(itertools.islice(stream.batches(), 30))
    jax.tree.map(np.testing.assert_array_equal, unbroken[25:], list(itertools.islice(stream.batches(25), 5)))
    assert any((batch.setting.outline.likeness == Likeness.SAME).any() for batch in unbroken)
    for batch in itertools.islice(dataclasses.replace(stream, hint_share=0).batches(), 30):
        assert all((field == UNKNOWN).all() for field in batch.setting.outline[1:])


def test_users_files_keep_every_note_and_come_in_each_kind():
    start = np.arange(32) * Q // 2
    parts = (Part(1, 0, "Flute", 73), Part(2, 1, "Piano"), Part(3, 2, "Piano"))
    piece = Piece.from_notes(
        np.repeat([80, 60, 40], 32), np.tile(start, 3), np.tile(start + Q // 2, 3), np.repeat(range(3), 32)
    )
    piece, kinds = dataclasses.replace(piece, arrangement=Arrangement(parts), style="song"), set()
    for seed in range(400):
        other = like_a_users_file(piece, np.random.default_rng(seed))
        assert other.pitch.tolist() == piece.pitch.tolist()
        assert len(part_notes(other).note) == len(piece)
        assert other.arrangement.parts[other.track[0]][2:] in (("Flute", 73), ("", 0))
        on_time, as_long = (other.start == piece.start).all(), (other.end == piece.end).all()
        assert bool(other.style) == (on_time and as_long)
        found = {
            "one keyboard": len(set(other.track)) == 2,
            "no names": not other.arrangement.parts[0].name,
            "kept first": other.track[0] > 0,
            "swing": find_swing(other) != STRAIGHT,
            "gaps": on_time and not as_long,
            "loose": (other.start % 100 > 0).any(),
        }
        kinds |= {kind for kind, holds in found.items() if holds}
    assert kinds == set(found)


@pytest.mark.parametrize("field", ["lag", "likeness", "onsets", "holds_figure", "phrase", "register"])
def test_training_sometimes_hides_each_field_of_an_outline(field):
    stream = OutlineStream.from_pieces([read_piece("ode_to_joy")], 60, 8, 0, False, 1.0)
    outline = next(stream.batches()).setting.outline
    has_outline = outline.start[0, :, 1] < 2**27
    hidden = (getattr(outline, field) == UNKNOWN).reshape(8, 60, -1).all((0, 2))
    assert set(hidden[has_outline]) == {True, False}
