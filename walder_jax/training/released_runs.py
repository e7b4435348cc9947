"""Finding out how a run that stored no provenance read its files, from the hashes of its pieces."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

from data_pipeline.datasets.loading import dataset_names
from data_pipeline.datasets.pooling import fingerprint, pool
from data_pipeline.datasets.provenance import Provenance, unrecorded
from data_pipeline.errors import DataError
from data_pipeline.formats.options import PEDALS
from data_pipeline.music.pieces import Dataset
from walder_jax.checkpoints.saved_model import run_folder
from walder_jax.training.workdir import read_identity


def recover_provenance(checkpoint: Path, load: Callable[..., Sequence[Dataset]]) -> Provenance:
    """Returns the reading under which some data gives the run's own pieces, with those pieces.

    `load` is `load_datasets` with that data and the task given. If no reading fits, it is other music, and the run is
    taken to have had the defaults of its release.
    """
    identity = read_identity(run_folder(checkpoint))
    if "data" not in identity:
        return unrecorded()
    task, (train_hash, valid_hash) = identity["task"], identity["data"]
    likely = []
    for by_voice, pedal in itertools.product((False, True), PEDALS):
        provenance = unrecorded(pedal, by_voice)
        try:
            # A named dataset is much quicker to rule out by its validation pieces alone.
            _, valid = pool(load(options=provenance.options, splits=["valid"]))
        except DataError:
            continue
        if fingerprint(valid, task) != valid_hash:
            continue
        datasets = load(options=provenance.options, splits=["train", "valid"])
        train, valid = pool(datasets)
        provenance = dataclasses.replace(provenance.with_pieces(train, valid), datasets=dataset_names(datasets))
        if fingerprint(train, task) == train_hash:
            return provenance
        # Repeats change the hash of the training pieces alone.
        likely.append(provenance)
    return likely[0] if likely else unrecorded()
