"""What to tell a musician about the notes of a file that the models do not hear."""

from collections.abc import Mapping

# The singular and the plural for each cause in `Contents.dropped`.
_NAMES = {
    "percussion": ("drum note", "drum notes"),
    "key_switch": ("key switch", "key switches"),
    "zero_length": ("grace or zero-length note", "grace or zero-length notes"),
    "unison": ("note in unison with another voice on its staff", "notes in unison with another voice on their staff"),
    "placeholder": ("slash or silent note", "slashes or silent notes"),
    "tablature": ("note shown again in tablature", "notes shown again in tablature"),
    "ossia": ("ossia note", "ossia notes"),
    "other_pass": ("note for another time through", "notes for another time through"),
    "unplayed_bar": ("note in a bar that is never played", "notes in bars that are never played"),
    "invalid_pitch": ("note outside MIDI's range", "notes outside MIDI's range"),
    "overlap": ("note struck while its pitch still sounds", "notes struck while their pitch still sounds"),
    "tiny_part": ("note that is alone in its part", "notes that are alone in their parts"),
    "second_voice": ("note below the melody", "notes below the melody"),
    "left_out": ("note of a tune that is in no split", "notes of tunes that are in no split"),
}
# Drums are a piece's hits, so there is nothing to say of them.
_HITS, _PLAYED = "percussion", ("key_switch",)
_PRINTED = ("zero_length", "unison", "placeholder", "tablature", "ossia", "other_pass", "unplayed_bar")


def count_in_words(dropped: Mapping[str, int]) -> str:
    """Returns the counts of `Contents.dropped` as a list, such as "12 drum notes, 1 key switch"."""
    return ", ".join(f"{count:,} {_NAMES[cause][0 if count == 1 else 1]}" for cause, count in dropped.items())


def describe_unmodelled(dropped: Mapping[str, int]) -> list[str]:
    """Returns whole sentences for the counts in `Contents.dropped`, of a file that was read with every note."""
    openings = {
        "Kept as they are, but not heard by the model": _PLAYED,
        "Kept in the score, but not played": _PRINTED,
        "Left out": [cause for cause in dropped if cause not in (_HITS, *_PLAYED, *_PRINTED)],
    }
    sentences = []
    for opening, causes in openings.items():
        if counts := {cause: dropped[cause] for cause in causes if dropped.get(cause)}:
            sentences.append(f"{opening}: {count_in_words(counts)}.")
    return sentences
