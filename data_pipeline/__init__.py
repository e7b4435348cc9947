"""Files to pieces, pieces to columns and padded batches, and pieces back to files. It imports no JAX."""

from data_pipeline.checking.harmony_check import Fault, HarmonyCheck, check_harmony
from data_pipeline.datasets.loading import BENCHMARKS, load_dataset, load_datasets
from data_pipeline.datasets.pooling import pool
from data_pipeline.datasets.provenance import Provenance
from data_pipeline.encoding.batches import TrainingStream, pack, padded_batches
from data_pipeline.encoding.columns import (
    END,
    NO_TARGET,
    NUM_SYMBOLS,
    TIMING_ROWS,
    Columns,
    packed_columns,
    to_columns,
    transpose,
)
from data_pipeline.encoding.events import note_order, quantise
from data_pipeline.encoding.tokens import TOKENS, allowed_tokens, from_tokens, to_tokens
from data_pipeline.encoding.windows import Windows
from data_pipeline.errors import DataError, WalderError
from data_pipeline.formats import read_piece, write_midi
from data_pipeline.formats.options import ReadOptions
from data_pipeline.metrics.side_by_side import Comparison, compare
from data_pipeline.music.grid import to_matrix, to_piece, to_roll
from data_pipeline.music.note_table import to_table
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Dataset, Hit, Part, Piece, Roll, with_hits
from data_pipeline.music.scales import range_pitches, scale_pitches
from data_pipeline.render.notation.writer import write_abc, write_musicxml
from data_pipeline.requests.added_voices import add_voices
from data_pipeline.requests.chord_charts import chart_piece
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.form import Form
from data_pipeline.requests.song_sections import SongSection, sections_of
from data_pipeline.requests.upbeats import find_upbeat, with_upbeat
from data_pipeline.requests.wishes import Constrained, Wishes, constrain
from data_pipeline.transposing.pieces import move_by_octaves, transpose_piece

__all__ = [
    "BENCHMARKS",
    "END",
    "NO_TARGET",
    "NUM_SYMBOLS",
    "TICKS_PER_QUARTER",
    "TIMING_ROWS",
    "TOKENS",
    "Arrangement",
    "Columns",
    "Comparison",
    "Constrained",
    "ConstraintError",
    "DataError",
    "Dataset",
    "Fault",
    "Form",
    "HarmonyCheck",
    "Hit",
    "Part",
    "Piece",
    "Provenance",
    "ReadOptions",
    "Roll",
    "SongSection",
    "TrainingStream",
    "WalderError",
    "Windows",
    "Wishes",
    "add_voices",
    "allowed_tokens",
    "chart_piece",
    "check_harmony",
    "compare",
    "constrain",
    "find_upbeat",
    "from_tokens",
    "load_dataset",
    "load_datasets",
    "move_by_octaves",
    "note_order",
    "pack",
    "packed_columns",
    "padded_batches",
    "pool",
    "quantise",
    "range_pitches",
    "read_piece",
    "scale_pitches",
    "sections_of",
    "to_columns",
    "to_matrix",
    "to_piece",
    "to_roll",
    "to_table",
    "to_tokens",
    "transpose",
    "transpose_piece",
    "with_hits",
    "with_upbeat",
    "write_abc",
    "write_midi",
    "write_musicxml",
]
