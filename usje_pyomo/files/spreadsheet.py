"""A table of numbers from a CSV file, as spreadsheets save them. Doubt is never guessed away."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from .text import read_text

_NUMBER = re.compile(r"[-+]?(\d([\d.,]*[\d.])?|[.,]\d+)([eE][-+]?\d+)?%?")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_MISSING = re.compile(r"[-+]?(nan|inf(inity)?|n/?a|null|none|-|#.+[!?a0])", re.IGNORECASE)
_ROW_HEADINGS = re.compile(r"(shock|state|from|row|index)\b.*|(z|s|i|id|no|nr)?\W*", re.I)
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
    """The delimiter that gives the most numbers, and all the rows that it gives."""
    text = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "")
    declared = re.match(r'"?sep=(.)"?.*\n', text, re.IGNORECASE)
    best: tuple[int, str, list[_Row]] = (-1, ",", [])
    for delimiter in declared[1] if declared else ";\t|, ":
        lines = io.StringIO("\n" + text[declared.end() :] if declared else text)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        rows = [row for row in rows if any(row.cells)]
        if (score := sum(row.numbers for row in rows)) > best[0]:
            best = score, delimiter, rows
    return best[1:]


def _body(rows: list[_Row], square: bool) -> list[_Row]:
    places = [i for i, row in enumerate(rows) if row.numbers > 1]
    places = places or [i for i, row in enumerate(rows) if row.numbers == len(row.cells) == 1]
    if not places:
        raise InputError("it holds no numbers. Write a row per shock, and a column per age.")
    first, last = places[0], places[-1]
    width = max(len(row.cells) for row in rows[first : last + 1])
    # A lone number may be part of a title, which is short and stands above any header.
    wide = next((i for i, row in enumerate(rows[:first]) if sum(map(bool, row.cells)) > 2), first)
    for row in rows[wide:first] + rows[last + 1 :]:
        if row.numbers:
            raise InputError(f"line {row.line} has fewer numbers than the others. Fill every cell.")
    body = [_Row(r.line, r.cells + [""] * (width - len(r.cells))) for r in rows[first : last + 1]]
    headers = [row.cells for row in rows[:first] if sum(map(bool, row.cells)) >= max(2, width - 2)]
    # R leaves out the corner cell.
    headers = [([""] * (len(own) == width - 1) + own + [""] * width)[:width] for own in headers]
    used = [j for j in range(width) if any(own[j] for own in (*headers, *(r.cells for r in body)))]
    body = [_Row(row.line, [row.cells[j] for j in used]) for row in body]
    headers = [[own[j] for j in used] for own in headers]
    if len(body) > 1 and _is_numbered_header(body, square):
        headers, body = [*headers, body[0].cells], body[1:]
    return _without_labels(body, headers, square)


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


def _without_labels(body: list[_Row], headers: list[list[str]], square: bool) -> list[_Row]:
    """The columns of data. Where rows or columns are numbered, they are put in that order."""
    kept: list[int] = []
    labels: list[str] = []
    for j, column in enumerate(zip(*(row.cells for row in body))):
        headings = [own[j] for own in headers]
        if not square and not kept and _is_ages(column, headings):
            raise InputError("it has a row per age. Transpose it: a row per shock.")
        if _is_label(column, headings):
            labels = labels or list(column)
            for row in (row for row in body if _TOTALS.fullmatch(row.cells[j])):
                raise InputError(f"line {row.line} is a '{row.cells[j]}' row. Delete it.")
        elif total := next(filter(_TOTALS.fullmatch, headings), None):
            raise InputError(f"column {j + 1} is a '{total}' column. Delete it.")
        else:
            kept.append(j)
    if kept and not labels and _starts_with_labels(body, headers, kept, square):
        labels, kept = [row.cells[kept[0]] for row in body], kept[1:]
    if not kept:
        raise InputError("it holds labels, but no numbers.")
    rows = _order(labels) if labels else range(len(body))
    if headers:
        columns = _order(names := [headers[0][j] for j in kept])
        if square and labels:
            columns = _matching(names, [labels[i] for i in rows]) or columns
        kept = [kept[i] for i in columns]
    body = [body[i] for i in rows]
    return [_Row(row.line, [row.cells[j] for j in kept]) for row in body]


def _is_ages(column: Sequence[str], headings: list[str]) -> bool:
    named = all(re.fullmatch(r"age\W?_?\d+", cell, re.IGNORECASE) for cell in column)
    return named or any(own.lower() in ("age", "ages") for own in headings) and _whole(column)


def _whole(column: Sequence[str]) -> bool:
    return all(re.fullmatch(r"\d+([.,]0+)?", cell) for cell in column)


def _is_label(column: Sequence[str], headings: list[str]) -> bool:
    heading = re.sub(r"(?i)unnamed.*", "", next(filter(None, headings), ""))
    headed = bool(headings and _ROW_HEADINGS.fullmatch(heading)) and not re.search(r"\d", heading)
    if any(_NUMBER.fullmatch(_bare(cell)) or _MISSING.fullmatch(cell) for cell in column):
        return headed and _whole(column)
    return headed or any(column)


def _starts_with_labels(
    body: list[_Row], headers: list[list[str]], kept: list[int], square: bool
) -> bool:
    """Whether a first column of numbers, which no heading calls labels, is that."""
    column = [row.cells[kept[0]] for row in body]
    if square:
        return len(kept) == len(body) + 1 and _whole(column)
    stems = [re.sub(r"\d+", "", headers[0][j]).lower() for j in kept[:2]] if headers else []
    if len(set(stems)) != 1 and _counts(column) and column[0] in ("0", "1"):
        raise InputError(
            f"its first column counts {', '.join(column[:3])}, so it could be labels or data. "
            "Head it 'shock' if it holds labels, or write the data with decimals."
        )
    return False


def _order(names: Sequence[str]) -> list[int]:
    """By number for names such as "age 2" and "age 1"; otherwise as they stand."""
    parts = [re.fullmatch(r"(\D*)(\d{1,4})", name) for name in names]
    numbers = [int(part[2]) for part in parts if part and parts[0] and part[1] == parts[0][1]]
    if len(set(numbers)) < len(names):
        return list(range(len(names)))
    return np.argsort(numbers).tolist()


def _matching(columns: list[str], rows: list[str]) -> list[int] | None:
    """The column of each row, if both name the same shocks, as "from boom" and "to Boom" do."""
    across, down = (
        [re.sub(r"^(from|to)[\W_]+", "", name.casefold()) for name in names]
        for names in (columns, rows)
    )
    if not sorted(across) == sorted(down) == sorted(set(down)):
        return None
    return [across.index(name) for name in down]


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
