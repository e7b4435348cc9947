import jax
import numpy as np
from helpers import Q

from data_pipeline import Piece
from data_pipeline.encoding.parts.columns import part_columns
from walder_jax.models.parts import repeats
from walder_jax.models.parts.ledger import empty_ledger, line_of, update_ledger


@jax.jit
def read(books, columns):
    ledger, ledgers = update_ledger(books[0], columns)
    memory, offers = repeats.recall(books[1], ledgers, line_of(ledgers.lines, ledgers.part), columns)
    return (ledger, memory), offers


def test_the_offers_are_the_same_in_one_window_and_one_column_at_a_time_after_another_piece(monkeypatch):
    monkeypatch.setattr(repeats, "MEMORY", 15)
    # No two lengths are alike, so no repeat is clear, and the lag has no match.
    times = np.cumsum(np.arange(41)) * Q // 4
    piece = Piece.from_notes(np.random.default_rng(0).integers(60, 63, 40), times[:-1], times[1:])
    columns = jax.tree.map(lambda field: field[:, None], part_columns(piece))
    books, whole = read((empty_ledger(1), repeats.empty_memory(1)), columns)
    for column in range(len(columns.first)):
        books, offers = read(books, jax.tree.map(lambda field, at=column: field[at : at + 1], columns))
        np.testing.assert_allclose(offers.evidence[0], whole.evidence[column], atol=1e-6)
