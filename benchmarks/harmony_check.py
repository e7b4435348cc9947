"""Counts what `check_harmony` finds in Bach's chorales, and sets its parallels beside those that music21 finds.

python -m benchmarks.harmony_check
"""

import collections
import dataclasses
import itertools
import zlib
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np
from absl import flags
from music21 import converter, voiceLeading

from data_pipeline import TICKS_PER_QUARTER, Piece, check_harmony, load_dataset, read_piece
from data_pipeline.checking.faults import CHECKS
from data_pipeline.formats import midi_bytes
from data_pipeline.formats.musicxml.builder.elements import remove
from data_pipeline.formats.musicxml.container import parse_score
from data_pipeline.formats.options import EVERY_NOTE
from data_pipeline.music.pieces import Arrangement
from data_pipeline.results.tables import markdown_table
from launch.common import cli

FLAGS = flags.FlagValues()
flags.DEFINE_enum("split", "test", ["valid", "test"], "Tune on valid.", flag_values=FLAGS)
cli.define_data_flags(FLAGS)

_IN_A_ROW = ("parallels", "contrary_parallels")
# A bar's number, and the names of two parts.
Places = collections.Counter[tuple[int, frozenset[str]]]


def parallels_by_music21(musicxml: bytes) -> Places:
    """Returns where music21 has fifths, octaves or unisons in a row, by contrary motion too, in a score of lines."""
    found = Places()
    for parts in itertools.combinations(converter.parseData(musicxml, format="musicxml").parts, 2):
        endings = [{note.offset + note.quarterLength: note for note in _notes(part)} for part in parts]
        openings = [{note.offset: note for note in _notes(part)} for part in parts]
        for offset in set(endings[0]).intersection(endings[1], *openings):
            notes = [at[part][offset] for part in (0, 1) for at in (endings, openings)]
            quartet = voiceLeading.VoiceLeadingQuartet(*notes)
            if quartet.parallelFifth() or quartet.parallelUnisonOrOctave():
                found[notes[1].measureNumber, frozenset(part.partName for part in parts)] += 1
    return found


def our_parallels(musicxml: bytes) -> Places:
    """Returns the same for `check_harmony`."""
    faults = check_harmony(read_piece(musicxml)).faults
    return Places((fault.bar, frozenset(fault.parts)) for fault in faults if fault.rule in _IN_A_ROW)


def as_one_phrase(chorale: Piece) -> bytes:
    """Returns a chorale's MusicXML without fermatas, repeats and double bars, since music21's finder ignores those."""
    assert chorale.source_score is not None
    root = parse_score(zlib.decompress(chorale.source_score.compressed))
    remove(root, "part/measure/barline", "part/measure/note/notations/fermata")
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True)


def _notes(part: Any) -> Sequence[Any]:
    return [note for note in part.flatten().notes if note.quarterLength]


def on_one_track(piece: Piece) -> Piece:
    """Returns a chorale as it is read from a MIDI file with one track, which has no spellings."""
    old = piece.arrangement
    arrangement = Arrangement((), old.tempos, old.time_signatures, fermatas=old.fermatas)
    merged = dataclasses.replace(piece, track=np.zeros_like(piece.track), arrangement=arrangement, source_score=None)
    return read_piece(midi_bytes(merged))


def main() -> None:
    dataset = load_dataset("chorales", data_dir=FLAGS.data_dir, splits=[FLAGS.split], options=EVERY_NOTE)
    chorales = [
        each for each in dataset.select(FLAGS.split) if isinstance(each, Piece) and {*each.track} == {0, 1, 2, 3}
    ]
    checks = {"As scores": list(map(check_harmony, chorales))}
    checks["As one MIDI track"] = [check_harmony(on_one_track(piece)) for piece in chorales]
    counts = [collections.Counter(fault.rule for check in each for fault in check.faults) for each in checks.values()]
    rows = [[f"`{rule}`", *(count[rule] for count in counts)] for rule in CHECKS]
    totals = ["All, for each chorale", *(f"{count.total() / len(chorales):.1f}" for count in counts)]
    beats = sum(piece.end.max() for piece in chorales) // TICKS_PER_QUARTER
    print(markdown_table([[f"{len(chorales)} chorales, {beats} beats", *checks], *rows, totals]), end="\n\n")

    scores = list(map(as_one_phrase, chorales))
    pairs = list(zip(map(our_parallels, scores), map(parallels_by_music21, scores), strict=True))
    print(f"Parallels that music21 finds too: {sum((ours & theirs).total() for ours, theirs in pairs)}")
    print(f"Only we find: {sum((ours - theirs).total() for ours, theirs in pairs)}")
    for chorale, (ours, theirs) in zip(chorales, pairs, strict=True):
        for bar, parts in (theirs - ours).elements():
            print(f"Only music21 finds: {chorale.name}, bar {bar}, {' and '.join(sorted(parts))}")


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
