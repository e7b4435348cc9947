"""Moves added singers up to their places in a finished score, and slurs the melismas of their words."""

from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import add, leaf
from data_pipeline.formats.musicxml.measures import measures_of
from data_pipeline.music.part_names import Player, part_names
from data_pipeline.render.notation.melismas import mark_melismas
from data_pipeline.render.notation.patching.changes import Changes
from data_pipeline.render.notation.patching.measures import EditedMeasure, state_attributes
from data_pipeline.render.notation.patching.removed_parts import hand_over_markings, remaining_parts
from data_pipeline.render.notation.score_order import score_order


def place_singers(root: Element, changes: Changes) -> None:
    """Edits a patched <score-partwise>. Nothing can find a part by its index afterwards, so this comes last."""
    new_players, parts = changes.homes.new_players, root.findall("part[measure]")
    if any(lyric.track >= len(changes.source.voices) for lyric in changes.piece.arrangement.lyrics):
        # The tune's melismas should look like those of the voices that have joined it.
        for part in parts:
            mark_melismas(part)
    if not new_players or len(parts) != len(root.findall("part")):
        return
    names, players = part_names(changes.piece), []
    for number in (number for number in remaining_parts(changes) if number < len(changes.source.measures)):
        tracks = tuple(track for track, home in enumerate(changes.homes) if home.part == number and track in names)
        players.append(Player(names[tracks[0]] if tracks else "", 0, tracks))
    order = score_order(changes.piece, [*players, *new_players], settled=len(players))
    if order == sorted(order):
        return
    if order[0]:
        _hand_over(parts[0], parts[order[0]])
    # New drums stay at the foot.
    in_order = [parts[index] for index in order] + parts[len(order) :]
    root[:] = [*(child for child in root if child.tag != "part"), *in_order]
    _list_parts(root.findall("part-list")[0], in_order)


def _hand_over(old_top: Element, new_top: Element) -> None:
    """Moves the tempos, chord symbols and the like, which stand over the top staff."""
    heirs = [EditedMeasure(measure.element, measure.opening) for measure in measures_of(new_top)]
    for old, heir in zip(list(measures_of(old_top)), heirs, strict=True):
        hand_over_markings(EditedMeasure(old.element, old.opening), heir)
        old.element[:] = [child for child in old.element if child.tag == "barline" or child not in heir.element]
    # A bar that took something over no longer states its divisions.
    state_attributes(heirs, are_copies=[False] * len(heirs))


def _list_parts(part_list: Element, parts: list[Element]) -> None:
    """Lists the parts in their new order, with one bracket around the single staves at the top."""
    entries = {entry.get("id"): entry for entry in part_list.findall("score-part")}
    part_list[:] = [entries[part.get("id")] for part in parts]
    has_staves = [part.find("measure/attributes/clef[@number='2']") is not None for part in parts]
    singles = [*has_staves, True].index(True)
    if singles > 1:
        part_list.insert(singles, leaf("part-group", type="stop", number=1))
        part_list.insert(0, start := leaf("part-group", type="start", number=1))
        add(start, "group-symbol", "bracket")
