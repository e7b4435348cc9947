"""Writes real music as ABC, and compares what abc2midi plays and our reader reads with the piece's other files.

  python -m benchmarks.abc_writing --folders=data/scores/hymns,data/midi/jsb --pieces=30

It needs the program abc2midi. Two files agree if every note has the same pitch, start and end, counted from the first
note, and every drum the same key and start. Staccatos, ornaments, fermatas and grace notes are left out of the playing.
"""

import random
import shutil
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from absl import flags

from benchmarks.abc_agreement import TOLERANCE, abc2midi, plain
from data_pipeline.errors import DataError, WalderError
from data_pipeline.formats import READERS, midi_bytes, read_piece
from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_QUARTER, Piece
from data_pipeline.render.notation.pulse import on_its_pulse
from data_pipeline.render.notation.writer import write_abc, write_musicxml
from launch.common import cli

FLAGS = flags.FlagValues()
flags.DEFINE_list("folders", [], "Folders of music, each searched to any depth.", flag_values=FLAGS)
flags.DEFINE_integer("pieces", 30, "A seeded sample of this many files from each.", lower_bound=1, flag_values=FLAGS)


def sounds(piece: Piece) -> dict[int, list[list[int]]]:
    """The start and end of each sound by pitch, with drums above all pitches. As on one keyboard, none overlap."""
    notes = list(zip(piece.start.tolist(), piece.end.tolist(), piece.pitch.tolist(), strict=True))
    notes += [(hit.tick, hit.tick, NUM_PITCHES + hit.key) for hit in piece.hits]
    first = min(notes)[0]
    by_pitch: dict[int, list[list[int]]] = defaultdict(list)
    for start, end, pitch in sorted((start - first, end - first, pitch) for start, end, pitch in notes):
        earlier = by_pitch[pitch]
        if earlier and start - earlier[-1][0] <= TOLERANCE:
            earlier[-1][1] = max(earlier[-1][1], end)
            continue
        if earlier:
            earlier[-1][1], end = min(earlier[-1][1], start), max(earlier[-1][1], end)
        earlier.append([start, end])
    return by_pitch


def difference(expected: Piece, found: Piece) -> str | None:
    """The earliest sound in which two pieces differ, in words. None if they agree."""
    ours, theirs = sounds(expected), sounds(found)
    unmatched = []
    for pitch in ours.keys() | theirs.keys():
        unmatched += [
            (start, pitch) for start, _ in ours[pitch][len(theirs[pitch]) :] + theirs[pitch][len(ours[pitch]) :]
        ]
        for (start, end), (other_start, other_end) in zip(ours[pitch], theirs[pitch], strict=False):
            if max(abs(start - other_start), abs(end - other_end)) > TOLERANCE:
                unmatched.append((min(start, other_start), pitch))
    if not unmatched:
        return None
    start, pitch = min(unmatched)
    return f"pitch {pitch} differs at quarter {start / TICKS_PER_QUARTER:.2f}"


def differences(piece: Piece) -> dict[str, str | None]:
    """How the piece's ABC differs in each of three comparisons."""
    with tempfile.TemporaryDirectory() as folder:
        tune, score = Path(folder, "piece.abc"), Path(folder, "piece.musicxml")
        write_abc(piece, tune, notify=print)
        write_musicxml(piece, score, notify=print)
        text, printed = tune.read_text("utf-8"), read_piece(score.read_bytes())
    played = read_piece(abc2midi(plain(text)))
    return {
        "our reader and the MusicXML": difference(printed, read_piece(text.encode())),
        "abc2midi and the MusicXML": difference(printed, played),
        "abc2midi and the MIDI file": difference(on_its_pulse(read_piece(midi_bytes(piece))), played),
    }


def main() -> None:
    """Prints each difference, and for each folder how many pieces agree."""
    if not shutil.which("abc2midi"):
        raise WalderError("abc2midi is not installed. Install the package abcmidi.")
    if not FLAGS.folders:
        raise WalderError("Give folders of music with --folders.")
    for folder in FLAGS.folders:
        paths = sorted(path for path in Path(folder).expanduser().rglob("*") if path.suffix.lower() in READERS)
        paths = random.Random(0).sample(paths, min(FLAGS.pieces, len(paths)))
        agreeing: Counter[str] = Counter()
        for path in sorted(paths):
            try:
                found = differences(read_piece(path))
            except DataError as error:
                print(f"{path.name}: refused: {error}")
                continue
            for comparison, fault in found.items():
                agreeing[comparison] += fault is None
                if fault:
                    print(f"{path.name}: {comparison}: {fault}")
        print(f"{folder}: of {len(paths)} pieces,", "; ".join(f"{name} agree in {n}" for name, n in agreeing.items()))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
