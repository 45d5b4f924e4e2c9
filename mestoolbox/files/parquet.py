"""Reading Parquet, with PyArrow."""

from pathlib import Path

import pandas as pd

from mestoolbox.core.extras import require
from mestoolbox.files import limits


def read_parquet(path: Path) -> pd.DataFrame:
    parquet = require("pyarrow.parquet", "files", "Reading Parquet")
    with limits.reporting_damage("Parquet file"), path.open("rb") as file:
        stored = parquet.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
        tally = limits.Tally(path.stat().st_size)
        for group in map(stored.metadata.row_group, range(stored.num_row_groups)):
            # A run of equal values is stored in a few bytes, even before compression.
            values = sum(group.column(index).num_values for index in range(group.num_columns))
            tally.add(max(group.total_byte_size, 8 * values))
        table = stored.read(use_threads=False).to_pandas(use_threads=False)
    # The command line, and `data=`, find only columns.
    return table.reset_index([name for name in table.index.names if name is not None and name not in table])
