"""The tunes that come with the package, and are found by name from any folder."""

import difflib
import os
from pathlib import Path

EXAMPLE_TUNES = {path.stem: path for path in sorted(Path(__file__).with_name("tunes").glob("*.abc"))}


def example_or_path(source: str | os.PathLike[str]) -> Path:
    """Returns the file of the example tune of this name, unless a path of that name exists.

    A `Path` is always a path.
    """
    path = Path(os.path.expanduser(source))
    return EXAMPLE_TUNES.get(source, path) if isinstance(source, str) and not os.path.exists(path) else path


def tune_suggestion(path: Path) -> str:
    """Returns "Did you mean ...?" if a path does not exist and looks like an example tune's name, or else ""."""
    close = [] if os.path.exists(path) else difflib.get_close_matches(path.stem.lower(), EXAMPLE_TUNES, cutoff=0.7)
    return f" Did you mean the example tune {close[0]}?" if close else ""
