"""The paper's Figure 1: pieces to columns, and columns to batches."""
