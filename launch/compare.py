"""Sets two collections of music side by side, in counts of pitch, rhythm, polyphony, form, part writing and copying.

python -m launch.compare --data=samples --reference=jsb --output=report
python -m launch.compare --data=samples --reference=jsb16 --reference_split=test --json
"""

import json
from collections.abc import Sequence
from pathlib import Path

from absl import flags

from data_pipeline.datasets.loading import existing_sources, load_dataset, read_dataset
from data_pipeline.errors import DataError
from data_pipeline.files import write_atomically
from data_pipeline.formats.options import EVERY_NOTE
from data_pipeline.metrics.side_by_side import MOST_QUARTERS, compare
from data_pipeline.music.pieces import SPLITS, TASKS, Dataset, Music
from data_pipeline.outputs import Outputs
from data_pipeline.render.pages import comparison_page
from data_pipeline.render.pages.page import PAGE_NAME
from data_pipeline.render.pages.report import write_report
from launch.common import cli, inputs
from launch.common.help_text import group_flags

FLAGS = flags.FlagValues()
_SPLITS = [*SPLITS, "all"]
flags.DEFINE_string("data", None, "The music to judge: files, folders or datasets.", required=True, flag_values=FLAGS)
flags.DEFINE_string("reference", None, "The music that it should be like.", required=True, flag_values=FLAGS)
flags.DEFINE_enum("split", "all", _SPLITS, "Which pieces of --data.", flag_values=FLAGS)
flags.DEFINE_enum(
    "reference_split",
    "all",
    _SPLITS,
    "Which pieces of --reference. With valid or test, copies are looked for in its training split.",
    flag_values=FLAGS,
)
flags.DEFINE_enum(
    "task", "notes", TASKS, "roll counts all music as piano rolls, as files of rolls do.", flag_values=FLAGS
)
inputs.define_reading_flags(FLAGS, "By default ignore.")
group_flags(FLAGS, {"Music": " ".join(FLAGS)})
flags.DEFINE_string("output", None, "Folder for the page, its figures and the JSON.", flag_values=FLAGS)
flags.DEFINE_bool("json", False, "Print JSON instead of a table.", flag_values=FLAGS)
cli.define_overwrite_flag(FLAGS)
group_flags(FLAGS, {"Output": "output json overwrite"})


def _load(source: str) -> Dataset:
    """Returns a dataset with every note, or with its rolls if it has nothing else."""
    options = inputs.read_options(FLAGS, EVERY_NOTE)
    dataset = read_dataset(source, FLAGS.task, data_dir=FLAGS.data_dir, notify=cli.say, options=options)
    if dataset.select("all"):
        return dataset
    return load_dataset(source, "roll", data_dir=FLAGS.data_dir, notify=cli.say, options=options)


def _select(datasets: Sequence[Dataset], split: str, flag: str) -> list[Music]:
    pieces = [piece for dataset in datasets for piece in dataset.select(split)]
    if not pieces:
        raise DataError(f"{' and '.join(each.name for each in datasets)} has no {split} split. Use --{flag}=all.")
    return pieces


def _name(sources: str, split: str) -> str:
    return sources if split == "all" else f"the {split} split of {sources}"


def main() -> None:
    sources = [existing_sources(value, FLAGS.data_dir) for value in (FLAGS.data, FLAGS.reference)]
    read = [*inputs.files(FLAGS, FLAGS.data), *inputs.files(FLAGS, FLAGS.reference)]
    outputs = Outputs(FLAGS.overwrite, read, kind="comparison")
    files = comparison_page.comparison_files(FLAGS.output) if FLAGS.output else []
    outputs.check(files)

    data, reference = ([_load(source) for source in each] for each in sources)
    has_training_split = any(dataset.select("train") for dataset in reference)
    corpus_split = "train" if FLAGS.reference_split != "all" and has_training_split else "all"
    comparison = compare(
        _select(data, FLAGS.split, "split"),
        _select(reference, FLAGS.reference_split, "reference_split"),
        [piece for dataset in reference for piece in dataset.select(corpus_split)],
    )
    for name in comparison.left_out:
        cli.say(f"{name} is left out: it has no notes, or lasts over {MOST_QUARTERS:,} quarters.")

    names = {
        "data": _name(FLAGS.data, FLAGS.split),
        "reference": _name(FLAGS.reference, FLAGS.reference_split),
        "corpus": _name(FLAGS.reference, corpus_split),
    }
    summary = json.dumps(names | comparison.summary(), allow_nan=False)
    if FLAGS.output:
        with outputs.staging(FLAGS.output, obsolete=files) as stage:
            write_report(comparison_page.comparison_sections(comparison, **names), stage, "Comparison")
            write_atomically(stage / comparison_page.JSON_NAME, summary.encode())
    if FLAGS.json:
        print(summary)
        return
    print(comparison_page.comparison_table(comparison), comparison_page.verdict(comparison), sep="\n\n")
    if FLAGS.output:
        print(Path(FLAGS.output, PAGE_NAME).absolute())


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
