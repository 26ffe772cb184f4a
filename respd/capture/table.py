"""A CSV file as a header and a stream of rows, whatever its separator and whatever is above it."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple, TextIO

from respd.capture.cells import decimal_marks, read_number
from respd.core.errors import InputError

LONGEST_LINE = 65_536  # characters; a sticker log's rows have under a thousand
HEADER_WITHIN_LINES = 100  # instruments write a block of notes above the header
HEAD_ROWS = 300  # enough to learn how a file spells its numbers and how fast its times run
SEPARATORS = ("\t", ";", ",", "|", " ")

_COMMENT = re.compile(r"#(?!N/A)")


class TableRow(NamedTuple):
    """One line of the file that is not blank."""

    line: int
    cells: list[str]
    complete: bool  # it ends in a newline, so its writer was not cut short


class Table:
    """Reads `head` at once, and the rest as it is iterated."""

    def __init__(self, file: TextIO, name: str, is_header: Callable[[Sequence[str]], bool]) -> None:
        """`header` stays empty if no line near the top satisfies `is_header`."""
        self.name = name
        self._lines = self._numbered(file)
        self.header, self._separator = self._find_header(is_header)
        self._rows = self._split_rows()
        self.head = list(islice(self._rows, HEAD_ROWS)) if self.header else []
        self.marks = decimal_marks(cell for row in self.head for cell in row.cells)

    def __iter__(self) -> Iterator[TableRow]:
        return chain(self.head, self._rows)

    def number(self, row: TableRow, column: int) -> float:
        """The cell's value, or NaN if it is empty."""
        try:
            return read_number(row.cells[column], self.marks)
        except ValueError as error:
            raise self.fault(row, column, str(error)) from None

    def fault(self, row: TableRow, column: int, cause: str) -> InputError:
        """An error that points at one cell."""
        cell, title = row.cells[column][:40], self.header[column][:40]
        return InputError(f"{self.name}, line {row.line}: {cell!r} in column {title!r} {cause}")

    def _numbered(self, file: TextIO) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), ""), 1):
            if len(line) > LONGEST_LINE and line.strip("\0"):
                raise InputError(f"{self.name}, line {number}: over {LONGEST_LINE} characters")
            yield number, line.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")

    def _find_header(self, is_header: Callable[[Sequence[str]], bool]) -> tuple[list[str], str]:
        """The last line that can be the header before the numbers start: a title may pass too."""
        found: tuple[list[str], str] = ([], ",")
        below: list[tuple[int, str]] = []
        for number, line in islice(self._lines, HEADER_WITHIN_LINES):
            below.append((number, line))
            if found[0] and _starts_numbers(_split(line, found[1])):
                break
            for separator in SEPARATORS:
                cells = _split(line.lstrip("#% "), separator)
                if len(cells) > 1 and is_header(cells):
                    found, below = (cells, separator), []
                    break
        self._lines = chain(below, self._lines)
        return found

    def _split_rows(self) -> Iterator[TableRow]:
        width = len(self.header)
        for number, line in self._lines:
            cells = _split(line, self._separator)
            if not any(cells) or cells == self.header or _COMMENT.match(line):
                continue
            if any(cells[width:]):
                raise InputError(
                    f"{self.name}, line {number}: {len(cells)} cells under a header of {width}; "
                    "with decimal commas, separate the columns by semicolons"
                )
            cells.extend([""] * (width - len(cells)))
            yield TableRow(number, cells, line.endswith("\n"))


def _split(line: str, separator: str) -> list[str]:
    """Line by line, so that a stray quote cannot swallow the rest of the file."""
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        cells = next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _starts_numbers(cells: Sequence[str]) -> bool:
    return sum(cell.lstrip("'+-.,\u2212")[:1].isdigit() for cell in cells) >= 2
