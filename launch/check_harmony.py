"""Names each fault of part writing by bar, beat and voices, and marks it on the score. It needs no model.

python -m launch.check_harmony --data=exercise.musicxml
python -m launch.check_harmony --data=homework --output=marked
"""

import json
from collections.abc import Sequence
from pathlib import Path

from absl import flags

from data_pipeline.checking.harmony_check import HarmonyCheck, check_harmony
from data_pipeline.datasets.loading import load_datasets
from data_pipeline.errors import DataError, WalderError
from data_pipeline.files import local_path, write_atomically
from data_pipeline.formats import READERS
from data_pipeline.formats.options import EVERY_NOTE
from data_pipeline.music.pieces import Piece
from data_pipeline.outputs import Outputs
from data_pipeline.render.notation.writer import engrave
from data_pipeline.render.sample_files import numbered_stems
from data_pipeline.render.text import printable
from launch.common import cli, inputs

FLAGS = flags.FlagValues()
flags.DEFINE_string("data", None, "Scores or MIDI files, or folders of them.", required=True, flag_values=FLAGS)
flags.DEFINE_string(
    "output",
    None,
    "A folder for each marked score and a picture of its first page, or the name of one .musicxml file.",
    flag_values=FLAGS,
)
flags.DEFINE_bool("json", False, "Print JSON instead of sentences.", flag_values=FLAGS)
cli.define_overwrite_flag(FLAGS)
cli.define_data_flags(FLAGS)

_SCORE_SUFFIXES = (".musicxml", ".xml")
_OTHER_SUFFIXES = (*READERS, ".pdf", ".png", ".svg")


def _checks(pieces: Sequence[Piece]) -> dict[Piece, HarmonyCheck]:
    """Returns the check of each piece. Of several, one that cannot be checked is left out, with the reason."""
    checks = {}
    for piece in pieces:
        try:
            checks[piece] = check_harmony(piece, cli.say)
        except DataError as error:
            if len(pieces) == 1:
                raise
            cli.say(f"Left out: {error}")
    if not checks:
        raise DataError(f"Nothing in {FLAGS.data} can be checked.")
    return checks


def _write(checks: dict[Piece, HarmonyCheck], output: Path, outputs: Outputs) -> list[Path]:
    """Writes the marked scores, and returns their paths."""
    suffix = "" if output.is_dir() else output.suffix.lower()
    if suffix in _SCORE_SUFFIXES and len(checks) == 1:
        (check,) = checks.values()
        outputs.write(output, check.musicxml())
        return [output]
    if suffix in _OTHER_SUFFIXES:
        raise WalderError(f"Cannot write {output}. Give `output` a folder, or for one piece a .musicxml file.")
    stems = numbered_stems(piece.name for piece in checks)
    names = [f"{stem.removesuffix('-000')}-checked.musicxml" for stem in stems]
    with outputs.staging(output) as stage:
        for name, check in zip(names, checks.values(), strict=True):
            write_atomically(stage / name, check.musicxml())
            try:
                engrave(stage / name, (stage / name).with_suffix(".svg"))
            except DataError:
                cli.say(f"Warning: {name} could not be engraved. Open it in a notation program instead.")
    return [output / name for name in names]


def _as_json(checks: dict[Piece, HarmonyCheck]) -> str:
    faults = [
        {"rule": fault.rule, "bar": fault.bar, "beat": fault.beat, "parts": fault.parts}
        | {"text": fault.text, "piece": piece.name}
        for piece, check in checks.items()
        for fault in check.faults
    ]
    return json.dumps({"faults": faults})


def _in_words(checks: dict[Piece, HarmonyCheck]) -> str:
    paragraphs = [
        "\n".join([f"{printable(piece.name)}: {check.summary}", *map(str, check.faults)])
        for piece, check in checks.items()
    ]
    if advice := dict.fromkeys(fault.advice for check in checks.values() for fault in check.faults):
        paragraphs.append("\n".join(advice))
    return "\n\n".join(paragraphs)


def main() -> None:
    datasets = load_datasets(FLAGS.data, data_dir=FLAGS.data_dir, notify=cli.say, options=EVERY_NOTE)
    pieces = [piece for dataset in datasets for piece in dataset.select("all") if isinstance(piece, Piece)]
    checks = _checks(sorted(pieces, key=lambda piece: piece.name))
    if FLAGS.output:
        outputs = Outputs(FLAGS.overwrite, inputs.files(FLAGS, FLAGS.data), kind="checked")
        for path in _write(checks, local_path(FLAGS.output), outputs):
            cli.say(f"Wrote {path}")
    print(_as_json(checks) if FLAGS.json else _in_words(checks))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
