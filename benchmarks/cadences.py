"""Harmonises the tunes of chorales and hymns, and counts the fermatas under which our chord has the composer's root.

python -m benchmarks.cadences
"""

from collections.abc import Sequence

import jax
import numpy as np
from absl import flags

from benchmarks.harmony import soprano_of
from data_pipeline import Piece, Wishes
from data_pipeline.results.tables import markdown_table
from launch.common import cli, inputs, runtime
from walder_jax import compose, load_model

FLAGS = flags.FlagValues()
flags.DEFINE_string("checkpoint", "pretrained-parts", "A parts model.", flag_values=FLAGS)
flags.DEFINE_enum("split", "valid", ["valid", "test"], "The held-out pieces.", flag_values=FLAGS)
inputs.define_reading_flags(FLAGS)

# What a note so many semitones above a root says for that root.
_EVIDENCE = np.array([3, -3, -3, 2, 2, -1, 0, 2.5, -3, -3, 1, -3])
_BONUS_FOR_THE_BASS = 0.1


def root_at(piece: Piece, tick: int) -> int | None:
    """Returns the pitch class of the root of the chord that sounds at a tick, or None in a silence."""
    pitches = piece.pitch[(piece.start <= tick) & (tick < piece.end)]
    if not len(pitches):
        return None
    classes = np.unique(pitches % 12)
    evidence = _EVIDENCE[(classes[None] - np.arange(12)[:, None]) % 12].sum(1)
    evidence[pitches.min() % 12] += _BONUS_FOR_THE_BASS
    return int(evidence.argmax())


def fermata_ticks(tune: Piece) -> list[int]:
    """Returns the last tick of each note under a fermata, where any suspension has resolved."""
    held = [tune.end[(tune.start <= tick) & (tick < tune.end)] for (tick,) in tune.arrangement.fermatas]
    return sorted({int(ends.min()) - 1 for ends in held if len(ends)})


def row(name: str, originals: Sequence[Piece], ours: Sequence[Piece]) -> list[object]:
    """Returns a row of the table. Its standard error takes each piece as one observation."""
    counts = []
    for original, sample in zip(originals, ours, strict=True):
        ticks = fermata_ticks(soprano_of(original))
        counts.append((len(ticks), sum(root_at(original, tick) == root_at(sample, tick) for tick in ticks)))
    fermatas, right = np.transpose(counts)
    share = right.sum() / fermatas.sum()
    error = np.linalg.norm(right - share * fermatas) / fermatas.sum()
    return [name, len(ours), fermatas.sum(), (fermatas - right).sum(), f"{share:.1%} ± {100 * error:.1f}"]


def main() -> None:
    runtime.configure_process()
    model, params, _ = load_model(FLAGS.checkpoint, cli.say)
    rows: list[list[object]] = [["", "Pieces", "Fermatas", "Misses", "With the composer's root"]]
    for name in ("chorales", "hymns"):
        (dataset,) = inputs.load(FLAGS, name, "parts", (FLAGS.split,))
        originals = [piece for piece in dataset.splits[FLAGS.split] if fermata_ticks(soprano_of(piece))]
        samples = compose(model, params, list(map(soprano_of, originals)), jax.random.key(0), Wishes(add_voices=3))
        rows.append(row(f"`{name}`", originals, [sample.piece for sample in samples]))
    print(markdown_table(rows))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
