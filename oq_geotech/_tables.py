"""Reads a table of text as a spreadsheet saves it."""

import codecs
import csv
import functools
import io
import math
import os
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from oq_geotech._common import Array

_MOST_FAULTS = 10
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DECIMAL = re.compile(r"\S??\d*([.,])\d+(e[+-]?\d+)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_HEADER_WITHIN = 50  # rows
MOST_LINES = 5_000_000
MOST_MEGABYTES = 500


def plain_name(name: str) -> str:
    """A column's name as it is compared: Event ID is event_id."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def report(faults: Iterable[str]) -> None:
    """Raise one ValueError for the first few faults, if there are any."""
    if faults := list(faults):
        more = len(faults) - _MOST_FAULTS
        last = [f"and {more} more"] if more > 0 else []
        raise ValueError("\n".join(faults[:_MOST_FAULTS] + last))


@dataclass(frozen=True)
class Table:
    """Stripped text by column, under the header's stripped names."""

    source: str
    columns: dict[str, list[str]]
    #: Each row's line in the file, or its position in memory.
    lines: list[int]
    row_word: str = "line"

    def where(self, row: int) -> str:
        return f"{self.source}, {self.row_word} {self.lines[row]}"

    def find(self, *names: str) -> str | None:
        """The first of these columns that there is."""
        plain = {plain_name(name): name for name in self.columns}
        found = (n if n in self.columns else plain.get(n.lower()) for n in names)
        return next(filter(None, found), None)

    @functools.cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of the numbers that can be read in one way only."""
        texts = {text for column in self.columns.values() for text in column}
        plain = (t for t in texts if not _THOUSANDS.fullmatch(t))
        return {found[1] for found in map(_DECIMAL.fullmatch, plain) if found}

    def hint(self, text: str) -> str:
        """Why a text that looks like a number is none, or nothing."""
        if _THOUSANDS.fullmatch(text) and (
            self._marks != {","} if "," in text else "," in self._marks
        ):
            return (
                ". Here this could be thousands or decimals; use one decimal mark in "
                "the whole file, and none for thousands"
            )
        return ""

    def numbers(self, name: str, faults: list[str]) -> Array:
        """A column, with NaN for blanks. Any other text is added to `faults`."""
        values = np.full(len(self.lines), np.nan)
        for row, typed in enumerate(self.columns[name]):
            text = typed.replace("\N{MINUS SIGN}", "-").replace(",", ".")
            hint = self.hint(typed)
            if _NUMBER.fullmatch(text) and math.isfinite(float(text)) and not hint:
                values[row] = float(text)
            elif text.lower() not in _BLANKS:
                faults.append(
                    f"{self.where(row)}: {name} is {typed}; it must be a plain number, "
                    f"such as 1234.5{hint}"
                )
        return values


def _bytes_of(path: Path) -> bytes:
    if path.stat().st_size <= MOST_MEGABYTES * 10**6:
        data = path.read_bytes()
        if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise ValueError("it is a workbook or an archive; save the table as CSV")
        if max(data.count(b"\n"), data.count(b"\r")) <= MOST_LINES:
            return data
    raise ValueError(
        f"it is over {MOST_MEGABYTES} MB or {MOST_LINES:,} lines; split it among jobs"
    )


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    if data[:200].count(0) > len(data[:200]) / 4:  # UTF-16 without its mark
        odd, even = data[1:200:2].count(0), data[:200:2].count(0)
        return data.decode("utf-16-le" if odd > even else "utf-16-be")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        sound = len(re.findall(rb"[\xc2-\xc5][\x80-\xbf]", data))
        if sound > data.decode("utf-8", "replace").count("\ufffd"):
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} is in another encoding than the rest; type it again"
            ) from None
        return data.decode("cp1252", errors="replace")


def _check_quotes(
    rows: list[tuple[int, list[str]]], delimiter: str, least: int
) -> None:
    """A quote that is left open takes the rows after it into its cell."""
    for line, row in rows:
        for first, *more in (
            cell.splitlines() for cell in row if "\n" in cell or "\r" in cell
        ):
            if any(text.count(delimiter) >= least for text in more):
                raise ValueError(
                    f"the quote before {first!r}, on line {line - len(more)}, takes in "
                    "the rows after it; close it or remove it"
                )


def _split(
    text: str, required: Collection[str]
) -> tuple[int, list[str], list[tuple[int, list[str]]]]:
    """The header's line and names, and the rows with their lines."""
    for delimiter in ",;\t|":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
        filled = ((line, row) for line, row in rows if any(row))
        for _, (line, header) in zip(range(_HEADER_WITHIN), filled, strict=False):
            if {name.lower() for name in header} >= set(required):
                body = list(filled)
                _check_quotes(body, delimiter, max(len(header) - 2, 1))
                return line, header, body
    raise ValueError(
        f"no line names the columns {' and '.join(required)}; use those names in "
        "the header, and save the table as CSV"
    )


def read_table(path: str | os.PathLike[str], required: Collection[str]) -> Table:
    """The table under the first line that names the `required` lower-case columns."""
    try:
        # Old programs end a file with this character.
        text = _decode(_bytes_of(Path(path))).rstrip("\x1a")
        header_line, header, rows = _split(text, required)
    except OSError as error:
        raise ValueError(f"{path}: it cannot be read: {error.strerror}") from None
    except (UnicodeDecodeError, csv.Error) as error:
        raise ValueError(f"{path}: {error}; save it as CSV in UTF-8") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if not rows:
        raise ValueError(f"{path}: it has no rows under its header; add some")
    lowercase = [name.lower() for name in header]
    report(
        f"{path}, line {header_line}: the column {name} is there twice; keep one"
        for i, name in enumerate(header)
        if name and name.lower() in lowercase[:i]
    )
    named = [i for i, name in enumerate(header) if name]
    # A spreadsheet may leave out empty notes at a row's end. Where numbers are
    # expected there, a short row could be a shifted one.
    least = named[-1] + 1
    while least > len(required) and not any(
        re.match(r"[-+.,]?\d[-+.,\deE]*$", row[least - 1])
        for _, row in rows
        if row[least - 1 :]
    ):
        least -= 1
    report(
        f"{path}, line {line}: it has {len(row)} values for {named[-1] + 1} columns; "
        "look for a stray or missing delimiter"
        for line, row in rows
        if len(row) < least or any(row[named[-1] + 1 :])
    )
    return Table(
        str(path),
        {header[i]: [row[i] if i < len(row) else "" for _, row in rows] for i in named},
        [line for line, _ in rows],
    )
