"""What a musician should be told about wishes that their samples did not follow."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from data_pipeline.encoding.quantised_view import has_no_beat
from data_pipeline.music.chord_symbols import is_no_chord
from data_pipeline.music.pieces import Piece, Task
from data_pipeline.requests.chord_charts import is_auto
from data_pipeline.requests.drum_wishes import adds_drums, needs_pitched_jobs, pitched_wishes
from data_pipeline.requests.wishes import DRUMS, Wishes

if TYPE_CHECKING:
    from walder_jax.composing.compose import Composition

_MOST_NAMED_CHORDS = 6
_NOT_FOR_DRUMS = ("keep", "prime_beats", "scale", "pitch_range", "chords", "style", "given")


def describe_idle_wishes(wishes: Wishes, compositions: Sequence["Composition"], task: Task) -> list[str]:
    """Returns a warning for each wish that did nothing, or less than it seems to. Arguments are in backticks.

    Args:
      wishes, compositions: what `compose` was given, and what it returned.
      task: that of the model.
    """
    sources = [each.source for each in compositions if each.source is not None]
    pitched = pitched_wishes(wishes)
    if pitched is None or (sources and not any(needs_pitched_jobs(source, wishes) for source in sources)):
        idle = (name for name in _NOT_FOR_DRUMS if getattr(wishes, name) and not wishes.groove)
        return [f"Warning: `{name}` does nothing for drums." for name in idle]
    has_new_hits = adds_drums(wishes) or DRUMS in wishes.redo_tracks or wishes.extend_bars or wishes.groove
    faults = ["`drum_style` does nothing without new drums"] if wishes.drum_style and not has_new_hits else []
    wishes = pitched
    rewrites = bool(wishes.redo_bars or len(wishes.redo_tracks))
    adds = bool(wishes.adds_voices() or len(wishes.add_parts) or wishes.extend_bars or wishes.groove)

    may_keep_all = is_auto(wishes.chords) or wishes.groove
    if not may_keep_all and any(len(each.kept) and each.kept.all() for each in compositions):
        faults.append("a sample keeps every note, so it is a copy. Keep less, or harmonise it with `add_voices`")
    if task == "roll" and sources and not wishes.prime_beats:
        faults.append("a roll model takes no notes from `source` unless `prime_beats` says how many")
    if wishes.chords is None and not wishes.groove and (lost := _lost_chords(compositions)):
        cause = "a variation with `scale`" if task == "parts" else f"a {task} model"
        faults.append(f"{cause} does not follow the chord symbols {_listed(lost)}, so those are left out")

    keeps_some = bool(wishes.keep or len(wishes.keep_tracks) or wishes.prime_beats)
    if keeps_some and adds and not rewrites and wishes.closeness is None:
        faults.append("this job keeps every note, so `keep`, `keep_tracks` and `prime_beats` do nothing")
    draws_own_rhythm = rewrites and wishes.closeness is None and wishes.density is None
    if draws_own_rhythm and any(isinstance(source, Piece) and has_no_beat(source) for source in sources):
        faults.append("a piece has no steady beat, so it keeps its own rhythm. `density` writes a new one")

    if wishes.voice_rhythm != "free" and not wishes.adds_voices():
        faults.append("`voice_rhythm` does nothing without `add_voices`")
    if wishes.given and not (wishes.adds_voices() or len(wishes.add_parts) or wishes.groove):
        faults.append("`given` does nothing without `add_voices` or `add_parts`")
    return [f"Warning: {fault}." for fault in faults]


def _lost_chords(compositions: Sequence["Composition"]) -> list[str]:
    """Returns each text of the sources' chord symbols that a sample lacks somewhere."""
    lost: list[str] = []
    for each in compositions:
        if isinstance(each.source, Piece):
            missing = set(each.source.arrangement.chord_symbols) - set(each.piece.arrangement.chord_symbols)
            lost += [symbol.text for symbol in sorted(missing) if not is_no_chord(symbol.text)]
    return list(dict.fromkeys(lost))


def _listed(texts: list[str]) -> str:
    if len(texts) > _MOST_NAMED_CHORDS:
        return f"{', '.join(texts[:_MOST_NAMED_CHORDS])} and others"
    return ", ".join(texts)
