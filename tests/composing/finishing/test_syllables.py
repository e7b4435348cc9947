import dataclasses

import numpy as np
import pytest
from helpers import Q

from data_pipeline.music.markings import Lyric
from data_pipeline.music.pieces import Arrangement, Piece
from walder_jax.composing.finishing.syllables import lyrics_for, reassign_syllables, with_a_note_for_each_syllable

WORDS = [Lyric(0, 0, "A", "begin"), Lyric(10, 0, "maz", "middle"), Lyric(20, 0, "ing", "end"), Lyric(30, 0, "grace")]


def test_each_syllable_gets_a_note_of_its_own_near_its_old_one():
    assert [word.tick for word in reassign_syllables(WORDS, np.array([0, 1, 2, 3, 29, 40]))] == [0, 3, 29, 40]
    assert [word.tick for word in reassign_syllables(WORDS, np.array([0, 1, 2, 3]))] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("drawn", "sung"),
    [([0], [0, 1, 2, 3]), ([0, 0.5, 1], [0, 0.5, 1, 2]), ([0, 0.5, 1, 1.5], [0, 0.5, 1, 1.5])],
)
def test_a_voice_with_too_few_new_notes_strikes_only_as_many_again_as_its_words_need(drawn, sung):
    words = tuple(word._replace(tick=Q * beat) for beat, word in enumerate(WORDS))
    piece = dataclasses.replace(Piece.from_notes([60], 4 * Q, 5 * Q), arrangement=Arrangement(lyrics=words))
    starts = [int(Q * beat) for beat in drawn]
    # The other track has no words, and one long note.
    new = Piece.from_notes([62] * len(drawn) + [50], [*starts, 0], [*starts[1:], 4 * Q, 4 * Q], [0] * len(drawn) + [1])
    new = with_a_note_for_each_syllable(piece, new, (0, 4 * Q))
    assert sorted(new.start[new.track == 0] / Q) == sung
    assert (new.track == 1).sum() == 1
    assert [word.text for word in lyrics_for(piece, new, (0, 4 * Q))] == ["A", "maz", "ing", "grace"]


def test_too_few_notes_share_the_syllables():
    assert reassign_syllables(WORDS, np.array([0, 25])) == [
        Lyric(0, 0, "Amaz", "begin"),
        Lyric(25, 0, "ing grace", "end"),
    ]
