"""Scores the notes that repeat an earlier passage of their piece apart from the others.

python -m benchmarks.repeated_notes --checkpoint=pretrained-notes --data=nottingham --split=test
"""

import os
from collections.abc import Mapping, Sequence

import numpy as np
from absl import flags

import data_pipeline as dp
import walder_jax as wj
from data_pipeline.results.tables import markdown_table
from launch.common import cli, runtime

FLAGS = flags.FlagValues()
flags.DEFINE_string("checkpoint", "pretrained-notes", "A notes model.", flag_values=FLAGS)
flags.DEFINE_string("data", "nottingham", "A dataset.", flag_values=FLAGS)
flags.DEFINE_string("split", "valid", "Its split.", flag_values=FLAGS)

_RUN_LENGTH = 8


def is_repeated(piece: dp.Piece) -> np.ndarray:
    """Returns for each note whether it ends a run of eight pitches that the piece has had before."""
    order = dp.note_order(piece)
    pitches, heard, repeated = piece.pitch[order].tolist(), set(), np.zeros(len(piece), bool)
    for end in range(_RUN_LENGTH, len(piece) + 1):
        run = tuple(pitches[end - _RUN_LENGTH : end])
        repeated[order[end - 1]] = run in heard
        heard.add(run)
    return repeated


def scores_apart(checkpoint: str | os.PathLike[str], pieces: Sequence[dp.Piece]) -> dict[str, float]:
    """Returns the mean log-likelihood of all notes, of the repeated ones and of the others, by column heading."""
    model, params, _ = wj.load_model(checkpoint)
    by_note = np.concatenate(wj.score(model, params, pieces).by_piece)
    repeated = np.concatenate([is_repeated(piece) for piece in pieces])
    return {
        "All notes": by_note.mean(),
        f"Repeated ({repeated.mean():.0%})": by_note[repeated].mean(),
        "First-time": by_note[~repeated].mean(),
    }


def as_table(rows: Mapping[str, Mapping[str, float]]) -> str:
    """Returns results of `scores_apart`, each under a label."""
    headings = next(iter(rows.values()))
    body = [(label, *(f"{score:.3f}" for score in scores.values())) for label, scores in rows.items()]
    return markdown_table([("", *headings), *body])


def main() -> None:
    runtime.configure_process()
    pieces = dp.load_dataset(FLAGS.data).splits[FLAGS.split]
    print(as_table({FLAGS.checkpoint: scores_apart(FLAGS.checkpoint, pieces)}))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
