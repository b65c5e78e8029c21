"""A table of numbers from a CSV file, as spreadsheets save them. Doubt is never guessed away."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from .text import read_text

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?%?")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_MISSING = re.compile(r"[-+]?(nan|inf(inity)?|n/?a|null|none|-|#.+[!?a0])", re.IGNORECASE)
_ROW_HEADINGS = re.compile(r"shock|state|from|row|index|unnamed|^(z|s|i|id|no|nr|#)?\W*$", re.I)
_TOTALS = re.compile(r"(total|sum|mean|average)", re.IGNORECASE)


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    @property
    def numbers(self) -> int:
        return sum(bool(_NUMBER.fullmatch(_bare(cell))) for cell in self.cells)


def read_table(path: Path, square: bool = False) -> np.ndarray:
    """The numbers, without any title, header row, label column, empty row or closing note."""
    text = read_text(path)
    try:
        delimiter, rows = _split(text)
        return _numbers(_body(rows, square), delimiter)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _bare(cell: str) -> str:
    """A cell without currency signs and the spaces or apostrophes that group digits."""
    cell = re.sub(r'^="(.*)"$', r"\1", cell).replace("\u2212", "-")
    cell = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", cell)
    return (
        "".join(c for c in cell if unicodedata.category(c) != "Sc").strip(" '").replace(" %", "%")
    )


def _split(text: str) -> tuple[str, list[_Row]]:
    """The delimiter that gives the most rows with numbers, and all the rows that it gives."""
    text = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "")
    declared = re.match(r'"?sep=(.)"?.*\n', text, re.IGNORECASE)
    best: tuple[float, str, list[_Row]] = (-1.0, ",", [])
    for delimiter in declared[1] if declared else ";\t|, ":
        lines = io.StringIO("\n" + text[declared.end() :] if declared else text)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        rows = [row for row in rows if any(row.cells)]
        data = [row for row in rows if row.numbers and len(row.cells) > 1]
        # A comma may also be a decimal mark, and a space may pad, so the others come first.
        score = len(data) + 0.0 if delimiter in ";\t|" else len(data) - 0.5
        if max(score, 0) > best[0]:
            best = max(score, 0), delimiter, rows
    return best[1:]


def _body(rows: list[_Row], square: bool) -> list[_Row]:
    def is_data(row: _Row) -> bool:
        return row.numbers > 0 and (row.numbers > 1 or sum(map(bool, row.cells)) <= 2)

    places = [i for i, row in enumerate(rows) if is_data(row)]
    if wide := [i for i in places if rows[i].numbers > 1]:  # then a lone number is a title
        places = wide
    if not places:
        raise InputError("it holds no numbers. Write a row per shock.")
    first, last = places[0], places[-1]
    width = max(len(row.cells) for row in rows[first : last + 1])
    for row in rows[last + 1 :] + rows[:first]:
        if row.numbers and row.line > rows[last].line and _NUMBER.fullmatch(_bare(row.cells[0])):
            raise InputError(f"line {row.line} is shorter than the others. Fill every cell.")
    above = rows[first - 1] if first and sum(map(bool, rows[first - 1].cells)) > 1 else None
    body = [_Row(r.line, r.cells + [""] * (width - len(r.cells))) for r in rows[first : last + 1]]
    used = [j for j in range(width) if any(row.cells[j] for row in body)]
    span = slice(used[0], used[-1] + 1)
    body = [_Row(row.line, row.cells[span]) for row in body]
    header = None
    if above:  # R leaves out the corner cell
        header = ([""] * (len(above.cells) == width - 1) + above.cells)[span]
    if len(body) > 1 and _is_numbered_header(body, square):
        header, body = body[0].cells, body[1:]
    return _without_labels(body, header, square)


def _counts(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that rise in equal steps, as labels do."""
    if len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
        return False
    steps = set(np.diff([float(cell) for cell in cells]))
    return steps == {1} or (len(steps) == 1 and len(cells) > 3 and 1 < min(steps) <= 10)


def _is_numbered_header(body: list[_Row], square: bool) -> bool:
    top, corner = body[0], body[0].cells[0]
    if not _counts(top.cells[1:]) or (square and len(body) < len(top.cells)):
        return False
    if square:
        return len(body) > len(top.cells) or not corner.isdecimal()
    if corner.isdecimal() and not _counts(top.cells):
        return False
    below = [cell for row in body[1:] for cell in row.cells[1:]]
    unlike_data = len(top.cells) > 3 and not all(cell.isdecimal() for cell in below)
    if not corner.isdecimal() or corner == "0" or unlike_data:
        return True
    raise InputError(
        f"line {top.line} counts {', '.join(top.cells[1:4])}, so it could be a header or data. "
        "Write the header in words, such as 'age 1', or the data with decimals."
    )


def _without_labels(body: list[_Row], header: list[str] | None, square: bool) -> list[_Row]:
    labelled = False
    while len(body[0].cells) > 1:
        column, corner = [row.cells[0] for row in body], header[0] if header else None
        words = all(not _NUMBER.fullmatch(_bare(c)) and not _MISSING.fullmatch(c) for c in column)
        if words:
            for row in (row for row in body if _TOTALS.fullmatch(row.cells[0])):
                raise InputError(f"line {row.line} is a '{row.cells[0]}' row. Delete it.")
            if not square and all(re.match(r"age\b|age\d|age_", c, re.I) for c in column):
                raise InputError("it has a row per age. Transpose it: a row per shock.")
        elif not _is_numbered_column(body, header, square, labelled):
            if not square and corner and corner.lower() in ("age", "ages"):
                raise InputError("it has a row per age. Transpose it: a row per shock.")
            break
        labelled, header = True, header and header[1:]
        body = [_Row(row.line, row.cells[1:]) for row in body]
    if header and _TOTALS.fullmatch(header[-1]):
        raise InputError(f"its last column is a '{header[-1]}'. Delete it.")
    return body


def _is_numbered_column(
    body: list[_Row], header: list[str] | None, square: bool, labelled: bool
) -> bool:
    column = [row.cells[0] for row in body]
    if square:
        return len(body[0].cells) == len(body) + 1 and all(cell.isdecimal() for cell in column)
    if header and len(header) > 1:
        stems = [re.sub(r"\d+", "", cell).lower() for cell in header[:2]]
        if stems[0] == stems[1] and header[0]:
            return False
        if _ROW_HEADINGS.search(header[0]) and all(cell.isdecimal() for cell in column):
            return True
        if header[0].lower() in ("age", "ages"):
            return False
    if _counts(column) and column[0] in ("0", "1") and not labelled:
        raise InputError(
            f"its first column counts {', '.join(column[:3])}, so it could be labels or data. "
            "Head it 'shock' if it holds labels, or write the data with decimals."
        )
    return False


def _numbers(body: list[_Row], delimiter: str) -> np.ndarray:
    cells = []
    for row in body:
        for j, cell in enumerate(row.cells):
            if not _NUMBER.fullmatch(_bare(cell)):
                found = f"is '{cell[:40]}'" if cell else "is missing"
                raise InputError(
                    f"line {row.line}, number {j + 1} {found}. "
                    f"Each row needs {len(row.cells)} finite numbers."
                )
            cells.append((row.line, _bare(cell)))
    mark = _decimal_mark(cells, delimiter)
    other = "." if mark == "," else ","
    values = []
    for line, cell in cells:
        whole = re.split(rf"[\{mark}eE%]", cell.lstrip("+-"))[0]
        try:
            if other in cell and not (
                _GROUPED[other].fullmatch(whole) and other not in cell[len(whole) + 1 :]
            ):
                raise ValueError
            plain = cell.replace(other, "").replace(mark, ".")
            values.append(float(plain[:-1] + "e-2" if plain.endswith("%") else plain))
        except ValueError:
            raise InputError(
                f"line {line} holds '{cell}', but '{mark}' is the decimal mark elsewhere. "
                "Write all numbers the same way."
            ) from None
    return np.reshape(values, (len(body), -1))


def _decimal_mark(cells: list[tuple[int, str]], delimiter: str) -> str:
    doubtful = None
    for line, cell in cells:
        digits = re.split("[eE%]", cell.lstrip("+-"))[0]
        marks = [char for char in digits if char in ".,"]
        if len(set(marks)) == 2 or (len(marks) == 1 and not _GROUPED[marks[0]].fullmatch(digits)):
            return marks[-1]
        if len(marks) > 1:
            return "." if marks[0] == "," else ","
        if marks and (marks[0] == "," or delimiter == ";"):
            doubtful = line, cell
    if doubtful:
        raise InputError(
            f"line {doubtful[0]} holds '{doubtful[1]}', whose mark could start decimals or group "
            "thousands. Save the numbers without grouping, or with other than three decimals."
        )
    return "."
