"""Asks the cases through kola: `with_kola.py PORT FOLDER...`.

kola turns an answer into Python values, which do not keep q's types. So this compares the names,
numbers, times and texts that kola gives with those in the expected text, in order. cases.rs checks
the types. A case is passed over if kola cannot read its answer, and only a few may be.
"""

import math
import re
import sys
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from uuid import UUID

import polars as pl
from kola import Q

LEAST_SHARE_DECODED = 0.95

# What kola says of a value that it has no Python form for.
UNREADABLE = re.compile("Only support|Not support|Not DataFrame")
# kola ends a time at midnight and a timestamp in 2262, and makes an empty tuple of a null
# number in a dictionary.
CHANGED_BY_KOLA = {
    "25:00:00.000",
    "2286.11.20D17:46:40.000000000 2286.11.20D17:46:40.250000000 0N",
    "`c`a`z!3 1 0N",
    "`a`b!2 0N",
    "`u`v!0n 0n",
}
# What kola gives for those of q's nulls and infinities that it does not make None.
STAND_INS = [
    *(end for bits in (15, 31, 63) for end in (-(2**bits), 1 - 2**bits, 2**bits - 1)),
    date.min,
    datetime(1970, 1, 1, tzinfo=UTC),
    datetime.fromisoformat("2262-04-11T23:47:16.854775"),
    timedelta(days=-7332, seconds=47355, microseconds=145225),
]

# The pieces of the printed form that hold data. Casts, brackets and keywords match no group.
TOKEN = re.compile(
    r"""`[a-z]*\$|"G"\$|\b(?:enlist|flip)\b
    |"(?P<string>(?:[^"\\]|\\.)*)"
    |`(?P<symbol>[\w.]*)
    |(?P<name>[a-zA-Z][\w.]*)
    |0x(?P<bytes>[0-9a-f]+)
    |(?P<booleans>[01]+)b
    |(?P<special>-?0[NnWw])[a-z]?
    |(?P<date>\d{4}\.\d\d(?:\.\d\d|(?=[ .\d]*m)))m?(?:[DT](?P<at>[\d:.]+))?
    |(?P<span>-?(?:\d+D)?\d+:[\d:.]+)[a-z]?
    |(?P<number>-?[\d.]+(?:e-?\d+)?)[hief]?""",
    re.VERBOSE,
)


def cases(folder: str) -> Iterator[tuple[str, str]]:
    for file in sorted((Path(__file__).parent / folder).iterdir()):
        for case in file.read_text().split("\n\n"):
            lines = [line for line in case.splitlines() if not line.startswith("/ ")]
            if lines:
                end = 1 + sum(line.startswith("   ") for line in lines)
                yield "".join(lines[:end]).removeprefix("q) "), "\n".join(lines[end:])


def microseconds(text: str) -> int:
    """The length of a span such as `-1D02:03:04.5`, or of a time of day."""
    days, _, clock = text.lstrip("-").rpartition("D")
    clock, _, fraction = clock.partition(".")
    hours, minutes, seconds = map(int, [*clock.split(":"), "0"][:3])
    whole = ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds
    return (-1 if text[0] == "-" else 1) * (whole * 10**6 + int(fraction.ljust(6, "0")[:6]))


def written_items(text: str) -> Iterator[object]:
    """The data in an expected text. A text gives its characters, and a null or infinity None."""
    for token in TOKEN.finditer(text):
        match {kind: found for kind, found in token.groupdict().items() if found is not None}:
            case {"string": letters}:
                yield from letters.encode().decode("unicode_escape").encode("latin-1").decode()
            case {"symbol": letters} | {"name": letters}:
                yield from letters
            case {"bytes": digits}:
                yield from bytes.fromhex(digits)
            case {"booleans": digits}:
                yield from map(int, digits)
            case {"special": _}:
                yield None
            case {"date": day, **rest}:
                year, month, day = map(int, [*day.split("."), "1"][:3])
                yield date(year, month, day)
                yield from map(microseconds, rest.values())
            case {"span": span}:
                yield microseconds(span)
            case {"number": number}:
                yield float(number)


def decoded_items(value: object) -> Iterator[object]:
    """The data in what kola gives, in the same form and order as `written_items`."""
    match value:
        case pl.DataFrame():
            yield from decoded_items([[column.name, column] for column in value])
        case dict():
            yield from decoded_items([*value, *value.values()])
        case pl.Series() | list() | tuple():
            for item in value:
                yield from decoded_items(item)
        case str():
            yield from value
        case bytes() if len(value) == 16:
            yield from str(UUID(bytes=value))
        case datetime() if value not in STAND_INS:
            yield from decoded_items([value.date(), value.time()])
        case time():
            yield microseconds(value.isoformat())
        case timedelta() if value not in STAND_INS:
            yield value // timedelta(microseconds=1)
        case float() if not math.isfinite(value):
            yield None
        case _:
            yield value


def comparable(items: Iterator[object]) -> list[str]:
    """Floats are kept to ten digits, as the expected text is rounded."""
    items = (None if item in STAND_INS else item for item in items)
    return [f"{item + 0.0:.10g}" if isinstance(item, int | float) else repr(item) for item in items]


def agrees(got: object, expected: str) -> bool:
    if expected.startswith("'"):
        return isinstance(got, Exception) and expected[1:] in str(got).replace("\\\\", "\\")
    if "\n" in expected and isinstance(got, pl.DataFrame):
        written = [comparable(written_items(line)) for line in expected.splitlines()]
        decoded = [comparable(decoded_items(row)) for row in [got.columns, *got.rows()]]
        return written[0] == decoded[0] and sorted(written) == sorted(decoded)
    return comparable(decoded_items(got)) == comparable(written_items(expected))


def ask(connection: Q, query: str) -> object:
    """The answer, or the error."""
    try:
        return connection.sync(query)
    except (Exception, pl.exceptions.PanicException) as error:  # noqa: BLE001 - kola has several
        return error
    finally:
        # No case may see another's variables. kola connects again by itself.
        connection.disconnect()


def check(connection: Q, folder: str) -> None:
    asked = decoded = 0
    faults = []
    for query, expected in cases(folder):
        asked += 1
        got = ask(connection, query)
        if expected in CHANGED_BY_KOLA or (
            isinstance(got, BaseException) and UNREADABLE.search(str(got)) and expected[0] != "'"
        ):
            continue
        decoded += 1
        if not agrees(got, expected):
            faults.append(f"q) {query}\n  expected {expected}\n  got      {got}")
    assert not faults, "\n".join(faults)
    assert decoded >= LEAST_SHARE_DECODED * asked, f"kola read {decoded} of {asked} in {folder}"
    print(f"{folder}: kola read {decoded} of {asked}")


for name in sys.argv[2:]:
    check(Q("127.0.0.1", int(sys.argv[1]), timeout=60), name)
