"""The YAML files of systems, methods and studies, the user's before the package's, via Hydra."""

import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsindy.core.errors import InputError, check_choice, unknown

EXECUTORS = ("ray", "serial")
NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_-]{0,99}")
_PACKAGE = Path(__file__).parents[1]
# A wheel carries conf/ and sweeps/ inside the package, and a checkout beside it.
_BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
_NOT_A_STUDY = "ray_"  # the job and cluster files in sweeps/


@dataclass(frozen=True)
class Composition:
    """The contents of the files, with `${…}` still unresolved."""

    defaults: dict[str, Any]
    study: dict[str, Any]
    systems: dict[str, dict[str, Any]]
    methods: dict[str, dict[str, Any]]


class Catalog:
    def __init__(self, folders: Sequence[Path] = ()) -> None:
        self.folders = list(dict.fromkeys([*folders, Path.cwd()]))
        roots = [root for folder in (*self.folders, _BUNDLED) for root in (folder / "conf", folder)]
        self.roots = [root for root in dict.fromkeys(roots) if root.is_dir()]

    def names(self, group: str) -> list[str]:
        files = (file for root in self.roots for file in (root / group).glob("*.yaml"))
        names = {file.stem for file in files if NAME.fullmatch(file.stem)}
        return sorted(n for n in names if not (group == "sweeps" and n.startswith(_NOT_A_STUDY)))

    def make_importable(self) -> list[str]:
        """Let methods be imported from the user's folders, and return those."""
        beside = [folder.parent for folder in self.folders if folder.name == "conf"]
        paths = [str(folder) for folder in (*self.folders, *beside)]
        sys.path.extend(path for path in paths if path not in sys.path)
        return paths

    def compose(self, study: Any, executor: Any) -> Composition:
        parts = ["dsindy", {"executor@_global_": check_choice("executor", executor, EXECUTORS)}]
        if study is not None:
            if study not in self.names("sweeps"):
                raise unknown("sweep", study, self.names("sweeps"))
            parts.append({"sweeps@files.study": study})
        for group in "system", "method":
            parts += [{f"{group}@files.{group}.{name}": name} for name in self.names(group)]
        defaults = self._hydra(parts)
        files = defaults.pop("files")
        return Composition(defaults, files.get("study", {}), files["system"], files["method"])

    def _hydra(self, parts: list) -> dict[str, Any]:
        import hydra
        import yaml
        from hydra.core.config_store import ConfigStore
        from omegaconf import OmegaConf
        from omegaconf.errors import OmegaConfBaseException

        # Hydra searches a primary file's own folder first, so the primary config is no file.
        search = {"searchpath": [f"file://{root}" for root in self.roots]}
        ConfigStore.instance().store(
            "dsindy_run", {"defaults": [*parts, "_self_"], "hydra": search}
        )
        try:
            with warnings.catch_warnings(), hydra.initialize(version_base="1.3"):
                warnings.simplefilter("ignore")  # of a defaults list without _self_
                composed = hydra.compose("dsindy_run")
        except (
            hydra.errors.HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError
        ) as error:  # fmt: skip
            cause = str(error).split("Config search path")[0] or error.__context__
            raise InputError(f"cannot read the configuration: {cause}") from None
        return OmegaConf.to_container(composed)  # type: ignore[return-value]


def resolved(content: Mapping[str, Any], context: Mapping[str, Any]) -> dict[str, Any]:
    """`content` with each `${key}` filled in, from `context` or else from `content` itself."""
    if "${" not in repr(content):
        return dict(content)
    from hydra.core.utils import setup_globals
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    setup_globals()
    try:
        root = OmegaConf.create({**content, **context, "_content": dict(content)})
        filled: Any = OmegaConf.to_container(root["_content"], resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(str(error).splitlines()[0]) from None
    return {key: filled[key] if "${" in repr(value) else value for key, value in content.items()}
