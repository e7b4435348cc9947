"""Writes whole pieces, and harmonises, rewrites, extends, varies and transposes yours. Prints a page to hear them on.

python -m launch.sample --source=ode_to_joy --add_voices=3 --formats=mid,wav,musicxml --output=samples
python -m launch.sample --source=tune.mid --redo_bars=5:8 --num_samples=4 --output=samples
python -m launch.sample --style=chorale --bars=16 --key="G major" --output=samples
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from absl import flags

import walder_jax as wj
from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import Music, Piece, Task
from data_pipeline.render.sample_folder import SampleFolder
from data_pipeline.requests.drum_wishes import pitched_wishes
from data_pipeline.requests.form import Form
from data_pipeline.requests.grooves import groove_files
from data_pipeline.requests.patterns import pattern_files
from data_pipeline.requests.upbeats import with_upbeats
from data_pipeline.transposing.pieces import describe_move, transpose_piece
from launch.common import cli, inputs, progress, runtime, sampling_flags
from launch.common.own_models import load_checkpoint
from walder_jax.composing.choosing import choose_model, usual_task

FLAGS = flags.FlagValues()
sampling_flags.define(FLAGS)


def main() -> None:
    add_takes = _add_transposed if sampling_flags.only_transposes(FLAGS) else _add_samples
    with SampleFolder(FLAGS.output, FLAGS.formats, FLAGS.seed, FLAGS.overwrite, _input_files(), cli.say) as folder:
        add_takes(folder)
    first, *others = folder.stems
    written = f"{len(folder.stems)} samples, {first} to {others[-1]}," if others else first
    cli.say(f"Wrote {written} to {FLAGS.output}. To hear and see the takes, open:")
    print(folder.page.absolute())


def _add_samples(folder: SampleFolder) -> None:
    saved, sources = _model_and_sources()
    if FLAGS.seed is None and folder.seed:
        cli.say(f"{FLAGS.output} has earlier takes, so these are drawn with --seed={folder.seed}.")
    load_scorer = runtime.prepare_scorer(saved.model, saved.params)
    with progress.progress_bar("Sampling") as show:

        def on_progress(share: float) -> None:
            # Not sooner, or a refusal would have to wait for the scorer.
            load_scorer()
            show(share)

        samples = sampling_flags.compose(
            FLAGS, saved, sources, folder.seed, _warn, on_progress=on_progress, on_sample=folder.add
        )
    lines = [f"Keys of {each.piece.name}: {each.describe_keys()}." for each in samples if each.keys]
    lines += [f"Sections of {each.piece.name}: {each.describe_sections()}." for each in samples if each.sections]
    for line in dict.fromkeys(lines):
        cli.say(line)


def _add_transposed(folder: SampleFolder) -> None:
    # A flag that does not suit a source is refused here too.
    sampling_flags.wishes_from(FLAGS)
    sources = _sources("parts")
    for source, piece in zip(sources, with_upbeats(_transposed(sources), FLAGS.upbeat, _warn), strict=True):
        folder.add((piece, source, np.ones(len(piece), bool), None))


def _sources(task: Task) -> list[Music]:
    if sampling_flags.is_a_typed_chart(FLAGS):
        return [sampling_flags.chart_from(FLAGS)]
    needs_pitches = pitched_wishes(sampling_flags.wishes_from(FLAGS)) is not None
    selections = inputs.select(FLAGS, FLAGS.source, task, needs_pitches) if FLAGS.source else []
    return [piece for selection in selections for piece in selection.pieces]


def _transposed(sources: Sequence[Music]) -> list[Piece]:
    """Returns the sources where `--transpose` puts them, and says which keys those are."""
    pieces = []
    for source in sources:
        if not isinstance(source, Piece):
            raise WalderError("--transpose does not work with a roll model. Transpose in a command of its own first.")
        move = describe_move(source, FLAGS.transpose)
        pieces.append(transpose_piece(source, FLAGS.transpose))
        cli.say(move)
    return pieces


def _input_files() -> list[Path]:
    form_like = [Path(FLAGS.form_like)] if FLAGS.form_like else []
    return [*inputs.files(FLAGS, FLAGS.source), *pattern_files(FLAGS.pattern), *groove_files(FLAGS.groove), *form_like]


def _model_and_sources() -> tuple["wj.SavedModel", Sequence[Music] | Form]:
    """Loads the model as late as it can, so that a mistake is refused before JAX is imported."""
    form = sampling_flags.form_from(FLAGS) if sampling_flags.is_whole_piece(FLAGS) else None
    wishes = sampling_flags.wishes_from(FLAGS)
    saved = _load(FLAGS.checkpoint) if FLAGS.checkpoint else None
    task = saved.model.task if saved else usual_task(wishes, FLAGS.frames, FLAGS.beam)
    # The drummer also plays to pieces that have no drums yet.
    pieces = _sources("parts" if task == "drums" else task)
    sources = form or (pieces if FLAGS.transpose is None else _transposed(pieces))
    return saved or _load(choose_model(sources, wishes, FLAGS.frames, FLAGS.beam, cli.say)), sources


def _load(checkpoint: str) -> "wj.SavedModel":
    runtime.configure_process()
    return load_checkpoint(FLAGS, checkpoint)


def _warn(message: str) -> None:
    cli.say(cli.with_flag_names(message, FLAGS))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
