"""The files of a PEtab problem, of version 1 or 2, as rows of text."""

import csv
import difflib
import io
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from dsindy.core.errors import InputError
from dsindy.exchange.sbml import read_text

# The optional columns whose absence changes the problem. Tables may have any others.
_COLUMNS = {
    "parameter": "parameterScale nominalValue objectivePriorType objectivePriorParameters "
    "priorDistribution priorParameters initializationPriorType initializationPriorParameters",
    "condition": "",
    "experiment": "conditionId",
    "observable": "observableTransformation noiseDistribution observablePlaceholders "
    "noisePlaceholders",
    "measurement": "preequilibrationConditionId simulationConditionId experimentId "
    "observableParameters noiseParameters",
    "mapping": "modelEntityId",
}
_ONLY_OF_VERSION_1 = "simulationConditionId", "preequilibrationConditionId", "objectivePriorType"
_MOST_ROWS = 100_000


@dataclass(frozen=True)
class Row:
    """An empty cell, one that says NaN, and one of a column that is not there, are alike."""

    cells: Mapping[str, str]
    place: str

    def __getitem__(self, column: str) -> str:
        text = self.cells.get(column, "")
        return "" if text.lower() == "nan" else text

    def needed(self, column: str) -> str:
        if not self[column]:
            raise self.fault(f"it has no {column}")
        return self[column]

    def number(self, column: str, default: float | None = None) -> float:
        if not self[column] and default is not None:
            return default
        return self.as_number(self.needed(column), column)

    def as_number(self, text: str, column: str) -> float:
        try:
            if not math.isnan(value := float(text)):
                return value
        except ValueError:
            pass
        raise self.fault(f"its {column} is {text[:40]!r}, which is no number")

    def items(self, column: str) -> list[str]:
        return [item.strip() for item in self[column].split(";")] if self[column] else []

    def fault(self, problem: object) -> InputError:
        return InputError(f"{self.place}: {problem}")


@dataclass(frozen=True)
class Tables:
    version: int
    model: Path
    rows: Mapping[str, list[Row]]

    def by_id(self, kind: str) -> dict[str, Row]:
        found: dict[str, Row] = {}
        for row in self.rows[kind]:
            if found.setdefault(name := row.needed(f"{kind}Id"), row) is not row:
                raise row.fault(f"{name} is there twice")
        return found


def read_tables(path: Path) -> Tables:
    try:
        index = yaml.safe_load(read_text(path))
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path} is no YAML: {' '.join(str(error).split())[:200]}") from None
    if not isinstance(index, dict) or not isinstance(
        index.get("format_version"), str | int | float
    ):
        raise InputError(f"{path} is no PEtab problem: it has no format_version")
    if (version := str(index["format_version"]).partition(".")[0]) not in ("1", "2"):
        raise InputError(f"{path} is of PEtab's version {version[:9]}, and only 1 and 2 are read")
    if extensions := index.get("extensions"):
        names = ", ".join(map(str, extensions)) if isinstance(extensions, dict) else ""
        raise InputError(f"{path}: PEtab's extensions are not supported: {names[:100]}")
    if "problems" in index:
        if (
            not isinstance(own := index["problems"], list)
            or len(own) != 1
            or not isinstance(own[0], dict)
        ):
            raise InputError(f"{path}: several problems in one file are not supported")
        index |= own[0]
    rows = {
        kind: [
            row
            for file in _files(path, index.get(f"{kind}_files", index.get(f"{kind}_file")))
            for row in _rows(file, _COLUMNS[kind], int(version))
        ]
        for kind in _COLUMNS
    }
    for kind in "observable", "measurement":
        if not rows[kind]:
            raise InputError(f"{path} has no {kind}s")
    return Tables(int(version), _model(path, index), rows)


def _model(path: Path, index: dict[str, Any]) -> Path:
    names, models = index.get("sbml_files"), index.get("model_files")
    if isinstance(models, dict) and all(isinstance(each, dict) for each in models.values()):
        for language in (each.get("language") for each in models.values()):
            if language != "sbml":
                raise InputError(f"{path}: models in {language!r:.30} are not supported, only SBML")
        names = [each.get("location") for each in models.values()]
    if len(files := _files(path, names)) != 1:
        raise InputError(f"{path} names {len(files)} models; several models are not supported")
    return files[0]


def _files(path: Path, names: Any) -> list[Path]:
    names = [] if names is None else names if isinstance(names, list) else [names]
    for name in names:
        if not isinstance(name, str) or "\0" in name:
            raise InputError(f"{path}: a file's name must be text")
        if re.match(r"\w\w+:/|//|\\\\", name):
            raise InputError(
                f"{path} names {name[:80]}; nothing is fetched, so save it beside the problem"
            )
        if (file := path.parent / name).exists() and not file.is_file():
            raise InputError(f"{path} names {name}, which is no file")
    return [path.parent / name for name in names]


def _rows(path: Path, known: str, version: int) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(read_text(path), newline=""), delimiter="\t")
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    lines = [(count, cells) for count, cells in lines if any(cells)]
    if len(lines) > _MOST_ROWS:
        raise InputError(f"{path} has more rows than the limit of {_MOST_ROWS:,}")
    heading = lines[0][1] if lines else []
    if len(heading) == 1 and re.search("[,; ]", heading[0]):
        raise InputError(f"{path}: PEtab's columns are parted by tabs")
    if len(named := [*filter(None, heading)]) > len(set(named)):
        raise InputError(f"{path}: two columns have one name")
    _check_heading(path, heading, known.split(), version)
    for count, cells in lines[1:]:
        if any(cells[len(heading) :]):
            raise InputError(f"{path}, line {count}: it has more cells than the heading")
        yield Row(dict(zip(heading, cells, strict=False)), f"{path}, line {count}")


def _check_heading(path: Path, heading: list[str], known: list[str], version: int) -> None:
    absent = {name.lower(): name for name in known if name not in heading}
    for name in heading:
        if version > 1 and name in _ONLY_OF_VERSION_1 and name in known:
            raise InputError(f"{path}: {name} is a column of PEtab's version 1, not of version 2")
        for close in difflib.get_close_matches(name.lower(), absent, 1, 0.9) * (name not in known):
            raise InputError(f"{path}: unknown column {name!r}; did you mean {absent[close]!r}?")
