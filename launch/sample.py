"""Writes whole pieces, and harmonises, rewrites, extends and varies yours. Prints a page to hear them on.

python -m launch.sample --source=ode_to_joy --add_voices=3 --formats=mid,wav,musicxml --output=samples
python -m launch.sample --source=tune.mid --redo_bars=5:8 --num_samples=4 --output=samples
python -m launch.sample --style=chorale --bars=16 --key="G major" --output=samples
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from absl import flags

import walder_jax as wj
from data_pipeline.encoding.parts.notes import MAX_PARTS, beyond_limits
from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import Music, Piece, Task
from data_pipeline.render.sample_folder import SampleFolder
from data_pipeline.requests.patterns import pattern_files, require_suited
from data_pipeline.requests.wishes import Wishes
from launch.common import cli, inputs, progress, runtime, sampling_flags
from launch.common.own_models import load_checkpoint
from walder_jax.composing.idle_wishes import describe_idle_wishes

FLAGS = flags.FlagValues()
sampling_flags.define(FLAGS)


def main() -> None:
    runtime.configure_process()
    with SampleFolder(FLAGS.output, FLAGS.formats, FLAGS.seed, FLAGS.overwrite, _input_files(), cli.say) as folder:
        if FLAGS.seed is None and folder.seed:
            cli.say(f"{FLAGS.output} has earlier takes, so these are drawn with --seed={folder.seed}.")
        with progress.progress_bar("Sampling") as show:
            if FLAGS.rhythm or FLAGS.frames:
                _from_sources(folder, show)
            else:
                _whole_pieces(folder, show)
    first, *others = folder.stems
    written = f"{len(folder.stems)} samples, {first} to {others[-1]}," if others else first
    cli.say(f"Wrote {written} to {FLAGS.output}. To hear and see the takes, open:")
    print(folder.page.absolute())


def _input_files() -> list[Path]:
    form_like = [Path(FLAGS.form_like)] if FLAGS.form_like else []
    return [*inputs.files(FLAGS, FLAGS.rhythm), *pattern_files(FLAGS.pattern), *form_like]


def _whole_pieces(folder: SampleFolder, show: Callable[[float], None]) -> None:
    chosen, search = sampling_flags.form_from(FLAGS), sampling_flags.search_from(FLAGS)
    more = Wishes(**{name: getattr(FLAGS, name) for name in ("add_voices", "voice_rhythm", "add_parts", "pattern")})
    require_suited(FLAGS.pattern, chosen.arrangement().time_signatures[-1][1:])
    model, params, _ = load_checkpoint(FLAGS, FLAGS.checkpoint or "pretrained-parts")
    show = _loading_scorer(show, model, params)
    key = sampling_flags.key_from(FLAGS, folder.seed)
    if not (FLAGS.add_parts or FLAGS.add_voices):
        wj.compose_pieces(model, params, chosen, key, FLAGS.num_samples, show, on_sample=folder.add, **search)
        return

    def save_as_all_new(sample: "wj.Composition") -> None:
        folder.add(sample._replace(source=None, kept=np.zeros_like(sample.kept)))

    samples = wj.compose_pieces(model, params, chosen, key, FLAGS.num_samples, show, **search)
    pieces = [sample.piece for sample in samples]
    wj.compose(model, params, pieces, key, more, on_progress=show, on_sample=save_as_all_new, **search)


def _from_sources(folder: SampleFolder, show: Callable[[float], None]) -> None:
    for name in (*sampling_flags.FORM, "form_like"):
        if FLAGS[name].present:
            remedy = {"bars": "--extend_bars adds bars to a source", "key": "--scale sets the key of new notes"}
            raise WalderError(f"--{name} is for a whole piece, without a source. {remedy.get(name, 'Leave it out')}.")
    wishes = sampling_flags.wishes_from(FLAGS)
    saved = load_checkpoint(FLAGS, FLAGS.checkpoint) if FLAGS.checkpoint else None
    is_beam = FLAGS.beam and not wishes.needing_parts()
    task: Task = saved.model.task if saved else "roll" if FLAGS.frames else "notes" if is_beam else "parts"
    selections = inputs.select(FLAGS, FLAGS.rhythm, task) if FLAGS.rhythm else []
    sources = [piece for selection in selections for piece in selection.pieces]
    if not saved and task == "parts" and not wishes.needing_parts() and _is_too_large(sources, wishes):
        cli.say("That is beyond the limits of pretrained-parts, so pretrained-notes chooses the pitches.")
        task = "notes"
    model, params, _ = saved or load_checkpoint(FLAGS, f"pretrained-{task}")
    show = _loading_scorer(show, model, params)
    key, search = sampling_flags.key_from(FLAGS, folder.seed), sampling_flags.search_from(FLAGS)
    samples = wj.compose(
        model, params, sources, key, wishes, FLAGS.num_samples, FLAGS.frames, show, on_sample=folder.add, **search
    )
    for warning in describe_idle_wishes(wishes, samples, task, bool(FLAGS["voice_rhythm"].present)):
        cli.say(cli.with_flag_names(warning, FLAGS))


def _loading_scorer(show: Callable[[float], None], model: "wj.Model", params: Any) -> Callable[[float], None]:
    """Returns `show`, which now also loads the scorer once sampling is under way and can no longer be refused."""
    load_scorer = runtime.prepare_scorer(model, params)

    def show_and_load(share: float) -> None:
        load_scorer()
        show(share)

    return show_and_load


def _is_too_large(sources: list[Music], wishes: Wishes) -> bool:
    pieces = [source for source in sources if isinstance(source, Piece)]
    return any(beyond_limits(piece) or len(set(piece.track)) + wishes.add_voices > MAX_PARTS for piece in pieces)


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
