"""Released module paths that have a new home. They still import, with a `DeprecationWarning`."""

import importlib
import sys
import warnings
from importlib.machinery import ModuleSpec
from types import ModuleType


def _together(old: str, new: str, names: str) -> dict[str, tuple[str, ...]]:
    return {f"{old}.{name}": (f"{new}.{name}",) for name in names.split()}


# Within the package. A module that was split has several homes.
HOMES: dict[str, tuple[str, ...]] = {
    **_together("cli", "data.files", "binary reading text"),
    "cli.layout": ("data.files.header",),
    **_together("core", "data", "coercion measurements tables"),
    **_together("core.tables", "data.tables", "assembly clock frames headings numerals"),
    **_together("core.tables", "data.tables", "roles table"),
    **_together("core", "equations", "algebra evaluation expressions field integration"),
    **_together("core", "equations", "library structure tape"),
    **_together("core", "model", "estimate model plotting printing simulation"),
    **dict.fromkeys(("core.exports", "model.exports"), ("model.latex", "model.symbolic")),
    "core.saving": ("model.saving", "model.loading"),
    "core.scoring": ("model.forecasts",),
    **_together("experiments", "experiments.systems", "recordings sampling"),
    "core.operators": ("solvers.operators",),
}


class Forwarder:
    """Finds and loads the old paths, from `sys.meta_path`."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        package, _dot, path = name.partition(".")
        moved = package == "dsindy" and path in HOMES
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """A plain module will do."""

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        paths = [f"dsindy.{path}" for path in HOMES[old.removeprefix("dsindy.")]]
        warnings.warn(f"{old} is now {' and '.join(paths)}", DeprecationWarning, stacklevel=2)
        homes = [importlib.import_module(path) for path in paths]
        if len(homes) == 1:
            sys.modules[old] = homes[0]  # the very same module, so that patching it works too
            return
        for home in homes:
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})
