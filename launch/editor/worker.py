"""The one thread that runs the model, so that the page stays alive meanwhile."""

import dataclasses
import itertools
import queue
import threading
import traceback
import uuid
from collections.abc import Callable

from data_pipeline.errors import WalderError
from launch.editor.messages import in_page_words


class CancelledError(Exception):
    """Ends a job whose results are no longer wanted."""


@dataclasses.dataclass
class Job:
    """Some work, and how far it has come. The work calls `report` often, and may leave `remarks` for the user."""

    label: str
    work: Callable[["Job"], object]
    share: float = 0.0
    error: str = ""
    is_over: bool = False
    id: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)
    remarks: tuple[str, ...] = ()

    def status(self) -> dict[str, object]:
        """Returns what the page shows of the job."""
        return {
            "id": self.id,
            "label": self.label,
            "share": self.share,
            "isOver": self.is_over,
            "error": self.error,
            "remarks": self.remarks,
        }

    def remark(self, message: str) -> None:
        """Leaves a message for the user, unless it is there already."""
        self.remarks = tuple(dict.fromkeys([*self.remarks, in_page_words(message)]))

    def report(self, share: float) -> None:
        """Notes the progress, or raises if the job was cancelled."""
        if self.is_over:
            raise CancelledError
        self.share = float(share)


class Worker:
    """Runs jobs one at a time. A user's job goes before any that only warms the model."""

    def __init__(self) -> None:
        self._waiting: queue.PriorityQueue[tuple[bool, int, Job]] = queue.PriorityQueue()
        self._numbers = itertools.count()
        threading.Thread(target=self._run, daemon=True).start()

    def submit(self, job: Job, can_wait: bool = False) -> Job:
        """Queues a job, and returns it."""
        self._waiting.put((can_wait, next(self._numbers), job))
        return job

    def _run(self) -> None:
        while True:
            *_, job = self._waiting.get()
            try:
                job.report(0)
                job.work(job)
            except CancelledError:
                pass
            except WalderError as error:
                job.error = in_page_words(str(error))
            except Exception as error:  # The next job may well succeed, so the thread must live.
                traceback.print_exc()
                job.error = f"That failed ({type(error).__name__}). The terminal that runs the editor has the details."
            job.is_over = True
