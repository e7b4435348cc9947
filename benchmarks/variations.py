"""Measures whether variations keep each part's range and line, and how much of the original they keep.

python -m benchmarks.variations --source=arrangement.mid,performance.mid
"""

from collections.abc import Sequence

import jax
import numpy as np
from absl import flags

from data_pipeline import TICKS_PER_QUARTER, Piece, Wishes
from data_pipeline.music.pieces import take
from data_pipeline.results.tables import markdown_table
from launch.common import cli, inputs, runtime
from walder_jax import compose, load_model

FLAGS = flags.FlagValues()
flags.DEFINE_string("checkpoint", "pretrained-parts", "A parts model.", flag_values=FLAGS)
flags.DEFINE_string("source", None, "Files or datasets.", required=True, flag_values=FLAGS)
flags.DEFINE_integer("pieces", 2, "How many to take of each.", 1, flag_values=FLAGS)
flags.DEFINE_integer("notes", 1500, "About how many of each one's first notes to vary.", 1, flag_values=FLAGS)
flags.DEFINE_list("closeness", ["0", "0.25", "0.5", "0.75"], "The values to try.", flag_values=FLAGS)
inputs.define_split(FLAGS)

_FEWEST_STEPS = 20


def wide_leaps(piece: Piece, track: int) -> np.ndarray:
    """For each step of a track's top line, whether it is over an octave."""
    own = take(piece, piece.track == track)
    order = np.lexsort((own.pitch, own.start))
    return np.abs(np.diff(own.pitch[order][np.diff(own.start[order], append=-1) != 0])) > 12


def compare(pairs: Sequence[tuple[Piece, Piece]]) -> dict[str, float]:
    """Percentages over (source, variation) pairs. `leaps` is the greatest rise in any part, in points."""
    outside, rises, same, harmony = [], [], [], []
    for source, variation in pairs:
        for track in np.unique(source.track):
            old, new = (piece.pitch[source.track == track] for piece in (source, variation))
            outside += list((new < old.min() - 2) | (new > old.max() + 2))
            before, after = wide_leaps(source, track), wide_leaps(variation, track)
            rises += [after.mean() - before.mean()] if len(before) >= _FEWEST_STEPS else []
        same += list(source.pitch == variation.pitch)
        beat = source.start // TICKS_PER_QUARTER
        harmony += list(np.isin(beat * 12 + variation.pitch % 12, beat * 12 + source.pitch % 12))
    shares = {"outside": np.mean(outside), "leaps": max(rises, default=0), "same pitch": np.mean(same)}
    return {name: 100 * share for name, share in (shares | {"in the beat's harmony": np.mean(harmony)}).items()}


def main() -> None:
    runtime.configure_process()
    model, params, _ = load_model(FLAGS.checkpoint, cli.say)
    rows = []
    for selection in inputs.select(FLAGS, FLAGS.source, "parts"):
        whole = [piece for piece in selection.pieces[: FLAGS.pieces] if isinstance(piece, Piece)]
        pieces = [take(piece, piece.start <= np.sort(piece.start)[: FLAGS.notes][-1]) for piece in whole]
        for closeness in FLAGS.closeness:
            samples = compose(model, params, pieces, jax.random.key(0), Wishes(closeness=float(closeness)))
            figures = compare([(piece, sample.piece) for piece, sample in zip(pieces, samples, strict=True)])
            tracks = max(len(set(piece.track)) for piece in pieces)
            rows.append([selection.data, tracks, closeness, *(f"{value:.1f}" for value in figures.values())])
    print(markdown_table([["source", "tracks", "closeness", *figures], *rows]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
