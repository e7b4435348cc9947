"""The mean test log-likelihoods that Walder (2016) reports."""

DATASETS = ("piano_midi", "nottingham", "musedata", "jsb")
VARIANTS = ("plain", "augmented", "pooled")
# The only benchmark whose MIDI files use the sustain pedal.
PEDALLED = "piano_midi"


def is_read_as_published(task: str, data: str, pedal: str) -> bool:
    """Returns whether this pedal rule gives a benchmark the notes that the paper's rule does. Rolls have no pedal."""
    return task != "notes" or data != PEDALLED or pedal == "hold"


def _row(*scores: float) -> dict[str, float]:
    return dict(zip(DATASETS, scores, strict=True))


# By task, variant and test set. The pooled models are augmented too.
PAPER_SCORES = {
    "roll": {
        "plain": _row(-6.67, -2.06, -5.16, -5.01),
        "augmented": _row(-5.43, -1.66, -4.46, -4.34),
        "pooled": _row(-4.94, -1.57, -4.41, -4.45),
    },
    "notes": {
        "plain": _row(-2.99, -1.18, -1.71, -1.32),
        "augmented": _row(-2.28, -0.99, -1.33, -1.07),
        "pooled": _row(-2.14, -0.99, -1.34, -1.25),
    },
}

# Augmented roll models, by training set and test set.
PAPER_TRANSFER = {
    "piano_midi": _row(-5.43, -3.26, -5.90, -7.76),
    "nottingham": _row(-15.28, -1.66, -17.12, -18.40),
    "musedata": _row(-5.47, -3.00, -4.46, -6.49),
    "jsb": _row(-13.83, -10.03, -16.16, -4.34),
}
