"""Keeps the top line of the JSB test chorales, and measures what particles and beams add.

python -m benchmarks.look_ahead
"""

import time

import jax
import numpy as np
from absl import flags

from data_pipeline.datasets.loading import load_dataset
from data_pipeline.requests.wishes import Wishes
from data_pipeline.results.tables import markdown_table
from launch.common import cli, runtime
from walder_jax.checkpoints.saved_model import load_model
from walder_jax.composing.compose import compose
from walder_jax.scoring import score

FLAGS = flags.FlagValues()
flags.DEFINE_string("checkpoint", "pretrained-notes", "A workdir, or a bundled model.", flag_values=FLAGS)
cli.define_data_flags(FLAGS)


def main() -> None:
    runtime.configure_process()
    model, params, _ = load_model(FLAGS.checkpoint, cli.say)
    chorales = load_dataset("jsb", data_dir=FLAGS.data_dir, notify=cli.say).splits["test"]
    bach = np.concatenate([piece.pitch for piece in chorales])
    rows = [["search", "nats a note", "Bach's pitches recovered", "seconds"]]
    for particles, beam in ((1, False), (8, False), (64, False), (64, True)):
        began = time.perf_counter()
        samples = compose(
            model, params, chorales, jax.random.key(0), Wishes(keep="top"), particles=particles, beam=beam
        )
        new = ~np.concatenate([sample.kept for sample in samples])
        recovered = np.mean((np.concatenate([sample.piece.pitch for sample in samples]) == bach)[new])
        mean = sum(sample.log_likelihood for sample in samples) / len(bach)
        name = f"--particles={particles} --beam" if beam else f"--particles={particles}"
        rows.append([name, f"{mean:.3f}", f"{recovered:.1%}", f"{time.perf_counter() - began:.0f}"])
    print(markdown_table([*rows, ["Bach himself", f"{score(model, params, chorales).mean:.3f}", "", ""]]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
