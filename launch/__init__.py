"""The commands, each run as `python -m launch.<name>`."""

import sys
from types import TracebackType


def _report_error(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    if not isinstance(error, KeyboardInterrupt):
        sys.__excepthook__(kind, error, trace)


# Under `python -m`, a Ctrl-C may come while the command is still being imported, before `cli.run` can hear of it.
if sys.argv[:1] == ["-m"]:
    sys.excepthook = _report_error
