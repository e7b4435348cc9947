"""What to tell a musician about the notes of a file that the models do not hear."""

from collections.abc import Mapping


def describe_unmodelled(dropped: Mapping[str, int]) -> list[str]:
    """Returns whole sentences for the counts in `Contents.dropped`, of a file that was read with every note."""
    return [f"Not modelled: {count:,} {cause.replace('_', ' ')}." for cause, count in dropped.items()]
