"""A piece's tracks as a table, from which a user picks the numbers of those to keep."""

from data_pipeline.datasets.prepared import describe_tracks
from data_pipeline.music.charts import is_chart
from data_pipeline.music.drum_names import KIT_NAME
from data_pipeline.music.pieces import Piece
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.results.tables import markdown_table


def track_table(piece: Piece) -> str:
    """Returns the piece's name and a table of its tracks, safe to print in a terminal."""
    if is_chart(piece):
        return f"{_escaped(piece.name)}\nIt is a chart, with chords and no tracks."
    rows = [
        [
            track["track"],
            _escaped(track.get("name", "")),
            track.get("instrument", ""),
            f"{track['notes']:,}",
            f"{pitch_name(track['lowest'])} to {pitch_name(track['highest'])}",
        ]
        for track in describe_tracks(piece)
    ]
    if piece.hits:
        rows.append(["drums", KIT_NAME, "drum kit", f"{len(piece.hits):,}", ""])
    return f"{_escaped(piece.name)}\n{markdown_table([['track', 'name', 'instrument', 'notes', 'range'], *rows])}"


def _escaped(text: str) -> str:
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in text)
