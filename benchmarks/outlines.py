"""Measures how closely a parts model follows the outlines of held-out pieces, with nothing copied for it.

python -m benchmarks.outlines
"""

from collections.abc import Sequence

import jax
import numpy as np
from absl import flags

from data_pipeline import Form, Piece
from data_pipeline.encoding.parts.outline import Likeness, Outline, within_reach
from data_pipeline.metrics.form import ECHO, bars_of, likeness, onsets
from data_pipeline.results.tables import markdown_table
from launch.common import cli, inputs, runtime
from walder_jax import compose_pieces, load_model
from walder_jax.composing.jobs.whole_piece import draft_form

FLAGS = flags.FlagValues()
_DATA = "jsb16,hymns,nottingham,lieder,quartets,tunebooks,polish,chopin,freedoom"
flags.DEFINE_string("checkpoint", "pretrained-parts", "A parts model that follows outlines.", flag_values=FLAGS)
flags.DEFINE_string("data", _DATA, "Datasets that have a style.", flag_values=FLAGS)
flags.DEFINE_enum("split", "valid", ["valid", "test"], "Where the outlines come from.", flag_values=FLAGS)
flags.DEFINE_integer("pieces", 8, "How many to take from each dataset.", 1, flag_values=FLAGS)
flags.DEFINE_integer("bars", 24, "The most bars of each.", 1, flag_values=FLAGS)
inputs.define_reading_flags(FLAGS)


def followed(outline: Outline, sample: Piece) -> tuple[list[bool], list[bool]]:
    """Returns whether each planned repeat came out alike, and whether each part's bar has about its planned onsets.

    A bar is a planned repeat if every part that plays in it is planned to be nearly the same as before. A bar in which
    a part is planned to rest counts only if it plays.
    """
    bars, repeats, counts = bars_of(sample), [], []
    bars += [set()] * (len(outline.start) - len(bars))
    for number, (bar, start, lag, planned) in enumerate(zip(bars, *outline[:2], outline.onsets, strict=True)):
        if lag > 0 and planned.any() and (outline.likeness[number, planned != 0] >= Likeness.NEAR).all():
            repeats.append(likeness(bar, bars[outline.start.tolist().index(start - lag)]) >= ECHO)
        found = [(wanted, onsets(bar, part)) for part, wanted in enumerate(planned.tolist()) if wanted >= 0]
        counts += [abs(got - wanted) <= max(wanted / 4, 1) for wanted, got in found if wanted or got]
    return repeats, counts


def rows_for(name: str, results: Sequence[tuple[list[bool], list[bool]]]) -> list[object]:
    """Returns a row of the table."""
    totals = [[outcome for result in results for outcome in result[column]] for column in range(2)]
    return [name, *(cell for each in totals for cell in (len(each), f"{100 * np.mean(each or [np.nan]):.0f}"))]


def main() -> None:
    runtime.configure_process()
    model, params, _ = load_model(FLAGS.checkpoint, cli.say)
    rows, everything = [], []
    for dataset in inputs.load(FLAGS, FLAGS.data, "parts", (FLAGS.split,)):
        pieces, results = dataset.splits[FLAGS.split], []
        for seed, piece in enumerate(pieces[:: max(len(pieces) // FLAGS.pieces, 1)][: FLAGS.pieces]):
            form = Form.like(piece, bars=min(Form.like(piece).bars, FLAGS.bars))
            (sample,) = compose_pieces(model, params, form, jax.random.key(seed))
            results.append(followed(within_reach(draft_form(form).outline), sample.piece))
        rows.append(rows_for(dataset.name, results))
        everything += results
    heading = ["", "Planned repeats", "Alike, %", "Parts' bars", "Onsets as planned, %"]
    print(markdown_table([heading, *rows, rows_for("all", everything)]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
