"""The YAML files of systems, methods and studies, the user's before the package's, via Hydra."""

import contextlib
import importlib
import json
import re
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from dsindy.core.errors import InputError, check_choice, unknown

EXECUTORS = ("ray", "serial")
NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_-]{0,99}")
_PACKAGE = Path(__file__).parents[2]
# A wheel carries conf/ and sweeps/ inside the package, and a checkout beside it.
_BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
_NOT_A_STUDY = "ray_"  # the job and cluster files in sweeps/


@dataclass(frozen=True)
class Composition:
    """The contents of the files, with `${…}` still unresolved."""

    defaults: dict[str, Any]
    study: dict[str, Any]
    systems: Mapping[str, dict[str, Any]]
    methods: Mapping[str, dict[str, Any]]


class _Group(Mapping[str, dict[str, Any]]):
    """Each file is read when it is first needed, so that a broken one hinders nobody else."""

    def __init__(self, catalog: "Catalog", group: str) -> None:
        self._names, self._read = catalog.names(group), cache(partial(catalog.read, group))

    def __getitem__(self, name: str) -> dict[str, Any]:
        return self._read(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Catalog:
    def __init__(self, folders: Sequence[Path] = ()) -> None:
        self.folders = list(dict.fromkeys([*folders, Path.cwd()]))
        roots = [root for folder in (*self.folders, _BUNDLED) for root in (folder / "conf", folder)]
        self.roots = [root for root in dict.fromkeys(roots) if root.is_dir()]

    def names(self, group: str) -> list[str]:
        files = (file for root in self.roots for file in (root / group).glob("*.yaml"))
        names = {file.stem for file in files if NAME.fullmatch(file.stem)}
        return sorted(n for n in names if not (group == "sweeps" and n.startswith(_NOT_A_STUDY)))

    def make_importable(self) -> None:
        """Let methods be imported from the user's folders."""
        beside = [folder.parent for folder in self.folders if folder.name == "conf"]
        paths = [str(folder) for folder in (*self.folders, *beside)]
        sys.path.extend(path for path in paths if path not in sys.path)
        importlib.invalidate_caches()

    def compose(self, study: Any, executor: Any) -> Composition:
        parts = ["dsindy", {"executor@_global_": check_choice("executor", executor, EXECUTORS)}]
        if study is not None and study not in self.names("sweeps"):
            raise unknown("sweep", study, self.names("sweeps"))
        content = {} if study is None else self.read("sweeps", study)
        return Composition(
            self._hydra(parts), content, _Group(self, "system"), _Group(self, "method")
        )

    def read(self, group: str, name: str) -> dict[str, Any]:
        """One file, with what its defaults list brings in."""
        from omegaconf import OmegaConf

        file = next(filter(Path.is_file, (root / group / f"{name}.yaml" for root in self.roots)))
        with _reading(file.name):
            content: Any = OmegaConf.to_container(OmegaConf.load(file))
        if not isinstance(content, dict):
            raise InputError(f"{file.name} must map keys to values")
        if "defaults" not in content:  # composing takes a tenth of a second
            return content
        composed = self._hydra([{f"{group}@files.{name}": name}])
        return composed.get("files", {}).get(name, {})

    def _hydra(self, parts: list) -> dict[str, Any]:
        import hydra
        from hydra.core.config_store import ConfigStore
        from omegaconf import OmegaConf

        # Hydra searches a primary file's own folder first, so the primary config is no file.
        search = {"searchpath": [f"file://{root}" for root in self.roots]}
        ConfigStore.instance().store(
            "dsindy_run", {"defaults": [*parts, "_self_"], "hydra": search}
        )
        with _reading("the configuration"), warnings.catch_warnings(), _hydra_to_ourselves():
            warnings.simplefilter("ignore")  # of a defaults list without _self_
            with hydra.initialize(version_base="1.3"):
                composed = hydra.compose("dsindy_run")
        return OmegaConf.to_container(composed)  # type: ignore[return-value]


@contextlib.contextmanager
def _reading(what: str) -> Iterator[None]:
    import yaml
    from hydra.errors import HydraException
    from omegaconf.errors import OmegaConfBaseException

    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError) as error:
        cause = str(error).split("Config search path")[0] or error.__context__
        raise InputError(f"cannot read {what}: {cause}") from None


@contextlib.contextmanager
def _hydra_to_ourselves() -> Iterator[None]:
    """Hydra has one state for the whole process, which may be that of the user's application."""
    from hydra.core.global_hydra import GlobalHydra
    from hydra.core.singleton import Singleton
    from hydra.core.utils import JobRuntime
    from hydra.version import VersionBase

    kinds = GlobalHydra, JobRuntime, VersionBase
    theirs: dict[type, Any] = {
        kind: Singleton._instances.pop(kind) for kind in kinds if kind in Singleton._instances
    }
    try:
        yield
    finally:
        for kind in kinds:
            Singleton._instances.pop(kind, None)
        Singleton._instances.update(theirs)


def resolved(content: Mapping[str, Any], context: Mapping[str, Any]) -> dict[str, Any]:
    """`content` with each `${key}` filled in, from `context` or else from `content` itself."""
    if "${" not in repr(content):
        return dict(content)
    from hydra.core.utils import setup_globals
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    if not OmegaConf.has_resolver("now"):  # else they may be those of the user's application
        setup_globals()
    try:
        whole = {**content, **context, "_content": dict(content)}
        root = OmegaConf.create(json.loads(json.dumps(whole, default=str)))
        filled: Any = OmegaConf.to_container(root["_content"], resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(str(error).splitlines()[0]) from None
    return {key: filled[key] if "${" in repr(value) else value for key, value in content.items()}
