"""Which notes of a staff show an accidental."""

from collections.abc import Iterable, Sequence

from data_pipeline.render.notation.accidental_rules import StaffMemory
from data_pipeline.render.notation.voices import Entry


def shown_accidentals(
    bars: Iterable[dict[int, list[Entry]]], sharps: Sequence[int], names: Sequence[tuple[str, int, int]]
) -> set[int]:
    """Returns the notes that show one, given each bar's voices and key, and each note's `spelling.note_name`."""
    memory, shown, seen = StaffMemory(), set(), set()
    for voices, key in zip(bars, sharps, strict=True):
        memory.pass_barline()
        entries = sorted((entry for voice in voices.values() for entry in voice), key=lambda entry: entry.value.start)
        for note in (note for entry in entries for note in entry.notes):
            if memory.read(names[note], key, note in seen)[1]:
                shown.add(note)
            seen.add(note)
    return shown
