"""Records a release for the tests beside this file. CHECKOUT holds the released commit, and COMMIT names it.

cd tests && PYTHONPATH=CHECKOUT python -m release.record COMMIT
"""

import contextlib
import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import jax
import numpy as np
from midi_bytes import midi_file, played

from release import editor, stored
from walder_jax.checkpoints import storage

HERE = Path(__file__).resolve().parent
# A prime, so that no two nearby rows of a matrix become equal.
PERIOD = 251


def one_entry_a_line(record):
    def block(value):
        if not isinstance(value, dict):
            return json.dumps(value)
        return (
            "{\n" + ",\n".join(f" {json.dumps(str(key))}: {json.dumps(entry)}" for key, entry in value.items()) + "\n}"
        )

    return "{\n" + ",\n".join(f"{json.dumps(key)}: {block(value)}" for key, value in record.items()) + "\n}\n"


def make_compressible(run):
    """Has each array of weights and moments repeat its first values, so that a full-size run takes kilobytes.

    The release's own code writes the arrays again, in the same shapes and files.
    """

    def repeating(tree):
        return jax.tree.map(lambda array: np.resize(np.ravel(array)[:PERIOD], np.shape(array)), tree)

    for step in Path(run, "checkpoints").iterdir():
        for arrays, path in ((step / "params", step / "model.json"), (step / "state", step / "state.json")):
            record = json.loads(path.read_bytes())
            tree = storage.restore_arrays(arrays, record["checksum"])
            tree = tree | {"optimizer": repeating(tree["optimizer"])} if arrays.name == "state" else repeating(tree)
            shutil.rmtree(arrays)
            path.write_text(json.dumps(record | {"checksum": storage.save_arrays(arrays, tree)}, indent=1) + "\n")


def write_archive(path):
    # Orbax notes the folder that it saved to, and TensorBoard the host. Neither is read back.
    for file in Path().rglob("commit_success.txt"):
        file.write_bytes(b"")
    for file in Path().rglob("events.out.*"):
        file.unlink()
    with tarfile.open(path, "w:xz", preset=9) as archive:
        for folder in sorted(Path().iterdir()):
            archive.add(folder)


def write_pedalled_files(folder):
    """Writes files that each pedal rule reads otherwise, with overlaps and a part of one note. None has a split."""
    folder.mkdir()
    for number in range(24):
        pitches = np.random.default_rng(number).choice([60, 62, 64, 67], 16).tolist()
        lengths = [1300 if place % 5 == 0 else 600 for place in range(16)]
        melody = [(pitch, 1200 * place, 1200 * place + lengths[place]) for place, pitch in enumerate(pitches)]
        pedal = [(4800 * bar + tick, [0xB0, 64, value]) for bar in range(4) for tick, value in ((10, 127), (4700, 0))]
        (folder / f"{number}.mid").write_bytes(midi_file(played(melody, *pedal), played([(36, 0, 19200, 1)])))


def main(commit):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        stored.unpack(HERE / "8a230ca.tar.xz", Path(), ["midi"])
        write_pedalled_files(Path("pedalled"))
        stored.launch("prepare", "--data=midi", "--output=prepared")
        for run in stored.RUNS:
            stored.train(run, 4)
            make_compressible(run)
        work = editor.work_on_several_pieces(Path("editor"))
        # Using the files changes them, so that comes last.
        write_archive(HERE / f"{commit}.tar.xz")
        record = {"prepared": stored.prepared_notes(), "runs": {run: stored.use(run) for run in stored.RUNS}}
    (HERE / f"{commit}.json").write_text(one_entry_a_line(record | {"editor": work}), "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
