"""Each field's share of a parts score, for a model that only counts, and for a checkpoint if one is given.

python -m benchmarks.counting_baseline --data=jsb16,hymns --checkpoint=runs/parts
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence

from absl import flags

from data_pipeline import Piece
from data_pipeline.datasets.tables import table_rows
from data_pipeline.datasets.trained_on import TRAINED_ON_TABLE
from data_pipeline.encoding.parts.columns import FIELDS
from data_pipeline.encoding.parts.notes import MAX_PARTS, part_notes
from data_pipeline.results.tables import markdown_table
from launch.common import cli, inputs, runtime
from walder_jax import load_model, score

FLAGS = flags.FlagValues()
flags.DEFINE_string("data", "jsb16", "Datasets with a training split.", flag_values=FLAGS)
flags.DEFINE_string("checkpoint", None, "A workdir of the parts task.", flag_values=FLAGS)
flags.DEFINE_enum("split", "valid", ["valid", "test"], "The pieces to score.", flag_values=FLAGS)
inputs.define_reading_flags(FLAGS)

# For a value that was never counted. Each sums to one over all that can occur.
_UNSEEN: dict[str, Callable[[int], float]] = {
    "pitch": lambda interval: 1 / 255,
    "length": lambda length: 1 / (length * (length + 1)),
    "end": lambda ends: 1 / 2,
    "start": lambda gap: 1 / ((gap + 1) * (gap + 2)),
    "part": lambda part: 1 / MAX_PARTS,
}
# How many counts a context needs before it outweighs the field's counts as a whole.
_SMOOTHING = 10


def observations(piece: Piece) -> Iterator[tuple[str, Hashable, int]]:
    """(field, context, value) for all that the parts task predicts.

    An interval and a length follow the part's last one. A start follows the time until a sounding note ends, and
    whether a later part is free. A part follows the first one that is free.
    """
    notes = part_notes(piece)
    count = int(notes.part.max()) + 1
    pitches, intervals, lengths, ends = [60] * count, [None] * count, [0] * count, [0] * count
    now, before = 0, -1
    for number, (part, pitch, start, length) in enumerate(
        zip(*(field.tolist() for field in notes[1:]), strict=True), 1
    ):
        soonest = min((end - now for end in ends if end > now), default=0)
        yield "start", (soonest, now in ends[before + 1 :], before), start - now
        free = (other for other in range(before + 1 if start == now else 0, count) if ends[other] == start)
        yield "part", (next(free, None), before if start == now else None), part
        yield "pitch", (part, intervals[part]), pitch - pitches[part]
        yield "length", (part, lengths[part]), length
        yield "end", None, number == len(piece)
        intervals[part], pitches[part], lengths[part] = pitch - pitches[part], pitch, length
        now, before, ends[part] = start, part, max(ends[part], start + length)


def counted_scores(train: Sequence[Piece], held_out: Sequence[Piece]) -> dict[str, float]:
    """The total log-likelihood of each field of the held-out pieces."""
    counts = Counter(seen for piece in train for seen in observations(piece))
    contexts, values, fields = Counter(), Counter(), Counter()
    for (field, context, value), count in counts.items():
        contexts[field, context] += count
        values[field, value] += count
        fields[field] += count
    totals = dict.fromkeys(FIELDS, 0.0)
    for field, context, value in (seen for piece in held_out for seen in observations(piece)):
        overall = (values[field, value] + _UNSEEN[field](value)) / (fields[field] + 1)
        chance = (counts[field, context, value] + _SMOOTHING * overall) / (contexts[field, context] + _SMOOTHING)
        totals[field] += math.log(chance)
    return totals


def main() -> None:
    runtime.configure_process()
    saved = load_model(FLAGS.checkpoint, cli.say) if FLAGS.checkpoint else None
    rows = [["nats a note", "", "all", *FIELDS]]
    for dataset in inputs.load(FLAGS, FLAGS.data, "parts", ("train", FLAGS.split)):
        trained = {row["file"] for row in table_rows(TRAINED_ON_TABLE, dataset.name)}
        pieces = [piece for piece in dataset.splits[FLAGS.split] if piece.name not in trained]
        results = {"counting": counted_scores(dataset.splits["train"], pieces)}
        results |= {"model": score(saved.model, saved.params, pieces).by_field} if saved else {}
        for name, totals in results.items():
            shares = [total / sum(map(len, pieces)) for total in totals.values()]
            rows.append([dataset.name, name, *(f"{share:.3f}" for share in (sum(shares), *shares))])
    print(markdown_table(rows))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
