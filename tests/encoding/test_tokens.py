import hashlib
import itertools

import numpy as np
import pytest
from helpers import Q, figure_one, random_piece
from hypothesis import given, settings
from hypothesis import strategies as st

import data_pipeline as dp
from data_pipeline import limits

SPANS = st.integers(1, 30) | st.integers(1, 20 * Q) | st.sampled_from([25, Q, 4 * Q, 4 * Q + 1, 8 * Q])
NOTES = st.tuples(st.integers(0, 127), st.just(0) | SPANS, SPANS, st.integers(0, 2) | st.just(127), st.integers(1, 127))
ALLOWED = dp.allowed_tokens()
KINDS = [name.split()[0] for name in dp.TOKENS]
# Each kind is as likely as any other, however many tokens it has.
ANY_TOKEN = st.one_of(
    st.sampled_from([token for token, its_kind in enumerate(KINDS) if its_kind == kind]) for kind in sorted(set(KINDS))
)


@st.composite
def pieces(draw):
    pitch, start, length, track, velocity = np.array(draw(st.lists(NOTES, min_size=1, max_size=12))).T
    return dp.Piece.from_notes(pitch, start, start + length, track, velocity=velocity)


def rows(piece):
    fields = [piece.start, piece.pitch, piece.end, piece.track, piece.velocity]
    return np.stack(fields, 1).tolist()


def spelt(text):
    return [dp.TOKENS.index(name) for name in text.split(", ")]


def test_the_papers_figure_begins_as_written_by_hand():
    expected = "begin, pitch 70, length 2400, pitch 74, length 2400, wait 1200, pitch 67, length 2400"
    assert dp.to_tokens(figure_one())[:8].tolist() == spelt(expected)


def test_a_tokens_number_never_changes():
    assert dp.TOKENS[:4] == ("pad", "begin", "end", "pitch 0")
    assert (len(dp.TOKENS), hashlib.sha256(",".join(dp.TOKENS).encode()).hexdigest()[:8]) == (1202, "66df433a")


@settings(max_examples=100)
@given(pieces())
def test_every_note_comes_back_exactly_and_every_step_is_allowed(piece):
    tokens = dp.to_tokens(piece)
    back = dp.from_tokens(tokens)
    assert sorted(rows(back)) == sorted(rows(piece))
    assert dp.to_tokens(back).tolist() == tokens.tolist()
    assert ALLOWED[tokens[:-1], tokens[1:]].all()


@given(pieces())
def test_quantised_pitches_come_in_the_order_of_the_papers_columns(piece):
    back = dp.from_tokens(dp.to_tokens(piece, velocities=False, quantised=True))
    target = dp.to_columns(piece).target
    assert back.pitch.tolist() == target[target != dp.NO_TARGET].tolist()
    assert set(back.velocity) == {80}
    np.testing.assert_array_equal(dp.to_columns(back).timing, dp.to_columns(piece).timing)


@given(st.integers(0, 2**32))
def test_whatever_is_drawn_under_the_mask_is_a_piece_that_can_be_written(tmp_path_factory, seed):
    rng, tokens = np.random.default_rng(seed), spelt("begin")
    while len(tokens) < 80:
        tokens.append(rng.choice(np.flatnonzero(ALLOWED[tokens[-1]])))
    piece = dp.from_tokens(tokens)
    assert len(piece) == sum(KINDS[token] == "pitch" for token in tokens[:-1])
    dp.write_midi(piece, tmp_path_factory.getbasetemp() / "drawn.mid")


@settings(max_examples=100)
@given(st.lists(ANY_TOKEN | st.sampled_from([-100, len(dp.TOKENS)]), max_size=30))
def test_without_strict_any_sequence_keeps_each_pitch_that_has_a_length(tail):
    tokens = spelt("pitch 1, length 1") + [token for token in tail if token != dp.TOKENS.index("end")]
    names = [dp.TOKENS[token].split() for token in tokens if token in range(3, len(dp.TOKENS))]
    expected = [int(one[1]) for one, after in itertools.pairwise(names) if (one[0], after[0]) == ("pitch", "length")]
    assert dp.from_tokens(tokens, strict=False).pitch.tolist() == expected


def test_a_sample_is_taken_as_a_language_model_leaves_it():
    tokens, whole = dp.to_tokens(random_piece(0)).tolist(), rows(dp.from_tokens(dp.to_tokens(random_piece(0))))
    for sample in (tokens[1:], tokens[:-1], [0, 0, *tokens, 0], [*tokens, -100, *tokens], np.uint16(tokens)):
        assert rows(dp.from_tokens(sample)) == whole
    for cut in range(6, len(tokens)):
        notes = rows(dp.from_tokens(tokens[:cut]))
        assert notes == whole[: len(notes)]
    assert dp.from_tokens(spelt("pitch 64, length 25, pitch 60, length 25")).pitch.tolist() == [64, 60]


@pytest.mark.parametrize(
    ("tokens", "message"),
    [
        (spelt("begin, pitch 60, pitch 64, length 25"), "index 2 is 'pitch 64', and after a pitch must come: length"),
        (spelt("begin, length 25"), "index 1 is 'length 25'.* strict=False"),
        (spelt("pitch 60, length 25, begin, pitch 60"), "index 2 is 'begin'"),
        ([1, 1202], "index 1 is 1202, and tokens run from 0 to 1201"),
        ([1, -1], "index 1 is -1"),
        (spelt("begin, wait 25, pitch 60"), "no note"),
        ([], "no note"),
        ([[1, 63, 200, 2]], r"shape \(1, 4\). Give a batch one row at a time"),
        ([[1, 63], [1]], "one flat list"),
        ([1.0, 63.5], "not float64"),
        (np.ones(limits.TOKENS.most + 1, np.int8), "limit of 4,000,000 tokens"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_sequence_gets_its_place_and_remedy(tokens, message):
    with pytest.raises(dp.DataError, match=message):
        dp.from_tokens(tokens)


@pytest.mark.parametrize(
    ("music", "message"),
    [
        (dp.Piece.from_notes(60, 0, Q, track=128), "limit of 128 tracks"),
        (dp.Piece.from_notes(60, 0, 2**36), "limit of 4,000,000 tokens"),
        (dp.Piece.from_notes(128, 0, Q), "pitch outside 0 to 127"),
        (dp.Piece.from_notes(60, Q, Q), "no length"),
        (dp.Piece.from_notes([], [], []), "empty"),
        (dp.Roll.from_frames([[60]]), "A Roll .* to_piece"),
    ],
)
def test_music_past_a_limit_is_refused(music, message):
    with pytest.raises(dp.DataError, match=message):
        dp.to_tokens(music)
