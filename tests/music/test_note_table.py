import dataclasses
import io

import mido
import numpy as np
import pytest
from helpers import Q, random_piece
from hypothesis import given
from hypothesis import strategies as st

import data_pipeline as dp
from data_pipeline.formats import midi_bytes
from data_pipeline.music.pieces import NOTE_FIELDS


def seconds_by_mido(data):
    """The times of the strikes and of the releases of pitched notes."""
    now, strikes, releases = 0.0, [], []
    for message in mido.MidiFile(file=io.BytesIO(data)):
        now += message.time
        if message.type in ("note_on", "note_off") and message.channel != 9:
            (strikes if message.type == "note_on" and message.velocity else releases).append(now)
    return strikes, releases


@given(st.dictionaries(st.integers(0, 10 * Q), st.integers(100_000, 2_000_000), max_size=6))
def test_seconds_follow_every_change_of_tempo_as_mido_does(tempos):
    piece = dataclasses.replace(random_piece(0), arrangement=dp.Arrangement(tempos=tuple(tempos.items())))
    table, (strikes, releases) = dp.to_table(piece), seconds_by_mido(midi_bytes(piece))
    np.testing.assert_allclose(np.sort(table["start_seconds"]), strikes)
    np.testing.assert_allclose(np.sort(table["end_seconds"]), releases)


def test_seconds_of_a_performance_with_rubato_are_midos(data_dir):
    data = min((data_dir / "midi/piano_midi/test").iterdir(), key=lambda path: path.stat().st_size).read_bytes()
    piece = dp.read_piece(data)
    assert len(piece.arrangement.tempos) > 20
    np.testing.assert_allclose(np.sort(dp.to_table(piece)["start_seconds"]), seconds_by_mido(data)[0], atol=1e-6)


def test_bars_and_beats_are_those_of_the_score():
    table = dp.to_table(dp.read_piece(b"X:1\nM:3/4\nL:1/8\nK:C\nG2|c3d e2|[M:6/8]c3 e3|c6|\n"))
    assert list(zip(table["bar"], table["beat"], strict=True)) == [
        (0, 3),
        (1, 1),
        (1, 2.5),
        (1, 3),
        (2, 1),
        (2, 2),
        (3, 1),
    ]


def test_a_table_reads_back_in_its_own_order_and_shares_no_array():
    piece = dataclasses.replace(random_piece(1), velocity=np.arange(1, 31))
    table = dp.to_table(piece)
    back = dp.read_piece(table)
    assert back.name == piece.name
    for field in NOTE_FIELDS:
        np.testing.assert_array_equal(getattr(back, field), getattr(piece, field))
        assert not np.shares_memory(table[field], getattr(piece, field))


def test_pandas_takes_a_table_and_gives_it_back():
    import pandas

    piece = dp.Piece.from_notes([60, 64], [0, Q], [Q, 2 * Q], velocity=[30, 110])
    frame = pandas.DataFrame(dp.to_table(piece))
    assert dp.read_piece(frame[frame.pitch > 60]).velocity.tolist() == [110]
    assert dp.read_piece(frame.to_csv().encode()).velocity.tolist() == [30, 110]


@pytest.mark.parametrize(
    "converted",
    [
        lambda frame: frame.astype(object),
        lambda frame: frame.to_dict(),
        lambda frame: frame.to_dict("records"),
        lambda frame: frame.to_records(),
    ],
)
def test_the_other_forms_that_pandas_gives_a_table_are_read(converted):
    import pandas

    piece = dp.Piece.from_notes([64, 60], [0, Q], [Q, 2 * Q], name="two", velocity=[30, 110])
    back = dp.read_piece(converted(pandas.DataFrame(dp.to_table(piece))))
    assert (back.name, back.pitch.tolist(), back.velocity.tolist()) == ("two", [64, 60], [30, 110])


def test_a_piece_without_notes_has_empty_columns():
    assert {len(column) for column in dp.to_table(dp.Piece.from_notes([], [], [])).values()} == {0}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"pitch": [60], "start": [0], "duration": [Q]}, "lacks end"),
        ({"pitch": [60, 62], "start": [0.0, 1.0], "end": [1.0, 2.0]}, "look like beats or seconds"),
        ({"pitch": [60, 200], "start": 0, "end": Q}, "note 1 has a pitch outside"),
        ({"pitch": [60, 62], "start": 0, "end": Q, "piece": ["a", "b"]}, "holds 2 pieces"),
        ({"pitch": [60, 62], "start": 0, "end": Q, "velocity": [64, 0]}, "velocity of piece holds 0. Give 1 to 127"),
        ({"pitch": [60, 62], "start": 0, "end": Q, "velocity": 0.5}, r"velocity of piece holds 0\.5"),
    ],
)
def test_a_bad_table_gets_its_remedy(table, message):
    with pytest.raises(dp.DataError, match=message):
        dp.read_piece(table)
