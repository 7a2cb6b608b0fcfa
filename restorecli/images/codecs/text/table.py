"""A table of numbers from text with any common encoding, separator and decimal mark."""

import codecs
import re
from dataclasses import dataclass, replace

import numpy as np

from restorecli.images.codecs.text.cells import ABSENT, CELL, Line, Row, split
from restorecli.images.codecs.text.text_columns import without_text_columns
from restorecli.images.faults import FormatError
from restorecli.parameters import Array

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN_CHARACTERS = {0xFEFF: None, 0x200B: None, 0x1A: None, 0x2212: "-", 0xA0: " ", 0x202F: " ", 0x2009: " "}
_PLAIN_CHARACTERS |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
_COMMENT = re.compile(r'("[^"]*")|' r"#(?!N/A|[A-Z/0]+[!?]).*|^\s*(?:%|//|```).*|^sep=.$")
_WORD = re.compile(r"""[^\s,;|"'\[\]]+""")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")


@dataclass(frozen=True)
class Table:
    values: Array  # rows × columns
    headers: tuple[tuple[str, ...], ...]  # the lines above the numbers that have a cell for each column
    skipped: tuple[str, ...] = ()  # the names or numbers of its text columns


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:64]:
        encoding = "utf-16-le" if data[1:64:2].count(0) > data[0:64:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:  # the numbers are ASCII in every code page
        return data.decode(encoding or "cp1252", errors="replace")


def _is_data(text: str) -> bool:
    words = _WORD.findall(text)
    return bool(words) and all(map(CELL.fullmatch, words))


def _separator(lines: list[Line], heading: str) -> str | None:
    """None stands for white space."""
    texts = [re.sub(r'"[^"]*"', "0", line.text).strip(" ") for line in lines]
    for separator in ";|":
        if any(separator in text for text in texts):
            return separator
    if not any("," in text for text in texts):
        tabs = {text.count("\t") for text in texts}
        regular = len(tabs) == 1 and tabs != {0} and not any(re.search(r"\d +[-+.\d]", text) for text in texts)
        return "\t" if regular else None
    if any(re.search(r",\s|,$|^,|,[^\s]*,|\.[^\s]*,|,[^\s]*\.|,[^\d]", text) for text in texts):
        return ","
    if any(re.search(r"\S\s+\S", text) for text in texts):
        return None  # "0,25 0,5": commas only inside the numbers
    # At most one comma a line: a column with decimal commas, or two columns of whole numbers.
    if any("," not in text or re.search(r",0\d|,\d+[eE]|^-0,", text) for text in texts):
        return None
    if len(split(heading, ",")) == 2:
        return ","
    raise FormatError(
        f"line {lines[0].number}, {lines[0].text.strip()!r}, is ambiguous: the comma may be a decimal comma or "
        "separate two columns; write decimal points, or separate the columns with semicolons"
    )


def _plain_number(cell: str, decimal_comma: bool) -> str:
    if ABSENT.fullmatch(cell):
        return "nan"
    if decimal_comma and "," in cell:
        cell = re.sub(r"\.(?=\d{3}[.,])", "", cell).replace(",", ".")
    else:
        cell = re.sub(r",(?=\d{3}(?!\d))", "", cell)
    return cell.lower().replace("d", "e")


def _uses_decimal_comma(rows: list[Row]) -> bool:
    with_comma = [(number, cell) for number, cells in rows for cell in cells if "," in cell]
    if any(not _GROUPED.fullmatch(cell) and cell.rfind(",") > cell.rfind(".") for _, cell in with_comma):
        return True
    if with_comma and not any("." in cell or cell.count(",") > 1 for _, cells in rows for cell in cells):
        number, cell = with_comma[0]
        raise FormatError(
            f"line {number}, {cell!r}, is ambiguous: the comma may be a decimal comma or group thousands; "
            "write decimal points and no grouping"
        )
    return False


def _refuse_grouping_points(rows: list[Row]) -> None:
    """Semicolons come from places that write four thousand as 4.000."""
    numbered = [(number, cell) for number, cells in rows for cell in cells]
    with_point = [(number, cell) for number, cell in numbered if "." in cell]
    grouped = all("," not in cell and _GROUPED.fullmatch(cell.replace(".", ",")) for _, cell in with_point)
    if grouped and 0 < len(with_point) < len(numbered):
        number, cell = with_point[0]
        raise FormatError(
            f"line {number}, {cell!r}, is ambiguous: the point may be a decimal point or group thousands; "
            "remove the grouping, or separate the columns with commas"
        )


def _values(rows: list[Row], separator: str | None) -> Array:
    if separator == ";":
        _refuse_grouping_points(rows)
    decimal_comma = _uses_decimal_comma(rows)
    first, width = rows[0][0], len(rows[0][1])
    values = np.empty((len(rows), width))
    for row, (number, cells) in zip(values, rows, strict=True):
        if len(cells) != width:
            raise FormatError(
                f"line {number} has {len(cells)} values, but line {first} has {width}; give every row as many"
            )
        for column, cell in enumerate(cells):
            try:
                row[column] = float(_plain_number(cell, decimal_comma))
            except ValueError:
                raise FormatError(
                    f"line {number} has {cell[:40]!r} where a number belongs; correct or remove it"
                ) from None
    return values


def _filled_columns(rows: list[Row], header: list[str]) -> slice:
    """Spreadsheets pad a table with empty columns, and scripts end each line with a separator."""
    filled = [index for _, cells in rows for index, cell in enumerate(cells) if cell]
    named = len(header) == len(rows[0][1]) and len([name for name in header if name]) > 1
    last = max(index for index, name in enumerate(header) if name) if named else 0
    return slice(min(filled), max(*filled, last) + 1)


def _is_spoilt_row(cells: list[str], width: int, separator: str | None) -> bool:
    """A first row with a slip in it must be reported, not taken for a title."""
    if width == 1:
        return re.fullmatch(r"[-+]?\d+[.,]\d+\s*\S+|\S+\s*\d+[.,]\d+", " ".join(cells)) is not None
    numbers = sum(bool(CELL.fullmatch(cell)) for cell in cells)
    return numbers == width - 1 and (len(cells) == width if separator else width > 2 and len(cells) <= width + 1)


def parse_table(data: bytes) -> Table:
    text = _decoded(data).translate(_PLAIN_CHARACTERS)
    lines = [Line(n, _COMMENT.sub(r"\1", line)) for n, line in enumerate(re.split(r"\r*\n|\r", text), 1)]
    lines = [line for line in lines if _WORD.search(line.text)]
    start = next((index for index, line in enumerate(lines) if _is_data(line.text)), None)
    # A row with a note in it would pass for a title.
    may_have_text = any(CELL.fullmatch(word) for line in lines[:start] for word in _WORD.findall(line.text))
    if may_have_text and (table := _less_text_columns(lines)):
        return table
    try:
        return _all_numbers(lines, start)
    except FormatError:
        if not may_have_text and (table := _less_text_columns(lines)):
            return table
        raise


def _unbracketed(line: Line) -> Line:
    return Line(line.number, re.sub(r"[\[\]]", "", line.text))


def _less_text_columns(lines: list[Line]) -> Table | None:
    numbers = without_text_columns([_unbracketed(line) if _is_data(line.text) else line for line in lines])
    if numbers is None:
        return None
    return replace(_table(numbers.headers, numbers.rows, numbers.separator), skipped=numbers.skipped)


def _all_numbers(lines: list[Line], start: int | None) -> Table:
    """`start` is the first line that holds only numbers."""
    if start is None:
        sample = f" (line {lines[-1].number} reads {lines[-1].text[:40]!r})" if lines else ""
        raise FormatError(f"it holds no row of numbers{sample}; remove all text but a title and a header")
    above = lines[:start]
    body = list(map(_unbracketed, lines[start:]))
    separator = _separator(body, above[-1].text if above else "")
    rows = [(line.number, split(line.text, separator)) for line in body]
    headers = [(line.number, split(line.text, separator)) for line in above[-2:]]  # units may follow the names
    return _table(headers, rows, separator)


def _table(headers: list[Row], rows: list[Row], separator: str | None) -> Table:
    if len(rows) > 1 and _is_numbered_header(rows[0][1], rows[1:]):
        headers, rows = rows[:1], rows[1:]
    elif headers and _is_spoilt_row(headers[-1][1], len(rows[0][1]), separator):
        rows.insert(0, headers.pop())
    filled = _filled_columns(rows, headers[-1][1] if headers else [])
    values = _values([(number, cells[filled]) for number, cells in rows], separator)
    names = [cells[filled] for _, cells in headers if len(cells[filled]) == values.shape[1]]
    if names and len(names[-1]) > 1 and not names[-1][0] and (np.diff(values[:, 0]) == 1).all():
        values, names = values[:, 1:], [names[-1][1:]]  # the row numbers of pandas and R
    return Table(values, tuple(tuple(row) for row in names if not all(name.isdigit() for name in row)))


def _is_numbered_header(cells: list[str], below: list[Row]) -> bool:
    """pandas names its columns 0, 1, 2 and so on."""
    if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]:
        return True
    fractions = all("." in cell or "," in cell for _, row in below for cell in row)
    return len(cells) > 1 and cells == list(map(str, range(len(cells)))) and fractions
