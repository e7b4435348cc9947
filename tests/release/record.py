"""Records a release for the tests beside this file. CHECKOUT holds the released commit, and COMMIT names it.

PYTHONPATH=CHECKOUT:tests python -m release.record COMMIT
"""

import contextlib
import json
import sys
import tarfile
import tempfile
from pathlib import Path

from helpers import launch, write_corpus

import data_pipeline
from release import interface, stored


def one_entry_a_line(record):
    def block(value):
        if not isinstance(value, dict):
            return json.dumps(value)
        return "{\n" + ",\n".join(f" {json.dumps(key)}: {json.dumps(entry)}" for key, entry in value.items()) + "\n}"

    return "{\n" + ",\n".join(f"{json.dumps(key)}: {block(value)}" for key, value in record.items()) + "\n}\n"


def main(commit):
    here = Path(__file__).resolve().parent
    record = interface.describe_release(Path(data_pipeline.__file__).parents[1])
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_corpus(Path("midi"))
        launch("prepare", "--data=midi", "--output=prepared")
        for run in stored.RUNS:
            stored.train(run, 4)
        # Orbax notes the folder that it saved to, and TensorBoard the host. Neither is read back.
        for path in Path().rglob("commit_success.txt"):
            path.write_bytes(b"")
        for path in Path().rglob("events.out.*"):
            path.unlink()
        with tarfile.open(here / f"{commit}.tar.xz", "w:xz") as archive:
            for name in ("midi", "prepared", *stored.RUNS):
                archive.add(name)
        record |= {"prepared": stored.prepared_notes(), "runs": {run: stored.use(run) for run in stored.RUNS}}
    (here / f"{commit}.json").write_text(one_entry_a_line(record), "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
