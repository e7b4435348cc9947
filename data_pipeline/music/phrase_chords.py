"""Which triad a composer puts under the last note of a phrase: a logistic regression on a few plain facts.

Each line of `phrase_chords.tsv` has a fact, and its log-odds for each of the `CLOSING_TRIADS` in hundredths.
`python -m benchmarks.phrase_chords` fits and prints them.
"""

import functools
from collections.abc import Sequence
from importlib import resources

import numpy as np

from data_pipeline.music.intervals import FIFTH, MAJOR_THIRD, MINOR_THIRD
from data_pipeline.music.keys import Tonality
from data_pipeline.music.melody_chords import HUNDREDTHS, Floats
from data_pipeline.music.pieces import Piece

TABLE = "phrase_chords.tsv"
# The triads that hold a note: the semitones from their root up to it, and whether they are minor.
CLOSING_TRIADS = ((0, False), (MAJOR_THIRD, False), (FIFTH, False), (0, True), (MINOR_THIRD, True), (FIFTH, True))


def facts_of_phrases(
    melody: Piece, last_notes: Sequence[int], keys: Sequence[Tonality], is_a_chorale: bool
) -> list[list[str]]:
    """Returns what is true of each phrase's end. Notes are pitch classes above its last one.

    Args:
      melody: one line, in order.
      last_notes: the index of each phrase's last note, in order.
      keys: the key at each of those notes.
      is_a_chorale: fermatas mark its phrases.
    """
    places = {0: "first", len(last_notes) - 2: "last but one", len(last_notes) - 1: "last"}
    facts, first = [], 0
    for number, (last, key) in enumerate(zip(last_notes, keys, strict=True)):
        pitch = melody.pitch[last]
        degree = f"{'minor' if key.is_minor else 'major'} {(pitch - key.tonic) % 12}"
        so_far = melody.pitch[: last + 1] - pitch
        before = so_far[np.flatnonzero(np.diff(so_far))][::-1]
        step, two_steps = (" ".join(map(str, before[:count] % 12)) for count in (1, 2))
        kind = "chorale" if is_a_chorale else "tune"
        facts.append(
            [
                degree,
                f"{degree} in a {kind}",
                f"{degree} in the {places.get(number, 'middle')} phrase",
                f"{degree} after {step}",
                f"{degree} after {step} in a {kind}",
                f"after {step}",
                f"after two of {two_steps}",
                *(f"before {each}" for each in (melody.pitch[last + 1 : last + 2] - pitch) % 12),
                *(f"phrase with {each}" for each in np.unique(so_far[first:] % 12)),
            ]
        )
        first = last + 1
    return facts


def closing_probabilities(facts: Sequence[str]) -> Floats:
    """Returns how likely each of the `CLOSING_TRIADS` is at the end of a phrase."""
    table = _table()
    odds = np.exp(sum((table[fact] for fact in facts if fact in table), np.zeros(len(CLOSING_TRIADS))))
    if f"after {FIFTH}" in facts:
        # A tune that falls by a fifth onto a chord's fifth would move in fifths with the bass of a cadence.
        odds[[above_the_root == FIFTH for above_the_root, _ in CLOSING_TRIADS]] = 0
    return odds / odds.sum()


@functools.cache
def _table() -> dict[str, Floats]:
    lines = resources.files(__package__).joinpath(TABLE).read_text("utf-8").splitlines()
    return {fact: np.array(weights, float) / HUNDREDTHS for fact, *weights in (line.split("\t") for line in lines)}
