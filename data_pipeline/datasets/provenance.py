"""What a model has learnt from: how its music was read, and sketches by which to know that music again."""

import base64
import dataclasses
from collections.abc import Iterable
from pathlib import Path

from data_pipeline.errors import DamagedCheckpointError, WalderError
from data_pipeline.formats.options import DEFAULT_OPTIONS, Pedal, ReadOptions
from data_pipeline.music.pieces import Music
from data_pipeline.music.sketches import HASH_BYTES, Sketch, sketches_of
from data_pipeline.records import read_record, write_record


@dataclasses.dataclass(frozen=True)
class Provenance:
    """What a model's weights were trained on, over all their runs. It holds no note and no path.

    Attributes:
      options: how the latest run read its files.
      datasets: the names of the known datasets whose training splits were learnt.
      trained, validated: the sketches of the pieces that were learnt, and of those that chose a checkpoint.
      complete: the weights have met no other music.
    """

    options: ReadOptions = DEFAULT_OPTIONS
    datasets: frozenset[str] = frozenset()
    trained: frozenset[Sketch] = frozenset()
    validated: frozenset[Sketch] = frozenset()
    complete: bool = True

    def with_pieces(self, train: Iterable[Music], valid: Iterable[Music]) -> "Provenance":
        """Returns the provenance after a run on these pieces."""
        return self.after(Provenance(trained=_sketches(train), validated=_sketches(valid)))

    def after(self, earlier: "Provenance") -> "Provenance":
        """Returns the provenance of weights that went through `earlier` and then this. The later options hold."""
        return Provenance(
            self.options,
            self.datasets | earlier.datasets,
            self.trained | earlier.trained,
            self.validated | earlier.validated,
            self.complete and earlier.complete,
        )


def unrecorded(pedal: Pedal | None = None, by_voice: bool = False) -> Provenance:
    """Returns the provenance of a model that stored none. Its run chose splits by the reading it trained on."""
    rule: Pedal = pedal or "restrike"
    options = ReadOptions(rule, by_voice, split_pedal=rule, split_by_voice=by_voice, released_samples=True)
    return Provenance(dataclasses.replace(options, reader_version=1), complete=False)


def write_provenance(path: Path, provenance: Provenance) -> None:
    """Writes a provenance as JSON, with each sketch in Base64."""
    record = {
        "options": dataclasses.asdict(provenance.options),
        "datasets": sorted(provenance.datasets),
        "complete": provenance.complete,
        "trained": encode_sketches(provenance.trained),
        "validated": encode_sketches(provenance.validated),
    }
    write_record(path, record)


def read_provenance(path: Path) -> Provenance:
    """Reads what `write_provenance` wrote."""
    record = read_record(path, "options", "datasets", "trained", "validated", "complete")
    try:
        options = ReadOptions(**{"reader_version": 1, **record["options"]})
        trained, validated = decode_sketches(record["trained"]), decode_sketches(record["validated"])
        return Provenance(options, frozenset(record["datasets"]), trained, validated, record["complete"] is True)
    except (AttributeError, TypeError, ValueError, WalderError) as error:
        raise DamagedCheckpointError(f"{path} is damaged.") from error


def _sketches(pieces: Iterable[Music]) -> frozenset[Sketch]:
    return frozenset(sketch for piece in set(pieces) for sketch in sketches_of(piece))


def encode_sketches(sketches: Iterable[Sketch]) -> str:
    """Returns the sketches as words of Base64."""
    return " ".join(base64.b64encode(b"".join(sketch)).decode() for sketch in sorted(sketches))


def decode_sketches(text: str) -> frozenset[Sketch]:
    """Reads what `encode_sketches` gave."""
    joined = (base64.b64decode(word, validate=True) for word in text.split())
    return frozenset(tuple(data[at : at + HASH_BYTES] for at in range(0, len(data), HASH_BYTES)) for data in joined)
