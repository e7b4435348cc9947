"""Compares the notes that the ABC reader gives with those that abc2midi plays.

  python -m benchmarks.abc_agreement --folder=data/scores/hymns

It needs the program abc2midi, which Debian and Homebrew ship as `abcmidi`. A tune agrees if every note has the same
voice, pitch, start and end. abc2midi is asked to leave out fermatas, grace notes and chord symbols, and to strike
the notes of a chord together.
"""

import random
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from absl import flags

from data_pipeline.errors import DataError, WalderError
from data_pipeline.files import decode_text
from data_pipeline.formats import abc
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.midi import reader as midi
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Piece
from data_pipeline.music.pitch_names import pitch_name
from launch.common import cli

FLAGS = flags.FlagValues()
flags.DEFINE_string("folder", None, "A folder of ABC files, searched to any depth.", flag_values=FLAGS)
flags.DEFINE_integer("tunes", None, "Compare a seeded sample of this many tunes.", lower_bound=1, flag_values=FLAGS)
flags.DEFINE_bool(
    "plain",
    False,
    "First remove what abc2midi interprets freely: staccatos, ornaments and the swing of hornpipes.",
    flag_values=FLAGS,
)

# abc2midi counts 480 ticks a quarter, starts each note one of them late, and rounds tuplets down.
TOLERANCE = 3 * TICKS_PER_QUARTER // 480


def tunes_in(folder: Path) -> list[tuple[str, str]]:
    """The name and text of each tune, with its file's header before it."""
    tunes = []
    for path in sorted(folder.rglob("*.abc")):
        header, *texts = re.split(r"(?m)^(?=X:)", decode_text(path.read_bytes()).replace("\r\n", "\n"))
        name = path.relative_to(folder).as_posix()
        for text in texts:
            label = f"{name} {text.splitlines()[0]}" if len(texts) > 1 else name
            tunes.append((label, f"{header}\n{text}"))
    return tunes


def plain(tune: str) -> str:
    """The tune without its R: field, and without the decorations that abc2midi plays."""

    def undecorated(found: re.Match[str]) -> str:
        return found["kept"] or ""

    kept = r'^[A-QS-Za-z%][:%].*|"[^"\n]*"|\[[A-Za-z]:[^\]\n]*\]|![^!\s]*!'
    return re.sub(rf"(?m)^R:.*\n|!(?:trill|roll|breath|arpeggio)!|(?P<kept>{kept})|[.~TMPR]", undecorated, tune)


def abc2midi(tune: str, *options: str) -> bytes:
    """The MIDI file that abc2midi writes without fermatas and grace notes. It is empty if the tune is refused."""
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "tune.abc"), Path(folder, "tune.mid")
        source.write_text(tune, "utf-8")
        command = ["abc2midi", str(source), "-NFER", "-NGRA", *options, "-o", str(output)]
        subprocess.run(command, capture_output=True, timeout=60, check=False)
        return output.read_bytes() if output.exists() else b""


def played_by_abc2midi(tune: str) -> Contents:
    """The cleaned notes that abc2midi plays, without an accompaniment and with each chord struck at once."""
    data = abc2midi(re.sub(r"(?m)^X:.*", r"\g<0>\n%%MIDI chordattack 0", tune), "-NGUI")
    return midi.read(data) if data else Contents(())


def difference(ours: Piece, theirs: Piece) -> str | None:
    """The earliest note that only one of the two pieces has, in words. None if they agree."""
    unmatched = []
    for owner, piece, other in (("ours", ours, theirs), ("abc2midi's", theirs, ours)):
        for track, pitch, start, end in zip(piece.track, piece.pitch, piece.start, piece.end, strict=True):
            is_near = np.maximum(abs(other.start - start), abs(other.end - end)) <= TOLERANCE
            if not (is_near & (other.track == track) & (other.pitch == pitch)).any():
                unmatched.append((start, owner, track, pitch, end))
    if not unmatched:
        return None
    start, owner, track, pitch, end = min(unmatched)
    return (
        f"{len(unmatched)} of {len(ours)} + {len(theirs)} notes are unmatched, first {owner} {pitch_name(pitch)} "
        f"in voice {track + 1} from quarter {start / TICKS_PER_QUARTER:.2f} to {end / TICKS_PER_QUARTER:.2f}"
    )


def compare(tune: str) -> str | None:
    """How the two readings of one tune differ, or None."""
    try:
        ours, theirs = abc.read(tune.encode()).music, played_by_abc2midi(tune).music
    except DataError as error:
        return f"refused: {error}"
    match ours, theirs:
        case [Piece() as our_piece], [Piece() as their_piece]:
            return difference(our_piece, their_piece)
    return f"we read {len(ours)} pieces, and abc2midi {len(theirs)}" if ours or theirs else None


def main() -> None:
    """Prints each tune that differs, and the share that agree."""
    if not shutil.which("abc2midi"):
        raise WalderError("abc2midi is not installed. Install the package abcmidi.")
    tunes = tunes_in(Path(FLAGS.folder).expanduser()) if FLAGS.folder else []
    if not tunes:
        raise WalderError("No tunes were found. Give a folder of ABC files with --folder.")
    if FLAGS.tunes:
        tunes = sorted(random.Random(0).sample(tunes, min(FLAGS.tunes, len(tunes))))
    agreeing = 0
    for name, tune in tunes:
        if found := compare(plain(tune) if FLAGS.plain else tune):
            print(f"{name}: {found}")
        else:
            agreeing += 1
    print(f"{agreeing} of {len(tunes)} tunes ({agreeing / len(tunes):.1%}) give the notes that abc2midi plays.")


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
