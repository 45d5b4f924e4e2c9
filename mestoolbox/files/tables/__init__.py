"""From rows of cells to a typed table, for text files and workbooks alike."""
