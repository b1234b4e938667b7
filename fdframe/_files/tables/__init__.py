"""Long and wide tables, from their bytes to a Dataset.

1. From a file or a frame to cells: `formats`; for text also `text`, `survey`, `lines` and `delimited`.
2. From cells to typed columns: `margins`, `wide`, `columns`, `times` and `dates`.
3. From columns to a Dataset and its `Reading`: `build`, `pivot`, `series` and `join`.

pandas parses the text. A column that needs more, such as $1,234, costs a step in Python for each distinct cell.
"""
