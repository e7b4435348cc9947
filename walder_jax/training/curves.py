"""A run's learning curves, as JSON lines and for TensorBoard."""

import contextlib
import json
import time
from pathlib import Path
from typing import Any

from data_pipeline.files import write_atomically


class Curves:
    """Appends rows to `log.jsonl` and `tensorboard/`. Rows after `step` belong to lost work, and are dropped."""

    def __init__(self, workdir: Path, step: int) -> None:
        # The plain writer, since `SummaryWriter` works in a thread that a full disk kills without telling us.
        from tensorboardX.event_file_writer import EventsWriter
        from tensorboardX.proto.event_pb2 import SessionLog

        self._path = workdir / "log.jsonl"
        write_atomically(self._path, b"".join(_line(row) for row in read_curves(workdir) if row["step"] <= step))
        # An absolute path, since the writer takes what stands before a colon for a cloud scheme.
        folder = workdir.absolute() / "tensorboard"
        folder.mkdir(exist_ok=True)
        self._board = EventsWriter(str(folder / "events"), f".{step}")
        self._show(step + 1, session_log=SessionLog(status=SessionLog.START))

    def add(self, row: dict[str, Any]) -> None:
        """Records a row with step, epoch and minutes, and with the log-likelihoods train and valid where given."""
        with self._path.open("ab") as file:
            file.write(_line(row))
        scores = [
            {"tag": f"log_likelihood/{key}", "simple_value": row[key]} for key in row if key in ("train", "valid")
        ]
        self._show(row["step"], summary={"value": scores})

    def close(self) -> None:
        """Closes TensorBoard's file."""
        # Every row was flushed, so a failure here only repeats one that has been raised.
        with contextlib.suppress(OSError):
            self._board.close()

    def _show(self, step: int, **content: Any) -> None:
        from tensorboardX.proto.event_pb2 import Event

        self._board.write_event(Event(wall_time=time.time(), step=step, **content))
        self._board.flush()


def read_curves(workdir: Path) -> list[dict[str, Any]]:
    """Returns the rows of a run's log, without any that a kill cut short."""
    path = workdir / "log.jsonl"
    if not path.exists():
        return []
    rows = []
    for line in path.read_bytes().splitlines():
        try:
            rows.append(json.loads(line))
        except ValueError:
            continue
    return rows


def _line(row: dict[str, Any]) -> bytes:
    return json.dumps(row).encode() + b"\n"
