"""Conditions on rows, such as `m > 2 and source == 'Gao 1989'`. Nothing is evaluated as code."""

import operator
import re
from typing import Any, Protocol

import numpy as np


class Rows(Protocol):
    """What a condition needs of a Table."""

    n_rows: int

    @property
    def origins(self) -> Any: ...
    def __iter__(self) -> Any: ...
    def __getitem__(self, name: str, /) -> np.ndarray: ...
    def numbers(self, name: str) -> np.ndarray: ...
    def _take(self, rows: Any) -> "Rows": ...
    def _missing(self, name: str) -> str: ...


_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_QUOTED = r"""'[^']*'|"[^"]*"|`[^`]*`"""
_OPERATOR = r"<=|>=|==|!=|<|>|=|\s(?:not\s+)?in\b"


def select_rows(table: Rows, condition: str) -> np.ndarray:
    """The mask of the rows that meet `condition`. `and` binds more tightly than `or`."""
    text = condition.replace("≤", "<=").replace("≥", ">=").replace("≠", "!=").replace("−", "-")
    selected = np.zeros(table.n_rows, bool)
    for alternative in _split(text, r"\sor\s|\|\|?")[::2]:
        rows = np.flatnonzero(~selected)
        for comparison in _split(alternative, r"\sand\s|&&?")[::2]:
            # Later comparisons see only the rows left, so `Z != nan and Z > 2` passes over gaps.
            left = table if len(rows) == table.n_rows else table._take(rows)
            rows = rows[_compare_chain(left, comparison, condition)]
        selected[rows] = True
    return selected


def _split(text: str, separator: str) -> list[str]:
    """Parts and separators in turn. A separator inside quotes does not count."""
    parts, start = [], 0
    for match in re.finditer(f"{_QUOTED}|({separator})", text, re.IGNORECASE):
        if match[1]:
            parts += [text[start : match.start()].strip(), " ".join(match[1].lower().split())]
            start = match.end()
    return [*parts, text[start:].strip()]


def _compare_chain(table: Rows, text: str, condition: str) -> np.ndarray:
    text = text.strip()
    parts = _split(text[1:-1] if text[:1] + text[-1:] == "()" else text, _OPERATOR)
    if len(parts) not in (3, 5) or not all(parts) or any(map(_unbalanced, parts)):
        raise ValueError(
            f"cannot read the condition {condition!r}; write comparisons such as "
            '"m > 2", "0.1 <= eta < 0.4", "m in (4, 8)" or "source == \'Gao 1989\'", '
            "joined by `and` or `or`"
        )
    triples = zip(parts[:-1:2], parts[1::2], parts[2::2], strict=True)
    return np.all([_compare(table, *triple) for triple in triples], axis=0)


def _unbalanced(part: str) -> bool:
    bare = re.sub(_QUOTED, "", part)
    return bare.count("(") != bare.count(")")


def _compare(table: Rows, left: str, sign: str, right: str) -> np.ndarray:
    if sign.endswith("in"):
        listed = right[1:-1] if right[0] in "([{" else right
        options = [option for option in _split(listed, ",")[::2] if option]
        found = np.zeros(table.n_rows, bool)
        for option in options:
            found |= _compare(table, left, "==", option)
        return found if sign == "in" else ~found
    compare = _COMPARISONS[sign]
    name, other = _column(table, left), _column(table, right)
    if name is None and other is not None:
        return _compare(table, right, sign.translate(str.maketrans("<>", "><")), left)
    if name is None:
        raise ValueError(table._missing(_unquoted(left if _number(left) is None else right)))
    values, number = table[name], _number(_unquoted(right))
    is_text, is_equality = values.dtype.kind not in "if", compare in (operator.eq, operator.ne)
    if is_equality and right.lower() == "nan":
        numbers = np.array([_number(cell) for cell in values], float) if is_text else values
        return compare(np.isfinite(numbers), False)
    if is_text and is_equality:
        return np.asarray(compare(values, _unquoted(right)))
    if other is not None:
        return compare(table.numbers(name), table.numbers(other))
    if number is None:
        raise ValueError(f"cannot compare column {name!r} with {right}, which is not a number")
    return compare(table.numbers(name), number)


def _column(table: Rows, word: str) -> str | None:
    """The column that `word` names: by its name, its header in the file, or in another case."""
    word = _unquoted(word)
    names = {header: name for name, header in table.origins.items()} | {n: n for n in table}
    if word in names:
        return names[word]
    alike = {name for spelling, name in names.items() if spelling.casefold() == word.casefold()}
    return alike.pop() if len(alike) == 1 else None


def _unquoted(word: str) -> str:
    return word[1:-1] if re.fullmatch(_QUOTED, word) else word


def _number(word: str) -> Any:
    try:
        return float({"true": "1", "false": "0"}.get(word.lower(), word))
    except ValueError:
        return None
