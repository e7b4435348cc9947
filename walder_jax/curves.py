"""A run's learning curves, as JSON lines and for TensorBoard."""

import json
from pathlib import Path
from typing import Any

from data_pipeline.files import write_atomically


class Curves:
    """Appends rows to `log.jsonl` and `tensorboard/`. Rows after `step` belong to lost work, and are dropped."""

    def __init__(self, workdir: Path, step: int) -> None:
        from tensorboardX import SummaryWriter

        self._path = workdir / "log.jsonl"
        write_atomically(self._path, b"".join(_line(row) for row in read_curves(workdir) if row["step"] <= step))
        # An absolute path, since the writer takes what stands before a colon for a cloud scheme.
        self._board = SummaryWriter(str(workdir.absolute() / "tensorboard"), purge_step=step + 1)

    def add(self, row: dict[str, Any]) -> None:
        """Records step, epoch, minutes, and the scores train and valid where given."""
        with self._path.open("ab") as file:
            file.write(_line(row))
        for split in {"train", "valid"} & row.keys():
            self._board.add_scalar(f"log_likelihood/{split}", row[split], row["step"])

    def close(self) -> None:
        """Writes out what TensorBoard's writer still holds."""
        self._board.close()


def read_curves(workdir: Path) -> list[dict[str, Any]]:
    """The rows of a run's log, without any that a kill cut short."""
    path = workdir / "log.jsonl"
    rows = []
    for line in path.read_bytes().splitlines() if path.exists() else []:
        try:
            rows.append(json.loads(line))
        except ValueError:
            continue
    return rows


def _line(row: dict[str, Any]) -> bytes:
    return json.dumps(row).encode() + b"\n"
