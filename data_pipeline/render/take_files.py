"""One sample as files: MIDI, and on request audio, a picture and scores."""

import dataclasses
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from data_pipeline.errors import Notify, WalderError
from data_pipeline.formats import write_midi
from data_pipeline.music.keys import with_key_signatures
from data_pipeline.music.pieces import Piece
from data_pipeline.render.audio import find_soundfont, write_wav
from data_pipeline.render.notation.writer import engrave, write_abc, write_musicxml
from data_pipeline.render.plots.piano_roll import write_piano_roll

FORMATS = ("mid", "wav", "png", "musicxml", "abc")
SUFFIXES = (*FORMATS, "svg")


@dataclasses.dataclass(frozen=True, eq=False)
class Take:
    """One sample.

    Attributes:
      stem: its files' name, without a suffix.
      kept: which of its notes were given, not drawn.
      original: the piece whose rhythm it has. Takes that share one are shown together.
    """

    stem: str
    piece: Piece
    kept: NDArray[np.bool_] | None = None
    log_likelihood: float | None = None
    original: Piece | None = None


def suffixes_of(formats: Collection[str]) -> list[str]:
    """Returns the suffixes of a take's files in these formats. Raises for a format that cannot be written here."""
    if unknown := sorted(set(formats) - set(FORMATS)):
        raise WalderError(f"{unknown[0]!r} is not a format. Choose from {', '.join(FORMATS)}.")
    if "wav" in formats:
        # A wrong WALDER_SOUNDFONT is one error, not a warning for every take.
        find_soundfont()
    suffixes = [name for name in FORMATS if name == "mid" or name in formats]
    return [*suffixes, "svg"] if "musicxml" in formats else suffixes


def write_take(take: Take, suffixes: list[str], folder: Path, warn: Notify) -> list[str]:
    """Returns the suffixes written. A format other than MIDI that fails costs only a warning."""
    paths = {suffix: folder / f"{take.stem}.{suffix}" for suffix in suffixes}
    writers: dict[str, Callable[[], None]] = {
        "png": lambda: write_piano_roll(
            take.piece, paths["png"], kept=take.kept, title=take.stem, original=take.original
        ),
        "musicxml": lambda: write_musicxml(take.piece, paths["musicxml"], take.kept, warn),
        "abc": lambda: write_abc(take.piece, paths["abc"], take.kept, warn),
        "svg": lambda: engrave(paths["musicxml"], paths["svg"]),
    }
    write_midi(with_key_signatures(take.piece, take.kept), paths["mid"])
    written = {"mid"}

    def attempt(suffix: str, write: Callable[[], None]) -> None:
        try:
            write()
            written.add(suffix)
        except WalderError as error:
            warn(f"Warning: {take.stem}.{suffix} was not written. {error}")

    # The synthesiser is another process, so it can play while the rest is drawn.
    with ThreadPoolExecutor(1) as pool:
        playing = pool.submit(write_wav, take.piece, paths["wav"]) if "wav" in suffixes else None
        for suffix in ("png", "musicxml", "abc"):
            if suffix in suffixes:
                attempt(suffix, writers[suffix])
        if "musicxml" in written:
            attempt("svg", writers["svg"])
        if playing:
            attempt("wav", playing.result)
    return [suffix for suffix in suffixes if suffix in written]
