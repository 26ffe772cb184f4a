"""A config file's text as tables, with the line of each key and every fault of syntax.

tomli reads a file that is plain TOML in one call. It stops at the first fault, though, and keeps no
line numbers. So for any other file, and for the line of a key, it is given one statement at a time.
That lets the search go on past a bad line, and leaves room to mend what editors do to quotes,
spaces, letter case and numbers.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import tomli

from respd.config.schema import KeyPath, Schema, find, spelling

LONGEST_STATEMENT_LINES = 100  # ends the search for a bracket that is never closed

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e\u201f\u00ab\u00bb", '"')
    | dict.fromkeys("\u2018\u2019\u201a", "'")
    | dict.fromkeys("\u00a0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
    | {"\u2212": "-"}
)
_KEY = re.compile(r"\s*([A-Za-z0-9_.-]+)\s*=")
_LIST_LINE = re.compile(r"\s*(#|\[?\s*[\d\]]|[\"'][^=]*$)")
_TRUTH = re.compile(r"(=\s*)(true|false)\b", re.IGNORECASE)
# Three digits after the comma could be thousands, as in 1,883, so they are not guessed at.
_DECIMAL_COMMA = re.compile(r"(=\s*-?(?:0(?=,)|\d+(?!,\d{3}\b))),(\d+\s*(?:#.*)?)$")
_HINTS = (
    (r"^\s*\[", 'a table starts like [mqtt], [monitor.kennel-1] or [monitor."Kennel 1"]'),
    (r"^[^=]*$", "expected key = value, a [table] or a # comment"),
    (r"=\s*(#.*)?$", "the value is missing"),
    (r"=\s*-?\d+[, '.]\d", "write a number with a decimal point and no thousands separator"),
    (r'=\s*".*\\', "text with a backslash goes in 'single quotes'"),
    (r"=\s*[\"']", "the quotes must close, with nothing but a # comment after them"),
    (r"=\s*[\[{]", "the brackets must close, with commas between the items and text in quotes"),
    (r"=", 'text goes in "quotes", a number has no unit, and yes or no is true or false'),
)


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing that is wrong, or unwise, in the settings."""

    path: KeyPath
    message: str
    line: int | None = None


@dataclass(slots=True)
class Document:
    """The statements that could be read. Keys are in lower case; the user's own names are not."""

    schema: Schema
    tables: dict[str, Any] = field(default_factory=dict)
    lines: dict[KeyPath, int] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    unnumbered: str = ""  # the text, if it was read in one call and `lines` is yet to be filled

    def line_of(self, path: KeyPath) -> int | None:
        """The line of a key, or else of the nearest table around it."""
        if self.unnumbered:
            self.lines = _parse_by_statement(self.unnumbered, self.schema).lines
            self.unnumbered = ""
        while path and path not in self.lines:
            path = path[:-1]
        return self.lines.get(path)

    def put(self, path: KeyPath, value: object, line: int) -> None:
        """Set one key, or open a table, and note a clash with an earlier line."""
        path, table = spelling(self.schema, path), self.tables
        for depth, key in enumerate(path, 1):
            new = {} if depth < len(path) else value
            if key in table and not (isinstance(table[key], dict) and new == {}):
                first = self.lines[path[:depth]]
                self.faults.append(Fault(path[:depth], f"is already set on line {first}", line))
                return
            self.lines.setdefault(path[:depth], line)
            table = table.setdefault(key, new)


def parse_document(text: str, schema: Schema) -> Document:
    """Read all that can be read. No fault quotes its line, which may hold a password."""
    with suppress(ValueError, RecursionError):
        tables = tomli.loads(text)
        if all(_is_plain(path, value, schema) for path, value in leaves(tables)):
            return Document(schema, tables, unnumbered=text)
    return _parse_by_statement(text, schema)


def _is_plain(path: KeyPath, value: object, schema: Schema) -> bool:
    """Whether a key is spelt as in the schema, and is no [[array of tables]]."""
    holds_tables = isinstance(value, list) and any(isinstance(item, dict) for item in value)
    return spelling(schema, path) == path and not holds_tables


def _parse_by_statement(text: str, schema: Schema) -> Document:
    document = Document(schema)
    table: KeyPath | None = ()
    opened: dict[KeyPath, int] = {}
    for line, statement, parsed in _statements(text.split("\n")):
        is_header = statement.translate(_TYPOGRAPHY).lstrip().startswith("[")
        if parsed is None:
            document.faults.append(_syntax_fault(document, table or (), statement, line))
            table = None if is_header else table  # its keys would land in the table before it
        elif is_header:
            table = _open_table(document, parsed, line, opened)
        elif table is not None:
            for path, value in leaves(parsed):
                document.put((*table, *path), value, line)
    return document


def parse_statement(statement: str) -> dict[str, Any] | None:
    """One `key = value` or table header, mended if it is not TOML as it stands."""
    mended = _TRUTH.sub(lambda found: found[0].lower(), statement.translate(_TYPOGRAPHY), count=1)
    for attempt in dict.fromkeys((statement, _DECIMAL_COMMA.sub(r"\1.\2", mended))):
        try:
            return tomli.loads(attempt)
        except (ValueError, RecursionError):
            continue
    return None


def leaves(tables: dict[str, Any]) -> Iterator[tuple[KeyPath, object]]:
    """Each value, or empty table, with the path to it."""
    for key, value in tables.items():
        if isinstance(value, dict) and value:
            yield from (((key, *path), leaf) for path, leaf in leaves(value))
        else:
            yield (key,), value


def _statements(lines: list[str]) -> Iterator[tuple[int, str, dict[str, Any] | None]]:
    """Each statement's line number, first line and content; None where it cannot be read."""
    start = 0
    while start < len(lines):
        may_go_on = re.search(r"=\s*(\[|\{|\"\"\"|''')", lines[start])
        last = min(len(lines), start + (LONGEST_STATEMENT_LINES if may_go_on else 1))
        for end in range(start + 1, last + 1):
            if (parsed := parse_statement("\n".join(lines[start:end]))) is not None:
                break
        else:
            end = start + 1
            while may_go_on and end < len(lines) and _LIST_LINE.match(lines[end]):
                end += 1  # a very long list, or the rest of a broken one, which is the same fault
            parsed = parse_statement("\n".join(lines[start:end]))
        yield start + 1, lines[start], parsed
        start = end


def _open_table(
    document: Document, header: dict[str, Any], line: int, opened: dict[KeyPath, int]
) -> KeyPath | None:
    path, content = next(leaves(header))
    path = spelling(document.schema, path)
    if isinstance(content, list):
        problem = "takes single brackets, as in [monitor.kennel-1]"
    elif path in opened:
        problem = f"this table is already on line {opened[path]}"
    else:
        opened[path] = line
        document.put(path, {}, line)
        return path
    document.faults.append(Fault(path, problem, line))
    return None


def _syntax_fault(document: Document, table: KeyPath, statement: str, line: int) -> Fault:
    plain = statement.translate(_TYPOGRAPHY)
    key = _KEY.match(plain)
    path = spelling(document.schema, (*table, *key[1].split("."))) if key else ()
    hint = next(hint for pattern, hint in _HINTS if re.search(pattern, plain))
    return Fault(path if find(document.schema, path) else (), f"cannot be read: {hint}", line)
