"""A draft as arrays: what the parts sampler is told, and what it must obey. Times are quanta.

Every table is padded to one of a few sizes, so that pieces of any length share a compiled sampler.
"""

from typing import Any, TypeVar

import numpy as np

from data_pipeline.encoding.events import QUANTUM
from data_pipeline.encoding.parts.notes import MAX_PARTS, NEVER, UNKNOWN, PartNotes, to_quanta
from data_pipeline.encoding.parts.outline import Outline, outline_table, within_reach
from data_pipeline.encoding.parts.setting import (
    CONSTANTS,
    Barlines,
    Parts,
    Setting,
    by_part,
    chord_table,
    guide_table,
    plain_setting,
)
from data_pipeline.music.part_names import part_names
from data_pipeline.music.pieces import NUM_PITCHES, Ints, Piece, take
from data_pipeline.music.progressions import ALL_CLASSES, classes_of, has_class
from data_pipeline.music.roles import ROLES
from data_pipeline.requests.chord_charts import beats_of
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.drafts.far_keys import settling_scales
from walder_jax.composing.drafts.given_notes import given_notes, given_table, stuck_rows
from walder_jax.sampling.parts.plan import Checks, FreeRhythms, Given, PartPlan, RuleInputs, TimeSpans

_FEWEST_ROWS, _GROWTH = 4096, 16
# After the last new note, the sampler reads this many bars of the kept music, so that it leads into them.
_BARS_AHEAD = 2
_ONE_LINE, _CHORDS = 1, 2
# A part with no more than this share of the busiest one's notes, such as one that is only tied over, is no guide.
_SHARE_OF_A_GUIDE = 1 / 8
Table = TypeVar("Table", bound=tuple[Any, ...])


def plan_draft(draft: Draft, outlines: bool = False) -> PartPlan:
    """Returns a draft as the sampler's arrays. Raises ConstraintError if some note has no pitch to take.

    `outlines` says whether the model follows outlines.
    """
    notes, free_rhythms = given_notes(draft), _free_rhythms(draft)
    is_kept = draft.kept[notes.note]
    begin, end = to_quanta(np.array(draft.span)).tolist()
    last_end = max(end, int((notes.start + notes.length).max(initial=0)))
    setting = _setting(draft, PartNotes._make(field[is_kept] for field in notes))._replace(end=last_end)
    stop = max(end, int(notes.start[~is_kept].max(initial=0)) + 1) + _BARS_AHEAD * int(setting.metre.bar.max())
    given = given_table(draft, notes)
    rests = _time_spans(*draft.rests)
    pauses = _time_spans(*np.array(draft.pauses, np.int64).reshape(-1, 2).T)
    checks = _checks(draft, free_rhythms)
    _refuse_if_impossible(draft, given, checks)
    outline = outline_table()
    if outlines and draft.outline is not None:
        outline = outline_table(within_reach(draft.outline), draft.outline.start[-1] + setting.metre.bar[-1])
    metre = setting.metre._replace(since=np.append(setting.metre.since.astype(np.int64), NEVER))
    tables = (given, rests, pauses, checks, metre, setting.guide, setting.chords, outline, (setting.key_start,))
    rows = _FEWEST_ROWS
    while rows < max(len(table[0]) for table in tables):
        rows *= _GROWTH
    setting = Setting(
        metre=_padded(metre, rows),
        parts=setting.parts,
        guide=_padded(setting.guide, rows),
        chords=_padded(setting.chords, rows),
        # Its types stay the scorer's, whose program reads a long opening too.
        outline=Outline._make(_repeat_last_row(field, rows) for field in outline),
        **{name: _repeat_last_row(getattr(setting, name), rows) for name in ("key_start", "tonic", "minor")},
        **{name: np.int32(getattr(setting, name)) for name in CONSTANTS},
    )
    recalled_from = 0 if outlines and draft.outline is not None else int(to_quanta(np.array(draft.recalled_from)))
    times = map(np.int32, (begin, end, stop, recalled_from))
    given, checks = _padded(given, rows), _padded(checks, rows)
    rests, pauses = _padded(rests, rows), _padded(pauses, rows)
    return PartPlan(setting, given, free_rhythms, rests, pauses, checks, _rule_inputs(draft, rows), *times)


def decode_sample(draft: Draft, symbols: Ints) -> tuple[Ints, Piece]:
    """Returns what a sample's five rows of symbols hold: a pitch for each of the draft's notes, and the new notes."""
    part, pitch, start, length, row = symbols
    is_new = row == 0
    pitches = draft.piece.pitch.copy()
    pitches[given_notes(draft).note[row[~is_new] - 1]] = pitch[~is_new]
    track = np.array([each.track for each in draft.parts])[part]
    return pitches, take(Piece.from_notes(pitch, start * QUANTUM, (start + length) * QUANTUM, track), is_new)


def _refuse_if_impossible(draft: Draft, given: Given, checks: Checks) -> None:
    names = part_names(draft.piece) if len(draft.piece) else {}
    names |= {track: part.name for track, part in enumerate(draft.piece.arrangement.parts) if part.name}
    remedy = "Widen `pitch_range` or `scale`"
    if len(stuck := stuck_rows(given)):
        row = stuck[0]
        name = names[draft.parts[given.part[row]].track]
        raise draft.refusal(given.start[row] * QUANTUM, f"too few pitches are left for {name}. {remedy}, or keep less.")
    ticks = checks.time[:-1] * QUANTUM
    for track, rhythm in draft.free_rhythms.items():
        fits = checks.tones[:-1] & classes_of(np.flatnonzero(rhythm.pitches))
        misfits = ticks[(fits == 0) & (ticks >= draft.span[0]) & (ticks < draft.span[1])]
        if len(misfits):
            cause = f"no note of the chord is left for {names[track]}. {remedy}, or change `chords`."
            raise draft.refusal(misfits[0], cause)


def _setting(draft: Draft, kept: PartNotes) -> Setting:
    """Returns what the model is told about the draft, with every hint that the draft can give."""
    roles = [ROLES.index(part.role) + 1 for part in draft.parts]
    ranges = np.clip([part.usual for part in draft.parts], 1, NUM_PITCHES - 1).T
    textures = [_ONE_LINE if part.one_line else _CHORDS for part in draft.parts]
    start, tones, bass = draft.hinted_chords
    return plain_setting(draft.quantised)._replace(
        parts=Parts(*map(by_part, (roles, *ranges, textures))),
        guide=guide_table(_guide_line(draft, kept)),
        chords=chord_table(to_quanta(start), tones, bass),
        barlines=Barlines.TRUE,
        key_start=np.append(to_quanta(np.array([each.start for each in draft.keys])), NEVER).astype(np.int32),
        tonic=np.array([each.key.tonic for each in draft.keys], np.int32),
        minor=np.array([each.key.is_minor for each in draft.keys], np.int32),
    )


def _guide_line(draft: Draft, kept: PartNotes) -> PartNotes:
    """Returns the guide's notes: the highest kept part that plays beside the new notes, or else after them."""
    begin, end = to_quanta(np.array(draft.span))
    if not draft.free_rhythms:
        varied = to_quanta(draft.quantised.start[~draft.kept])
        begin, end = varied.min(initial=NEVER), varied.max(initial=0) + 1
    counts = np.bincount(kept.part[(kept.start >= begin) & (kept.start < end)], minlength=MAX_PARTS)
    counts[list(draft.free_parts)] = 0
    choices = np.flatnonzero(counts > max(counts.max() * _SHARE_OF_A_GUIDE, 1))
    if not len(choices):
        choices = np.unique(kept.part[kept.start >= begin])
    part = max(choices, key=lambda part: draft.parts[part].middle, default=-1)
    return PartNotes._make(field[kept.part == part] for field in kept)


def _time_spans(start_ticks: Ints, end_ticks: Ints) -> TimeSpans:
    return TimeSpans(np.append(to_quanta(start_ticks), NEVER), np.append(to_quanta(end_ticks), NEVER))


def _free_rhythms(draft: Draft) -> FreeRhythms:
    pitches, one_line = np.zeros((MAX_PARTS, NUM_PITCHES), bool), np.zeros(MAX_PARTS, bool)
    legato, enter_by = np.zeros(MAX_PARTS, bool), np.full(MAX_PARTS, NEVER, np.int32)
    for part, rhythm in draft.free_parts.items():
        pitches[part], one_line[part], legato[part] = rhythm.pitches, draft.parts[part].one_line, rhythm.legato
        if rhythm.enter_by is not None:
            enter_by[part] = to_quanta(np.array(rhythm.enter_by))
    return FreeRhythms(pitches, one_line, legato, enter_by)


def _rule_inputs(draft: Draft, rows: int) -> RuleInputs:
    pulse, has_passing_notes = np.ones(MAX_PARTS, np.int32), np.zeros(MAX_PARTS, bool)
    for part, rhythm in draft.free_parts.items():
        pulse[part], has_passing_notes[part] = max(rhythm.pulse // QUANTUM, 1), rhythm.has_passing_notes
    lead = draft.top_part if draft.top_part in draft.free_parts else UNKNOWN
    scales = np.array([each.key.scale for each in draft.keys], np.int32)
    has_tune_on_top = np.bool_(not _has_an_inner_tune(draft))
    return RuleInputs(_repeat_last_row(scales, rows), pulse, has_passing_notes, np.int32(lead), has_tune_on_top)


def _has_an_inner_tune(draft: Draft) -> bool:
    """Returns whether parts are added over a kept line that has others under it, as in men's voices."""
    middles = [part.middle for part in draft.parts]
    kept = [part.middle for part in draft.parts if part.track in draft.piece.track[draft.kept]]
    return draft.accompanies and min(middles) < max(kept, default=0) < max(middles)


def _checks(draft: Draft, free_rhythms: FreeRhythms) -> Checks:
    accents, (since, highest) = draft.chord_checks(), draft.ceiling
    scales = settling_scales(draft.quantised, draft.keys, draft.hinted_chords)
    if len(scales.start) and draft.free_rhythms:
        beats = beats_of(draft.quantised, draft.span[1])
        accents = np.union1d(accents, beats[scales.tones_at(beats) > 0])
    ticks = np.union1d(np.append(accents, 0), since)
    tones = np.append(np.where(np.isin(ticks, accents), draft.chords.over(scales).tones_at(ticks), 0), 0)
    tones[tones == 0] = ALL_CLASSES
    in_chord = has_class(tones[:, None], np.arange(NUM_PITCHES))
    ceiling = np.append(np.append(NUM_PITCHES, highest)[np.searchsorted(since, ticks, "right")], NUM_PITCHES)
    # Where a chord leaves a part no note under the ceiling, the ceiling is raised.
    for pitches in free_rhythms.pitches[free_rhythms.pitches.any(1)]:
        ceiling = np.maximum(ceiling, (in_chord & pitches).argmax(1))
    time = np.append(to_quanta(ticks), NEVER)
    is_allowed = in_chord & (np.arange(NUM_PITCHES) <= ceiling[:, None])
    forbidden_at = np.where(is_allowed, NEVER, time[:, None])
    # For each check and pitch, the earliest of the later ones.
    until = np.minimum.accumulate(forbidden_at[:0:-1])[::-1]
    return Checks(time, tones, ceiling, np.pad(until, [(0, 1), (0, 0)], constant_values=NEVER))


def _padded(table: Table, rows: int) -> Table:
    """Returns the table with its last row repeated up to `rows`, and with its integers as 32 bits."""
    fields = (_repeat_last_row(field, rows) for field in table)
    return type(table)(*(field.astype(np.int32) if field.dtype.kind == "i" else field for field in fields))


def _repeat_last_row(field: np.ndarray, rows: int) -> np.ndarray:
    return np.pad(field, [(0, rows - len(field))] + [(0, 0)] * (field.ndim - 1), "edge")
