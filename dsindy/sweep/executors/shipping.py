"""What a worker gets of the user's files, so that every fit of a sweep runs the same code."""

import io
import os
import sys
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from dsindy.core.errors import InputError
from dsindy.experiments.code import depends, plugins, sources
from dsindy.results.schema import WorkerError
from dsindy.sweep.executors.environment import version
from dsindy.sweep.executors.messages import Setting

# Bytes. Every Ray task holds the archive once, so large files travel only if they are named.
_LARGEST_FILE, _MOST_BESIDE, _MOST_NAMED = 50_000_000, 200_000_000, 2_000_000_000


@dataclass(frozen=True)
class Cargo:
    """The user's `modules`, and the file or folder behind each name in a method's `depends`."""

    modules: Mapping[str, Path]
    named: tuple[tuple[str, Path], ...]

    @staticmethod
    def of(functions: Iterable[str], named: Iterable[tuple[str, Mapping[str, str]]]) -> "Cargo":
        """`named` has each method's function, with the digests of what it depends on."""
        modules = {name: file for path in functions for name, file in plugins.modules(path).items()}
        places = []
        for function, digests in named:
            if depends.dependencies(list(digests), function) != digests:
                raise WorkerError(f"{', '.join(digests)} has changed since the sweep began")
            places += [(name, depends.place_of(name, function)) for name in digests]
        return Cargo(modules, tuple(dict.fromkeys(places)))

    def local(self) -> Setting:
        """For workers on this machine, which see its files."""
        watched = {
            str(f): depends.of_file(f) for _, top in self.named for f in depends.files_in(top)
        }
        texts = {name: (str(path), sources.source(path)) for name, path in self._python.items()}
        paths, home = tuple(map(os.path.abspath, sys.path)), os.path.expanduser("~")
        return Setting(uuid.uuid4().hex, version("dsindy"), texts, watched, paths, home=home)

    def remote(self, tell: Callable[[str], None]) -> Setting:
        """For workers that may see none of this machine."""
        named, watched = self._named_files()
        if (size := sum(path.stat().st_size for path in named.values())) > _MOST_NAMED:
            raise InputError(
                f"depends names {size / 1e9:.1f} GB, above the limit of {_MOST_NAMED / 1e9:g} GB; "
                "put the files on a disk that all nodes see, and name them by their absolute paths"
            )
        texts = {n: (self._inside(path), sources.source(path)) for n, path in self._python.items()}
        contents = {
            place: path.read_bytes() for place, path in (self._beside(tell) | named).items()
        }
        contents |= dict(texts.values())
        with zipfile.ZipFile(
            packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as file:
            for place, content in contents.items():
                file.writestr(place, content)
        archive = packed.getvalue() * bool(contents)
        return Setting(uuid.uuid4().hex, version("dsindy"), texts, watched, archive=archive)

    @property
    def _python(self) -> dict[str, Path]:
        return {name: path for name, path in self.modules.items() if path.suffix == ".py"}

    def _inside(self, path: Path) -> str:
        """Its place in the archive, as seen from the folder that a module is imported from."""
        for name, file in self.modules.items():
            root = file.parents[name.count(".") + (file.stem == "__init__")]
            if path == file or (path not in self.modules.values() and path.is_relative_to(root)):
                return path.relative_to(root).as_posix()
        return ""

    def _named_files(self) -> tuple[dict[str, Path], dict[str, str]]:
        """Each travels under its name and beside its module. An absolute one must be there
        already."""
        files, watched = dict[str, Path](), dict[str, str]()
        for name, top in self.named:
            for path in depends.files_in(top):
                given = Path(os.path.normpath(Path(name).expanduser() / path.relative_to(top)))
                places = [given.as_posix()] * (".." not in given.parts)
                if not given.is_absolute():
                    places += filter(None, [self._inside(path)])
                    files |= dict.fromkeys(places, path)
                watched |= dict.fromkeys(places or [str(path)], depends.of_file(path))
        return files, watched

    def _beside(self, tell: Callable[[str], None]) -> dict[str, Path]:
        """The other files of the user's packages, as far as they are small."""
        files, left, room = {}, [], _MOST_BESIDE
        named = {path for _, top in self.named for path in depends.files_in(top)}
        for size, path in sorted(
            (path.stat().st_size, path) for path in set(self._others()) - named
        ):
            if size < min(_LARGEST_FILE, room) or path in self.modules.values():
                files[self._inside(path)], room = path, room - size
            else:
                left.append(self._inside(path))
        if left:
            tell(
                f"warning: too large to be sent to the workers unasked: {', '.join(left[:5])}"
                f"{', …' * len(left[5:6])}; if a method reads it, name it in its depends"
            )
        return files

    def _others(self) -> Iterator[Path]:
        for path in self.modules.values():
            is_package = path.is_dir() or path.stem == "__init__"
            top = path.parent if is_package and path.is_file() else path
            yield from (file for file in depends.files_in(top) if file not in self._python.values())


def unpack(setting: Setting, folder: str | None) -> None:
    """In a worker: make the user's modules importable, and put their other files in place."""
    if folder is not None:
        zipfile.ZipFile(io.BytesIO(setting.archive)).extractall(folder)
        if not all(map(os.path.isabs, setting.watched)):
            os.chdir(folder)
    sys.path[:] = dict.fromkeys([*filter(None, [folder]), *setting.paths, *sys.path])
    sources.adopt({n: (Path(folder or "", p), text) for n, (p, text) in setting.sources.items()})


def check_unchanged(setting: Setting, folder: str | None) -> None:
    """Raise `WorkerError` unless what the methods depend on is as the driver has digested it."""
    for place, digest in setting.watched.items():
        if not (path := Path(folder or "", place)).is_file():
            raise WorkerError(f"a method depends on {place}, which a worker does not find")
        if depends.of_file(path) != digest:
            raise WorkerError(
                f"a method depends on {place}, which has changed since the sweep began"
            )
