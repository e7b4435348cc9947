"""Which of a score's marks each voice of an ABC tune shows."""

from collections.abc import Sequence

from data_pipeline.formats.score.signs import TRIO, Signs, follow_words
from data_pipeline.formats.score.written import Mark, WrittenBar
from data_pipeline.music.chord_symbols import parse_chord

# These hold until the next of their kind.
LASTING = ("metre sign", "metre", "key", "clef", "transpose")
_OF_A_STAFF = ("dynamic", "hairpin", "pedal", "words", "expression")


def staff_marks(
    bars: Sequence[WrittenBar], all_parts: Sequence[WrittenBar], staff: int, leads_staff: bool, leads_part: bool
) -> list[list[Mark]]:
    """Returns a voice's marks in each written bar of its part. Each bar opens with all that is in force there.

    The voice that `leads_staff` shows the dynamics and words, and the one that `leads_part` the chord symbols.
    """
    in_force: dict[str, Mark] = {}
    by_bar = []
    for bar, whole in zip(bars, all_parts, strict=True):
        own = bar.marks.get(staff, [])
        lasting = [mark for mark in bar.marks.get(1, ()) if mark.kind in LASTING and mark.kind != "clef"]
        lasting += [Mark(0, "metre", whole.metre), *(mark for mark in own if mark.kind == "clef")]
        in_force |= {mark.kind: mark for mark in lasting if not mark.time}
        later = [mark for mark in lasting if mark.time]
        marks = [in_force[kind]._replace(time=0) for kind in LASTING if kind in in_force] + later
        in_force |= {mark.kind: mark for mark in later}
        if leads_part:
            marks += [Mark(tick, "chord", parse_chord(text)) for tick, text in sorted(bar.chords.items())]
        if leads_staff:
            marks += [mark for mark in own if mark.kind in _OF_A_STAFF and not _is_of_a_jump(mark)]
        by_bar.append(marks)
    return by_bar


def _is_of_a_jump(mark: Mark) -> bool:
    """Returns whether it is "D.C.", "Fine" or the like, which would mislead once the jump is written out."""
    signs = Signs()
    follow_words(mark.value, signs)
    return signs.forward or bool(signs.marks.keys() - {TRIO})
