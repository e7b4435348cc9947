"""A score's MusicXML tree, moved by an interval. All that names no pitch stays as it is."""

import statistics
from collections.abc import Callable, Collection, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.accidentals import add_accidentals
from data_pipeline.formats.musicxml.builder.attributes import BASS, TREBLE, clef_element, first_attributes, key_element
from data_pipeline.formats.musicxml.builder.elements import leaf, put, remove
from data_pipeline.formats.musicxml.measures import Measure, Timed, measures_of
from data_pipeline.formats.musicxml.pitches import read_name, read_pitch
from data_pipeline.formats.score.values import one_line, to_tick, whole_number
from data_pipeline.formats.source_score import ParsedScore, partwise_copy
from data_pipeline.music.keys import find_key_signature
from data_pipeline.music.line_of_fifths import LETTERS, note_name
from data_pipeline.render.notation.clefs import TREBLE_8VB, strain
from data_pipeline.render.notation.patching.measures import say_the_same
from data_pipeline.render.notation.patching.notes import free_stems
from data_pipeline.transposing.capo import new_capo, put_capo
from data_pipeline.transposing.chords import move_chords, rename
from data_pipeline.transposing.frets import move_frets
from data_pipeline.transposing.intervals import Interval
from data_pipeline.transposing.notes import move_figures, move_note

# The clefs among which a line that moves by an octave may change.
_CLEFS_OF_A_LINE = (TREBLE, TREBLE_8VB, BASS)


def transposed_tree(score: ParsedScore, interval: Interval, tracks: Collection[int] | None = None) -> Element:
    """Returns the <score-partwise> with all its staves moved, or only these tracks, which must move by octaves."""
    root = partwise_copy(score.root)
    if (fret := new_capo(score, interval)) is not None:
        put_capo(root, fret)
    for number, part in enumerate(root.findall("part[measure]")):
        _move_part(part, score, interval, _chooser(score, number, tracks), _drums(score, number))
    return root


def loses_frames(score: ParsedScore, interval: Interval) -> bool:
    """Returns whether the score has chord frames that `transposed_tree` leaves out."""
    has_frames = score.root.find(".//harmony/frame") is not None
    return has_frames and bool(interval.fifths) and new_capo(score, interval) is None


def _chooser(score: ParsedScore, part: int, tracks: Collection[int] | None) -> Callable[[Timed], bool]:
    """Returns a test for the notes of a part that belong to these tracks."""
    if tracks is None:
        return lambda item: True
    voices = {voice for track in tracks if track < len(score.voices) for voice in score.voices[track]}
    staves = {score.tablatures[track] for track in tracks if track in score.tablatures}
    if not score.by_voice:
        staves |= {(voice.part, voice.staff) for voice in voices}
    return lambda item: (part, item.staff) in staves or (part, item.staff, item.voice) in voices


def _drums(score: ParsedScore, part: int) -> set[tuple[int, int, int]]:
    """Returns the bar, staff and tick of a part's drum strokes, which some programs write with pitches."""
    return {
        (index, note.voice.staff, note.start)
        for index, bar in enumerate(score.bars)
        for note in bar.notes
        if note.is_drum and note.voice.part == part
    }


def _move_part(
    part: Element,
    score: ParsedScore,
    interval: Interval,
    is_chosen: Callable[[Timed], bool],
    drums: Collection[tuple[int, int, int]],
) -> None:
    measures = list(measures_of(part))
    moving = []
    for index, measure in enumerate(measures):
        chosen = (item for item in measure.timed() if item.has("pitch") and is_chosen(item))
        moving.append([item for item in chosen if (index, item.staff, to_tick(item.tick)) not in drums])
    has_drums = bool(drums) or part.find("measure/attributes/clef[sign='percussion']") is not None
    is_for_drums = has_drums and not any(moving)
    keeps_its_keys = not interval.fifths or is_for_drums or _goes_without_signature(measures, score)
    gains_a_key = not keeps_its_keys and measures[0].attribute("key") is None
    if gains_a_key:
        put(first_attributes(measures[0]), key_element(_unstated_sharps(measures[0], score)))
        measures = list(measures_of(part))

    if interval.fifths and new_capo(score, interval) is None:
        move_chords(measures, interval, score.capo)
    move_frets(measures, moving, interval.semitones)
    for measure, items in zip(measures, moving, strict=True):
        _move_bar(measure, items, interval, has_new_key=not keeps_its_keys)
    if not keeps_its_keys:
        _move_keys(measures, interval)
    if abs(interval.semitones) >= 12:
        _suit_clef(part, [item for items in moving for item in items])
    if interval.fifths and part.find(".//key-step") is None:
        _mend_accidentals(part, moving, anew=keeps_its_keys or gains_a_key)


def _mend_accidentals(part: Element, moved: Sequence[Sequence[Timed]], anew: bool) -> None:
    """Works out the accidentals `anew`, or adds those that a note needs which was renamed to avoid a triple one."""
    if anew or part.find("measure/note/accidental") is not None:
        for measure, items in zip(measures_of(part), moved, strict=True):
            add_accidentals(measure, None, {item.element for item in items} if anew else ())


def _unstated_sharps(first: Measure, score: ParsedScore) -> int:
    """Returns the signature of a part that opens without one. In a score that has none at all, the notes decide."""
    if score.piece.arrangement.key_signatures or not len(score.piece):
        return 0
    return find_key_signature(score.piece).sharps - first.transposition(1, 0).fifths


def _goes_without_signature(measures: Sequence[Measure], score: ParsedScore) -> bool:
    """Returns whether a part has no signature where the key would give it one, as is usual for horns and timpani."""
    keys = [key for measure in measures for key in measure.element.findall("attributes/key")]
    if any(whole_number(key.findtext("fifths")) or key.find("key-step") is not None for key in keys):
        return False
    of_the_piece = {key.sharps % 12 for key in score.piece.arrangement.key_signatures}
    return bool(of_the_piece) and of_the_piece != {measure.transposition(1, 0).fifths % 12 for measure in measures}


def _move_bar(measure: Measure, notes: Sequence[Timed], interval: Interval, has_new_key: bool) -> None:
    """Moves these notes of a bar, under the key signatures that it has before they move."""
    items = measure.timed()
    for place, item in enumerate(items):
        if item.element.tag == "figured-bass" and interval.fifths:
            bass = next((other for other in items[place:] if other.is_note), None)
            if bass and bass.has("pitch"):
                sharps = measure.sharps(bass.staff, bass.tick)
                move_figures(item.element, bass.element, interval.fifths_under(sharps), sharps)
    for item in notes:
        sharps = measure.sharps(item.staff, item.tick)
        fifths = interval.fifths_under(sharps)
        move_note(item.element, interval.semitones, fifths, sharps + fifths if has_new_key else sharps)
    for tuning in measure.element.findall("direction/direction-type/harp-pedals/pedal-tuning"):
        rename(tuning, "pedal", interval.fifths_under(measure.sharps(1, 0)))
    free_stems(items, {(item.staff, item.voice) for item in notes})


def _move_keys(measures: Sequence[Measure], interval: Interval) -> None:
    for key in (key for measure in measures for key in measure.element.findall("attributes/key")):
        remove(key, "key-octave")
        if key.find("key-step") is not None:
            _move_unusual_key(key, interval.fifths_under(0))
        for signature in (*key.findall("cancel"), *key.findall("fifths")):
            sharps = whole_number(signature.text)
            signature.text = str(sharps + interval.fifths_under(sharps))
        # Programs take this mode for no signature at all.
        remove(key, "mode[.='none']")


def _move_unusual_key(key: Element, fifths: int) -> None:
    """Moves a signature that lists its own sharps and flats, such as B flat with F sharp."""
    stated = zip(key.findall("key-step"), key.findall("key-alter"), strict=False)
    alterations = dict.fromkeys(LETTERS, 0.0) | {one_line(step.text): float(alter.text or 0) for step, alter in stated}
    del key[:]
    for letter in LETTERS:
        new_letter, alteration, _ = note_name((read_name(letter, None) or 0) + fifths, pitch=0)
        if alter := alterations[letter] + alteration:
            key.extend([leaf("key-step", new_letter), leaf("key-alter", f"{alter:g}")])


def _suit_clef(part: Element, notes: Sequence[Timed]) -> None:
    """Gives a part with one clef another, if most of its notes have left the staff, as a soprano's tune for tenors."""
    clefs = part.findall("measure/attributes/clef")
    pitches = [read_pitch(item.element.findall("pitch")[0])[0] for item in notes]
    is_whole_part = len(pitches) == len(part.findall("measure/note/pitch")) > 0
    is_at_pitch = part.find("measure/attributes/transpose") is None
    if not (is_whole_part and is_at_pitch) or part.find("measure/note[staff='2']") is not None:
        return
    for own in _CLEFS_OF_A_LINE:
        is_its_clef = all(say_the_same(clef, clef_element(own, 0)) for clef in clefs)
        if is_its_clef and statistics.median(strain(own, [pitch]) for pitch in pitches) > 0:
            best = min(_CLEFS_OF_A_LINE, key=lambda clef: strain(clef, pitches))
            for clef in clefs:
                clef[:] = clef_element(best, 0)
            return
