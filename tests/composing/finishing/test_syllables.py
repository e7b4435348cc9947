import numpy as np

from data_pipeline.music.markings import Lyric
from walder_jax.composing.finishing.syllables import reassign_syllables

WORDS = [Lyric(0, 0, "A", "begin"), Lyric(10, 0, "maz", "middle"), Lyric(20, 0, "ing", "end"), Lyric(30, 0, "grace")]


def test_each_syllable_gets_a_note_of_its_own_near_its_old_one():
    assert [word.tick for word in reassign_syllables(WORDS, np.array([0, 1, 2, 3, 29, 40]))] == [0, 3, 29, 40]
    assert [word.tick for word in reassign_syllables(WORDS, np.array([0, 1, 2, 3]))] == [0, 1, 2, 3]


def test_too_few_notes_share_the_syllables():
    assert reassign_syllables(WORDS, np.array([0, 25])) == [
        Lyric(0, 0, "Amaz", "begin"),
        Lyric(25, 0, "ing grace", "end"),
    ]
