"""Finding the separator, the header and the first row of a text table from its beginning."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from bhs_jax._base.text import check_version
from bhs_jax.data.reading import fields
from bhs_jax.data.reading.cells import PLUS_MINUS, looks_numeric
from bhs_jax.data.reading.fields import WHITESPACE
from bhs_jax.data.reading.header_names import canonical, is_known
from bhs_jax.data.reading.header_units import is_blank_unit, is_time_unit, is_unit
from bhs_jax.data.table import FORMAT_KEY, FORMAT_VERSION, IN_HEADERS, UNITS_KEY

HEAD = 2**20  # characters
MOST_COLUMNS = 2000
_SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
_SAMPLE_ROWS = 200
_PROSE = {"vs", "vs.", "versus", "against", "of", "for", "the", "and", "from", "at", "with", "="}


@dataclasses.dataclass(frozen=True)
class Layout:
    separator: str
    headers: tuple[str, ...]  # all empty if the file has no header
    header_line: int | None
    first_line: int
    header_texts: tuple[str, ...] = ()  # the lines of names and units, which may come again
    title_lines: tuple[int, ...] = ()
    literal: bool = False  # written by `write_data`
    labelled: bool = False  # and with units in its headers

    @property
    def known_headers(self) -> int:
        return sum(map(is_known, self.headers))


class _Row(NamedTuple):
    line: int
    text: str
    comment: bool
    cells: list[str]
    numbers: list[str]

    @property
    def next_line(self) -> int:
        return self.line + self.text.count("\n") + 1


class _Header(NamedTuple):
    row: _Row
    names: list[str]
    agrees: bool  # with the rows, in width


class _Score(NamedTuple):
    """Readings are compared field by field."""

    plausible: bool
    recognized: float  # the headers that are known or, in our own file, the rows that fit
    digits: int  # that were read as parts of numbers


def find_layout(text: str, source: str, separator: str | None = None) -> Layout:
    """The reading of the first lines that makes the best table of them."""
    head = text if len(text) <= HEAD else text[: text.rfind("\n", 0, HEAD) + 1]
    if not head.strip():
        cause = "is empty" if not text.strip() else "begins with a line that is too long"
        raise ValueError(f"{source} {cause}")
    version = re.search(rf'^"?# {FORMAT_KEY} ([^\s,;"]+)', head[:1000], re.M)
    if version:
        check_version(source, "table format", version[1], FORMAT_VERSION)
    digit_lines = zip(range(_SAMPLE_ROWS), re.finditer(r"^[^#\n]*\d.*\n", head, re.M), strict=False)
    ends = [match.end() for _, match in digit_lines]
    sample = head[: ends[-1]] if len(ends) == _SAMPLE_ROWS else head
    usual = "," if version else WHITESPACE
    candidates = [mark for mark in _SEPARATORS[:-1] if mark in sample and mark != usual] + [usual]
    readings = [
        reading
        for mark in ([_checked(separator)] if separator else candidates)
        if (reading := _read(_rows(sample, mark, bool(version)), mark, bool(version)))
    ]
    if not readings:
        raise ValueError(f"{source} has no rows of numbers")
    layout = max(readings, key=lambda reading: reading[0])[1]
    if len(layout.headers) > MOST_COLUMNS:
        raise ValueError(f"{source} has {len(layout.headers)} columns; the limit is {MOST_COLUMNS}")
    labelled = version and head.startswith(f" {UNITS_KEY} {IN_HEADERS}", version.end())
    return dataclasses.replace(layout, labelled=bool(labelled))


def header_splittings(text: str, separator: str) -> Iterator[list[str]]:
    """The ways to cut a commented or space-separated header, the likeliest first."""
    text = re.sub(r'^\s*("?)[#%!/]+', r"\1", text)
    prefixed = re.match(r"[\w ]*(?:columns?|format|fields|header|variables)\s*[:=]", text, re.I)
    if prefixed:
        text = text[prefixed.end() :]
    for mark in dict.fromkeys((separator, *_SEPARATORS)):
        if mark != WHITESPACE and mark in text:
            field = rf'( *"[^"]*" *|[^{mark}]*)[{mark}]'
            yield [_cleaned(cell) for cell in re.findall(field, text + mark)]
    words = [_cleaned(word) for word in re.findall(r'"[^"]*"|\S+', text)]
    joined = _join_words(words)
    if not _PROSE & {word.lower() for word in joined}:
        yield joined
        yield _join_words(re.sub(rf"\s*{PLUS_MINUS}\s*", "±", text).split())
        if not any(re.match(r"[(\[/]", word) for word in words):
            yield words
    yield [_cleaned(cell) for cell in re.split(r"\s{2,}", text.strip())]


def _cleaned(header: str) -> str:
    """A header without quotes, runs of spaces, or a number in front (`2:Z`)."""
    header = " ".join(header.replace("\ufeff", "").strip().strip('"').split())
    return re.sub(r"^(?:\d+[:)]|\(\d+\)|\[\d+\])\s*(?=[^\W\d])", "", header)


def _join_words(words: list[str]) -> list[str]:
    """Keep a unit with its name, and the words of a known name together."""
    joined: list[str] = []
    while words:
        length = next((n for n in (3, 2) if _is_phrase(words[:n])), 1)
        word, words = " ".join(words[:length]), words[length:]
        last = joined[-1] if joined else ""
        unclosed = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if last and (unclosed or last.endswith("/") or word[:1] in ("(", "[", "/")):
            joined[-1] = f"{last} {word}"
        else:
            joined.append(word)
    return joined


def _is_phrase(words: list[str]) -> bool:
    return all(len(word) > 1 for word in words) and canonical(" ".join(words)) is not None


def _checked(separator: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}.get(separator, separator)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\n\r^]\\':
        raise ValueError(f"separator must be a mark such as ';', 'tab' or 'space', not {mark!r}")
    return mark


def _rows(sample: str, separator: str, ours: bool) -> list[_Row]:
    lines = fields.numbered_lines(sample, 1, separator, ours)
    texts = lines["text"]
    comments, lists = fields.is_comment(texts), fields.field_lists(texts, separator)
    return [
        _Row(line, text, comment, cells, [] if comment else list(filter(looks_numeric, cells)))
        for line, text, comment, cells in zip(lines["line"], texts, comments, lists, strict=True)
    ]


def _read(rows: list[_Row], separator: str, literal: bool) -> tuple[_Score, Layout] | None:
    """The layout with this separator, and a score to compare it with the others by."""
    data, plain = [row for row in rows if row.numbers], [row for row in rows if not row.comment]
    digits = sum(char.isdigit() for row in data for cell in row.numbers for char in cell)
    if literal and len(plain) > 1 and not plain[0].numbers:
        return _read_ours(plain, separator, digits)
    if not data:
        return None
    first = _first_of_usual_width(data)
    width = len(first.cells)
    sure = next((row for row in data if _is_surely_data(row, width)), data[-1])
    above = [row for row in rows if row.line < sure.line]
    header = _best_header(above, separator, width, _filled(first.cells))
    if header is None:
        return _Score(True, 0, digits), _without_header(plain, first, separator)
    layout = _below_header(rows, header, separator)
    return _Score(header.agrees or layout.known_headers > 1, layout.known_headers, digits), layout


def _first_of_usual_width(data: list[_Row]) -> _Row:
    widths = Counter(len(row.cells) for row in data for _ in row.numbers)
    return next(row for row in data if len(row.cells) == widths.most_common(1)[0][0])


def _without_header(plain: list[_Row], first: _Row, separator: str) -> Layout:
    titles = tuple(row.line for row in plain if row.line < first.line and not _numeric(row))
    start = min(row.line for row in plain if row.line not in titles)
    return Layout(separator, ("",) * len(first.cells), None, start, (), titles)


def _below_header(rows: list[_Row], header: _Header, separator: str) -> Layout:
    names, lines, place = header.names, [header.row], rows.index(header.row)
    if units := _units_row(rows[place + 1], separator, len(names)):
        pairs = zip(names, units, strict=True)
        names = [
            name if is_blank_unit(unit) or (unit == "%" and unit in name) else f"{name} [{unit}]"
            for name, unit in pairs
        ]
        lines.append(rows[place + 1])
    texts = tuple(line.text for line in lines)
    titles = tuple(row.line for row in rows[:place] if not row.comment)
    return Layout(separator, tuple(names), header.row.line, lines[-1].next_line, texts, titles)


def _read_ours(rows: list[_Row], separator: str, digits: int) -> tuple[_Score, Layout]:
    """A file from `write_data`, which may have been given a title or saved again since."""
    top = list(itertools.takewhile(lambda row: not row.numbers, rows[:-1]))
    header = max(top, key=lambda row: _filled(row.cells))
    index, names = rows.index(header), tuple(cell.removeprefix("'") for cell in header.cells)
    end = rows[index + (set(rows[index + 1].cells) <= {"-", ""})].next_line  # past blank units
    titles = tuple(row.line for row in rows[:index])
    layout = Layout(separator, names, header.line, end, (header.text,), titles, literal=True)
    fitting = [len(row.cells) == len(names) for row in rows[index + 1 :]]
    return _Score(len(names) > 1, sum(fitting) / len(fitting), digits), layout


def _filled(cells: list[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    return max((position for position, cell in enumerate(cells, 1) if cell), default=0)


def _numeric(row: _Row) -> bool:
    return 2 * len(row.numbers) > sum(map(bool, row.cells))


def _is_surely_data(row: _Row, width: int) -> bool:
    """Unlike a title such as `Table 3` or `N,256`, or a lone count of the rows."""
    return _numeric(row) and (len(row.numbers) > 1 or width == 1)


def _best_header(rows: list[_Row], separator: str, width: int, filled: int) -> _Header | None:
    candidates = []
    for row in rows:
        if row.comment or separator == WHITESPACE:
            options = list(header_splittings(row.text, separator))
        else:
            options = [[_cleaned(cell) for cell in row.cells]]
        for cells in options:
            known, named = sum(map(is_known, cells)), sum(map(bool, cells))
            agrees = _filled(cells) in (width, filled) or (len(cells) == width and named > 1)
            if any(map(looks_numeric, cells)) and (known < 2 or row.comment):
                continue
            if not agrees and (row.comment or known < 1 + (separator == WHITESPACE)):
                continue
            is_units = not known and _units_row(row, separator, len(cells)) is not None
            outright = agrees and not row.comment and not is_units and row is rows[-1]
            rank = (agrees, outright and known > 0, known, not is_units, not row.comment)
            # Of equals, the first wins if it has known names: the second is a repeat of it.
            order = -row.line if known else row.line
            candidates.append(((*rank, order), _Header(row, cells, agrees)))
    return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def _units_row(row: _Row, separator: str, width: int) -> list[str] | None:
    """The units, if `row` is a line of them."""
    options = [row.cells]
    if row.comment or separator == WHITESPACE:
        text = row.text.lstrip("#%!/ ")
        spaced = re.findall(r"\([^()]*\)\S*|\[[^\[\]]*\]|\S+", text)
        options = [[cell.strip() for cell in text.split(separator)], spaced]
    for cells in options:
        cells = cells[:width] if _filled(cells) <= width else cells
        bare = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell).strip() for cell in cells]
        units = [u != c or is_unit(u) or is_time_unit(u) for u, c in zip(bare, cells, strict=True)]
        blanks = [is_blank_unit(unit) or unit == "%" for unit in bare]
        numeric = any(looks_numeric(unit) and unit != "1" for unit in bare)
        others = sum(not (unit or blank) for unit, blank in zip(units, blanks, strict=True))
        doubtful = others > (0 if row.comment else sum(units))
        dashes = "1" not in bare and any(bare) and all(blanks)
        if len(cells) == width and (any(units) or dashes) and not numeric and not doubtful:
            return bare
    return None
