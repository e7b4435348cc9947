"""Writes a request's chord chart over the passage that a job works on."""

from data_pipeline.music.pieces import Piece
from data_pipeline.requests.chord_charts import bars_of, with_chart


def with_chart_over(piece: Piece, chart: str | None, quantised: Piece, span: tuple[int, int]) -> Piece:
    """Returns the piece with a chart in a span of quantised ticks. An old chord comes back only if music follows."""
    end = max(int(quantised.end.max()), span[1])
    *bars, last = bars_of(quantised, end)
    return with_chart(piece, chart, [*bars, last._replace(end=end)], span)
