"""Rows of cells from a text file, whatever its encoding, line ends and separator."""

import codecs
import csv
import io
import re
import statistics
from collections.abc import Iterable, Iterator

from dsindy.core.errors import InputError, warn
from dsindy.data.files.header import lay_out
from dsindy.data.files.rows import Row, is_value
from dsindy.data.tables.numerals import is_missing
from dsindy.data.tables.table import MAX_CELLS, MAX_ROWS, Table, check_size, log

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1250, 1251, 1252, 1253, 1255, 1256, 932, 949, 950)]
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/?A\b|[,;\t])+|%+(?= |$)|%%*(?=\w)|//|```)")
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')  # a unit stays with its name
_STRAY = re.compile(r"[\udc80-\udcff]")  # bytes that are not UTF-8
_SAMPLE = 100  # lines from which the separator is judged


def text_table(content: bytes, source: str, encoding: str | None) -> Table:
    """The table in a CSV, TSV or space-separated file."""
    text = _decode(content, source, encoding).rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08]", text[:2000].replace("\x00", "", 20)):
        raise InputError(f"{source} is not text, nor an Excel, MATLAB, NetCDF, Zarr or npz file")
    if (length := max(text.count("\n"), text.count("\r"))) > MAX_ROWS + _SAMPLE:  # with titles
        check_size(source, length)
    lines = io.StringIO(text, newline=None).readlines()
    comments = {}
    for index, line in enumerate(lines):
        if mark := _COMMENT.match(line):
            comments[index + 1], lines[index] = line[mark.end() :], "\n"
    if declared := re.fullmatch(r'"?sep=([\t;|, ])"?\n', lines[0] if lines else ""):
        separator, lines[0] = declared[1], "\n"
    else:
        separator = _find_separator([line for line in lines if line.strip()], source)
    if separator != " " and (count := text.count(separator)) > MAX_CELLS:
        check_size(source, len(lines), count // len(lines) + 1)
    rows = list(_split(lines, separator, source))
    if separator == " ":
        rows[:_SAMPLE] = _join_names(rows, lines)
    remarks = [
        Row(number, row.cells)
        for number, comment in list(comments.items())[: 10 * _SAMPLE]
        for row in _split([comment.replace('"', "")], separator, source)
    ]
    log.info(f"{source}: text, separated by {_SEPARATORS[separator]}")
    return lay_out(rows, source, separator, remarks)


def _decode(content: bytes, source: str, encoding: str | None) -> str:
    encoding = encoding or _declared_encoding(content)
    try:
        return content.decode(encoding or "utf-8").removeprefix("\ufeff")
    except (LookupError, TypeError):
        raise InputError(f"unknown encoding {encoding!r}; examples are utf-8 and cp1252") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{source} is not valid {encoding}: {error}") from None
    # Numbers are the same in every code page; only names and labels depend on the choice.
    mixed = content.decode("utf-8", errors="surrogateescape")
    if len(_STRAY.findall(mixed)) < len(re.findall(r"[\x80-\ud7ff]", mixed)) / 2:
        log.info(f"{source}: UTF-8 but for a few bytes, which were read as cp1252")
        return _STRAY.sub(lambda m: bytes([ord(m[0]) % 256]).decode("cp1252", "replace"), mixed)
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x80-\xff].){3}", content):
        log.info(f"{source}: not UTF-8, so read as Western European (cp1252); else give encoding=")
        return content.decode("cp1252", errors="replace")
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", content[:1_000_000]))
    best = from_bytes(words, cp_isolation=[*_CODE_PAGES, "gb18030"]).best()
    guess = best.encoding if best else "cp1252"
    if b"\x00" not in content:
        warn(f"{source} is not UTF-8 and was read as {guess}; if names look wrong, give encoding=")
    return content.decode(guess, errors="replace")


def _declared_encoding(content: bytes) -> str | None:
    """What a byte-order mark says, or the zero in every other byte of UTF-16 without one."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _find_separator(lines: list[str], source: str) -> str:
    """The separator that leaves the largest share of cells as numbers or dates.

    Spaces also occur within labels and timestamps, so they must do perfectly to beat another.
    """
    sample = [line[:10_000] for line in lines if re.search(r"\d", line)][-_SAMPLE:]
    shares = {}
    for separator in _SEPARATORS:
        rows = [
            [cell for cell in row.cells if not is_missing(cell)]
            for line in sample
            for row in _split([line], separator, source, strict=False)
            if len(row.cells) > 1
        ]
        if 2 * len(rows) > len(sample) or (rows and separator != " " and len(rows) > 4):
            shares[separator] = statistics.median(
                sum(map(is_value, cells)) / max(len(cells), 1) for cells in rows
            )
    if shares.get(" ", 1) < 1 and any(share for mark, share in shares.items() if mark != " "):
        del shares[" "]
    return max(shares, key=shares.__getitem__, default=",")


def _join_names(rows: list[Row], lines: list[str]) -> list[Row]:
    """The first rows, with names such as "red fox" kept whole where wider gaps part the columns."""
    widths = [len(row.cells) for row in rows[-_SAMPLE:] if row.cells]
    width = statistics.mode(widths or [0])
    joined = []
    for row in rows[:_SAMPLE]:
        names = re.split(r"\s{2,}|\t", lines[row.number - 1].strip())
        fits = len(row.cells) > width == len(names) and not any(map(is_value, names))
        joined.append(Row(row.number, names) if fits else row)
    return joined


def _split(lines: Iterable[str], separator: str, source: str, strict: bool = True) -> Iterator[Row]:
    """Each row with the number of the line on which it starts."""
    if separator == " ":
        for number, line in enumerate(lines, 1):
            plain = not ('"' in line or "(" in line or "[" in line)
            yield Row(
                number,
                line.split()
                if plain
                else [a.replace('""', '"') or b for a, b in _WORD.findall(line)],
            )
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # Only a stray quote makes one cell of several lines of the table.
            if reader.line_num > number and any(
                cell.count("\n") > 1 and cell.count(separator) >= cell.count("\n") - 1
                for cell in cells
            ):
                raise csv.Error("a quotation mark is not closed")
            yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{source}, row {number}: {error}") from None
