"""Writes readings as canonical CSV."""

import csv
from collections.abc import Iterable
from typing import TextIO

from windcast.common.reading import Reading
from windcast.common.times import iso


def as_text(name: str) -> str:
    """A name that a spreadsheet will not run as a formula. The readers drop the apostrophe."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "'")) else name


def write_history(readings: Iterable[Reading], file: TextIO, *, set_points: bool = False) -> None:
    writer, end = csv.writer(file, lineterminator="\n"), None if set_points else -1
    writer.writerow(Reading._fields[:end])
    writer.writerows((iso(time), as_text(name), *values[:end]) for time, name, *values in readings)
