"""Fits the odds of the chords that end phrases on the training chorales, hymns and folk tunes, and prints their table.

python -m benchmarks.phrase_chords > data_pipeline/music/phrase_chords.tsv
"""

import collections
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from absl import flags
from scipy.optimize import minimize
from scipy.special import log_softmax

from benchmarks.cadences import root_at
from benchmarks.harmony import soprano_of
from benchmarks.lead_sheets import lead_sheet
from data_pipeline import Piece
from data_pipeline.encoding.quantised_view import quantised_view
from data_pipeline.music.chord_finding import top_line
from data_pipeline.music.intervals import MINOR_THIRD
from data_pipeline.music.melody_chords import HUNDREDTHS
from data_pipeline.music.passage_keys import keys_by_passage, passage_at
from data_pipeline.music.phrase_chords import CLOSING_TRIADS, facts_of_phrases
from data_pipeline.music.phrase_ends import fermata_spans, last_notes_of, pauses_mark_phrases, phrase_ends
from data_pipeline.music.pieces import take
from launch.common import cli, inputs

FLAGS = flags.FlagValues()
inputs.define_reading_flags(FLAGS)

# How much a phrase of each dataset counts. Folk tunes repeat theirs.
_WEIGHTS = {"chorales": 1, "hymns": 0.5, "nottingham": 0.25}
# These two were chosen by cross-validation within the training splits.
_FEWEST_PHRASES_WITH_A_FACT, _DECAY = 10, 1.0


class Example(NamedTuple):
    """The facts of a phrase's end, the index in `CLOSING_TRIADS` of its composer's chord, and how much it counts."""

    facts: list[str]
    triad: int
    weight: float


def examples_of(piece: Piece, dataset: str) -> Iterator[Example]:
    """Yields the phrases of a piece's tune that end on a major or minor chord."""
    if dataset == "nottingham":
        if not (sheet := lead_sheet(piece)):
            return
        tune, harmony = sheet.melody, take(piece, piece.track == piece.track.max())
    else:
        tune, harmony = quantised_view(soprano_of(piece), keeps_bars=False), piece
    melody, pauses = top_line(tune), fermata_spans(tune)
    last_notes = last_notes_of(melody, phrase_ends(tune, pauses))
    passages, is_a_chorale = keys_by_passage(tune, is_a_tune=True), pauses_mark_phrases(tune, pauses)
    keys = [passage_at(passages, tick).key for tick in melody.start[last_notes]]
    for note, facts in zip(last_notes, facts_of_phrases(melody, last_notes, keys, is_a_chorale), strict=True):
        start, end = melody.start[note], melody.end[note]
        # Nottingham's files keep only the first chord of each bar. In the others, a suspension must resolve first.
        if dataset == "nottingham" and start not in harmony.start:
            continue
        tick = start if dataset == "nottingham" else end - 1
        if (root := root_at(harmony, tick)) is None:
            continue
        above_the_root = (harmony.pitch[(harmony.start <= tick) & (tick < harmony.end)] - root) % 12
        triad = (melody.pitch[note] - root) % 12, MINOR_THIRD in above_the_root
        if triad in CLOSING_TRIADS:
            yield Example(facts, CLOSING_TRIADS.index(triad), _WEIGHTS[dataset])


def fitted_table(examples: Sequence[Example]) -> dict[str, np.ndarray]:
    """Returns for each common fact the log-odds under which the composers' chords are likeliest."""
    counts = collections.Counter(fact for example in examples for fact in example.facts)
    facts = sorted(fact for fact, count in counts.items() if count >= _FEWEST_PHRASES_WITH_A_FACT)
    is_true = np.array([[fact in example.facts for fact in facts] for example in examples], float)
    chosen = np.eye(len(CLOSING_TRIADS))[[example.triad for example in examples]]
    weight = np.array([[example.weight] for example in examples])

    def loss_and_gradient(flat: np.ndarray) -> tuple[float, np.ndarray]:
        log_probs = log_softmax(is_true @ flat.reshape(len(facts), -1), axis=1)
        gradient = is_true.T @ (weight * (np.exp(log_probs) - chosen))
        return _DECAY * flat @ flat - (weight * chosen * log_probs).sum(), 2 * _DECAY * flat + gradient.ravel()

    best = minimize(loss_and_gradient, np.zeros(len(facts) * len(CLOSING_TRIADS)), jac=True, method="L-BFGS-B").x
    return dict(zip(facts, best.reshape(len(facts), -1), strict=True))


def main() -> None:
    examples: list[Example] = []
    for name in _WEIGHTS:
        (dataset,) = inputs.load(FLAGS, name, "parts", ("train",))
        examples += [example for piece in dataset.splits["train"] for example in examples_of(piece, name)]
    for fact, weights in fitted_table(examples).items():
        print(fact, *(round(HUNDREDTHS * float(weight)) for weight in weights), sep="\t")


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
