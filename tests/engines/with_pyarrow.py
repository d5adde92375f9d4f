"""Has pyarrow prune the archive and a query's result by the statistics of their floats."""

from math import inf

import pyarrow.dataset as ds

# The least, the greatest and the count of nulls. A NaN is written as a null.
EXPECTED = {"price": (-2.5, inf, 1), "rate": (0.0, 0.5, 1), "bids.list.element": (1.5, 4.0, 1)}

for source in ["data/parquet/t", "result.parquet"]:
    dataset = ds.dataset(source)
    [file] = dataset.get_fragments()
    group = file.metadata.row_group(0)
    found = {it.path_in_schema: it.statistics for it in map(group.column, range(group.num_columns))}
    assert all(it is not None for it in found.values()), found
    assert {
        name: (found[name].min, found[name].max, found[name].null_count) for name in EXPECTED
    } == EXPECTED
    assert not found["none"].has_min_max and found["none"].null_count == 3

    price, rate, none, ask = map(ds.field, ["price", "rate", "none", "ask"])
    # Arrow rules out a row group only by a column that has no nulls there.
    assert [len(file.split_by_row_group(ask > least)) for least in [2.5, 3.0]] == [1, 0]
    for test in [price == -2.5, price > 1e308, price.is_null(), rate == 0.0, rate == -0.0]:
        assert dataset.to_table(filter=test).num_rows == 1, test
    assert dataset.to_table(filter=none.is_null()).num_rows == 3
