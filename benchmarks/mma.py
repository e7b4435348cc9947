"""Has MMA, a rule-based accompanist, play a lead sheet's chords. It needs Debian's `mma`."""

import bisect
import shutil
import subprocess
import tempfile
from pathlib import Path

from data_pipeline import Piece, read_piece
from data_pipeline.errors import WalderError
from data_pipeline.music.timing import main_tempo, written_bars

# For each of our grooves, the nearest in MMA's own library.
GROOVES = {
    "rock": "BasicRock",
    "pop": "8Beat",
    "ballad": "PopBallad",
    "funk": "JazzRock",
    "soul": "R&B",
    "country": "BlueGrass",
    "shuffle": "ShuffleBoggie",
    "swing": "Swing",
    "bossa": "BossaNova",
    "waltz": "Waltz",
}


def accompany(sheet: Piece, groove: str) -> Piece:
    """Returns MMA's backing, without the tune. It has whole bars, so it starts before an upbeat does."""
    if not shutil.which("mma"):
        raise WalderError("MMA is not installed. On Debian, run: apt-get install mma")
    with tempfile.TemporaryDirectory() as folder:
        song = Path(folder, "song.mma")
        song.write_text(_song_text(sheet, GROOVES[groove]))
        subprocess.run(["mma", song.name], cwd=folder, check=True, capture_output=True)
        return read_piece(song.with_suffix(".mid"))


def _song_text(sheet: Piece, groove: str) -> str:
    """Returns a line for each bar, with the chord of each beat. MMA's "z!" is silence."""
    symbols = sorted(sheet.arrangement.chord_symbols)
    starts, names = [symbol.tick for symbol in symbols], ["z!", *(symbol.text for symbol in symbols)]
    lines = ["RndSeed 1", f"Tempo {main_tempo(sheet):.0f}", f"Groove {groove}"]
    for bar in written_bars(sheet.arrangement, max(sheet.end.max(), starts[-1] + 1)):
        beats = range(bar.downbeat, bar.end, bar.beat)
        lines.append(" ".join(names[bisect.bisect_right(starts, beat)] for beat in beats))
    return "\n".join(lines) + "\n"
