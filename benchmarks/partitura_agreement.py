"""Compares the MusicXML reader with partitura, and counts the disagreements by kind.

  python -m benchmarks.partitura_agreement --folders=data/scores --store=/tmp/partitura

It needs `pip install partitura`, and reads music21's corpus besides the folders. Notes, bar lengths, ties and the order
of the bars are compared apart, so that one disagreement does not shift everything after it. Grace notes and drums
are left out, and times may differ by a tick.
"""

import itertools
import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from absl import flags

from benchmarks.partitura_notes import score_files, stored_reading
from data_pipeline.errors import DataError
from data_pipeline.formats.musicxml.container import parse_score
from data_pipeline.formats.musicxml.exporters import find_quirks
from data_pipeline.formats.musicxml.reader import written_parts
from data_pipeline.formats.musicxml.signs import playing_order, read_signs
from data_pipeline.formats.score.playing import lay_out, merge_parts, play
from data_pipeline.formats.score.signs import FINE, TO_CODA
from data_pipeline.formats.score.written import WrittenBar, WrittenPart, metre_ticks
from data_pipeline.results.tables import markdown_table
from launch.common import cli

FLAGS = flags.FlagValues()
flags.DEFINE_list("folders", [], "Further folders of scores, searched to any depth.", flag_values=FLAGS)
flags.DEFINE_string("store", "runs/partitura", "Where partitura's readings are kept.", flag_values=FLAGS)
flags.DEFINE_integer("files", None, "Compare a seeded sample of this many files.", lower_bound=1, flag_values=FLAGS)
flags.DEFINE_bool("each", False, "Print every disagreement.", flag_values=FLAGS)

# The kind of a disagreement, and the index of the bar where it is.
Finding = tuple[str, int]
# Start, length and pitch.
Row = tuple[int, int, int]
# A difference below a thirty-second, in ticks, is put down to rounding.
_ROUNDING = 300


def disagreements(root: Element, theirs: dict[str, Any]) -> Iterator[Finding]:
    """Where our reading of a score differs from `stored_reading`'s."""
    elements, parts = root.findall("part[measure]"), written_parts(root)
    differing, mixed = set(), find_quirks(root).mixed_metres
    for element, part, other in zip(elements, parts, theirs["parts"], strict=True):
        for kind, bar in _notes(element, part, other["notes"]):
            differing.add(bar)
            yield "notes: parts in different metres" if bar in mixed else f"notes: {kind}", bar
    bars = merge_parts(parts)
    for index, bar in enumerate(bars):
        lengths = [other["lengths"][index] for other in theirs["parts"] if index < len(other["lengths"])]
        if any(0 < own.contents_end < bar.length for part in parts for own in part.bars[index : index + 1]):
            differing.add(index)
            yield "bar length: the parts differ, and partitura lets them drift apart", index
        if abs(bar.length - max(lengths)) > 1 and index not in mixed:
            yield f"bar length: {_length_kind(bar, max(lengths))}", index
    yield from ((f"tie: {kind}", bar) for kind, bar in _ties(bars, theirs["parts"]) if not {bar - 1, bar} & differing)
    order = playing_order(elements)
    if order != theirs["order"]:
        pairs = itertools.zip_longest(order, theirs["order"] or [])
        place = next(place for place, (ours, other) in enumerate(pairs) if ours != other)
        yield f"order: {_order_kind(elements, order, theirs['order'], place)}", order[max(place - 1, 0)]


def _notes(element: Element, part: WrittenPart, theirs: Sequence[list[int]]) -> Iterator[Finding]:
    rows: dict[int, Counter[Row]] = defaultdict(Counter)
    for bar, start, length, pitch, *_ in theirs:
        if length > 0:
            rows[bar][start, length, pitch] += 1
    shifts_octave = any(int(shift.text or 0) for shift in element.iter("octave-change"))
    for index, (bar, measure) in enumerate(zip(part.bars, element.findall("measure"), strict=True)):
        notes = (note for note in bar.notes if note.end > note.start and not note.is_drum)
        ours = Counter((note.start, note.end - note.start, note.pitch) for note in notes)
        only_ours, only_theirs = (sorted(notes.elements()) for notes in (ours - rows[index], rows[index] - ours))
        if kind := _note_kind(only_ours, only_theirs, bar, measure, shifts_octave):
            yield kind, index


def _note_kind(
    ours: list[Row], theirs: list[Row], bar: WrittenBar, measure: Element, shifts_octave: bool
) -> str | None:
    """Why one bar of one part differs, from the notes that only one reader has. None if it is only by a tick."""
    if len(ours) != len(theirs):
        causes = "/".join(sorted(+bar.silent))
        return f"silent for us ({causes})" if 0 < len(theirs) - len(ours) <= bar.silent.total() else "other"
    start, length, pitch = (
        max((abs(one[field] - other[field]) for one, other in zip(ours, theirs, strict=True)), default=0)
        for field in range(3)
    )
    if pitch and sorted(row[2] for row in ours) != sorted(row[2] for row in theirs):
        if shifts_octave and Counter(row[2] % 12 for row in ours) == Counter(row[2] % 12 for row in theirs):
            return "<octave-change>"
        if any(note.detune for note in bar.notes):
            return "quarter tone"
        unaltered = any(note.find("pitch/alter") is None for note in measure.iterfind("note[accidental]"))
        return "<accidental> without <alter>" if unaltered else "other"
    if max(start, length) <= 1:
        return None
    durations = [(note.find("chord") is not None, note.findtext("duration")) for note in measure.iterfind("note")]
    if any(in_chord and own != before for (_, before), (in_chord, own) in itertools.pairwise(durations)):
        return "chord of unequal notes"
    lengths = zip(*(sorted(row[1] for row in rows) for rows in (ours, theirs)), strict=True)
    return "rounded durations" if all(abs(one - other) < _ROUNDING for one, other in lengths) else "other"


def _length_kind(bar: WrittenBar, theirs: int) -> str:
    if not theirs:
        return "empty bar"
    if bar.bar_rests_end == theirs:
        return "whole-bar rest beside a shorter bar"
    if abs(bar.length - theirs) < _ROUNDING:
        return "rounded durations or padding"
    return "rests past the barline in some parts" if bar.length == metre_ticks(bar.metre) < theirs else "other"


def _ties(bars: Sequence[WrittenBar], theirs: Sequence[dict[str, Any]]) -> Iterator[Finding]:
    """Compares which notes prolong another, with the bars played once each."""
    struck = {id(sound.first) for sound in play(bars, lay_out(bars, range(len(bars))))[0]}
    written = {
        (note.voice.part, index, note.start, note.pitch, id(note)): note
        for index, bar in enumerate(bars)
        for note in bar.notes
        if note.end > note.start and not note.is_drum
    }
    ours = Counter(key[:4] for key in written if key[4] not in struck)
    stops = Counter(key[:4] for key, note in written.items() if note.stops_tie)
    graces = {(index, n.start, n.pitch) for index, bar in enumerate(bars) for n in bar.notes if n.end == n.start}
    others: Counter[tuple[int, ...]] = Counter()
    for number, part in enumerate(theirs):
        for tied in {row[-1] for row in part["notes"] if row[-1] >= 0 and row[2]}:
            bar, start, length, pitch, *_ = part["notes"][tied]
            near = (key for tick in (start, start - 1, start + 1) if (key := (number, bar, tick, pitch)) in ours)
            if length > 0:
                others[next(near, (number, bar, start, pitch))] += 1
    for key in ours - others:
        if ours[key] > stops[key]:
            yield "a start with no stop", key[1]
        elif key[1:] in graces:
            yield "through a grace note", key[1]
        else:
            yield "two voices in unison" if stops[key] > 1 else "other", key[1]
    yield from (("joined only by partitura", key[1]) for key in others - ours)


def _order_kind(elements: Sequence[Element], ours: list[int], theirs: list[int] | None, place: int) -> str:
    """Returns why two orders of bars differ, judging by the signs at the last bar that they share."""
    if theirs is None:
        return "partitura finds none"
    signs, here = read_signs(elements), ours[max(place - 1, 0)]
    our_next, their_next = (order[place] if place < len(order) else len(signs) for order in (ours, theirs))
    bar, nearby = signs[here], signs[here : here + 2]
    if their_next < our_next <= here:
        return "going back past the start of a movement or trio"
    if bar.times > 2 and not bar.closes_ending:
        return "a repeat's `times`"
    if bar.jumps or {FINE, TO_CODA} & bar.marks.keys():
        return "a jump, fine or coda"
    if any(near.ending is not None or near.closes_ending for near in nearby):
        return "endings"
    return "a repeat sign without its partner" if min(our_next, their_next) <= here else "other"


def main() -> None:
    paths = score_files(FLAGS.folders)
    random.Random(0).shuffle(paths)
    places: Counter[str] = Counter()
    files: dict[str, list[str]] = defaultdict(list)
    notes = 0
    for path in paths[: FLAGS.files]:
        theirs = stored_reading(path, Path(FLAGS.store))
        try:
            root = parse_score(path.read_bytes())
            if "error" in theirs:
                written_parts(root)
            found = [("partitura refuses the file", 0)] if "error" in theirs else list(disagreements(root, theirs))
        except DataError:
            found = [("we refuse the file", 0)]
        notes += sum(len(part["notes"]) for part in theirs.get("parts", ()))
        places.update(kind for kind, _ in found)
        for kind, bar in dict(reversed(found or [("none", 0)])).items():
            files[kind].append(f"{path.parent.name}/{path.name}"[-40:])
            if FLAGS.each and found:
                print(f"{kind}\t{path}\tbar index {bar}", flush=True)
    print(f"{len(paths[: FLAGS.files]):,} files, with {notes:,} written notes for partitura\n")
    rows = [[kind, len(names), places[kind] or "", names[0]] for kind, names in sorted(files.items())]
    print(markdown_table([["Disagreement", "Files", "Places", "Example"], *rows]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
