"""Has DuckDB read nested columns, and write lists of lists, structs and maps of its own."""

import duckdb

for files in ["data/parquet/t/*/*.parquet", "result.parquet"]:
    rows = duckdb.sql(f"select tags, notes from '{files}' order by time").fetchall()
    assert rows[0] == ([], []), rows
    assert rows[4] == (["a", None], ["one", ""]), rows

ONE = bytes.fromhex("0100000011000000f90100000000000000")
archived = duckdb.sql("select v from 'data/parquet/t/*/*.parquet' order by time").fetchall()
assert (archived[0], archived[14]) == ((ONE,), (None,)), archived
result = duckdb.sql("select v, v__ipc from 'result.parquet' order by time").fetchall()
assert (result[0], result[8][0]) == (("1", ONE), '{"a":1,"b":"one"}'), result

VALUES = {
    "pairs": ("[[1.5::double, 2], [3, null]]", "[]"),
    "structs": (
        "[{p: 1.5::double, 'at': date '2026-01-05', 'by': 'ab'}, {p: 2, 'at': null, 'by': null}]",
        "[]",
    ),
    "maps": ("map {'a': [1, 2], 'b': []}", "map {}"),
}
for name, (full, empty) in VALUES.items():
    duckdb.sql(
        f"""copy (select timestamp '2026-02-05' as time, * from (values
            ({full}, ['a', null], ['ab', null]), ({empty}, [], []), (null, null, null))
            as rows(v, tags, notes)) to '{name}.parquet'"""
    )
