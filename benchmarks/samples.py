"""Compares a model's samples with the real test pieces whose rhythms, or lengths, they take.

python -m benchmarks.samples --checkpoint=pretrained-notes
"""

import jax
import numpy as np
from absl import flags

from data_pipeline.datasets.loading import load_datasets
from data_pipeline.metrics.copying import longest_copies
from data_pipeline.metrics.musicality import describe_music
from data_pipeline.music.grid import to_piece
from data_pipeline.music.pieces import Music, Piece, Roll
from data_pipeline.requests.wishes import Wishes
from data_pipeline.results.tables import markdown_table
from launch.common import cli, runtime
from walder_jax.checkpoints.saved_model import load_model
from walder_jax.composing.compose import compose

FLAGS = flags.FlagValues()
flags.DEFINE_string("checkpoint", "pretrained-notes", "A workdir, or a bundled model.", flag_values=FLAGS)
flags.DEFINE_string("data", "jsb,nottingham,piano_midi", "What the model was trained on.", flag_values=FLAGS)
flags.DEFINE_integer("pieces", 25, "Test pieces of each dataset.", 1, flag_values=FLAGS)
flags.DEFINE_float("prime_beats", 0, "As in launch.sample.", 0, flag_values=FLAGS)
flags.DEFINE_float("top_p", 1, "As in launch.sample.", 0, 1, flag_values=FLAGS)
cli.define_data_flags(FLAGS)

_LONG = 2000


def as_notes(music: Music) -> Piece:
    return to_piece(music) if isinstance(music, Roll) else music


def main() -> None:
    runtime.configure_process()
    model, params, _ = load_model(FLAGS.checkpoint, cli.say)
    datasets = load_datasets(FLAGS.data, model.task, data_dir=FLAGS.data_dir, notify=cli.say)
    groups = {}
    for dataset in datasets:
        sources = dataset.splits["test"][: FLAGS.pieces]
        real = [as_notes(source) for source in sources]
        wishes = Wishes(prime_beats=FLAGS.prime_beats)
        sampled = [
            sample.piece for sample in compose(model, params, sources, jax.random.key(0), wishes, top_p=FLAGS.top_p)
        ]
        for kind, pieces in (("real", real), ("sampled", sampled)):
            groups[f"{dataset.name}, {kind}"] = pieces
            if long := [piece for piece in pieces if len(piece) > _LONG]:
                groups[f"{dataset.name}, {kind}, over {_LONG:,} notes"] = long
    corpus = [as_notes(piece) for dataset in datasets for piece in dataset.splits["train"]]
    copies = iter(longest_copies([piece for pieces in groups.values() for piece in pieces], corpus))
    rows = []
    for name, pieces in groups.items():
        figures, copied = describe_music(pieces), [next(copies).notes for _ in pieces]
        rows.append(
            [name, len(pieces), *(f"{x:.2f}" for x in figures.values()), f"{np.median(copied):.0f} / {max(copied)}"]
        )
    print(markdown_table([["", "pieces", *figures, "copied: median / most"], *rows]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
