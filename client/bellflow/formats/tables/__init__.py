"""CSV, TSV, text and workbooks: cells into grids, and grids into records."""
