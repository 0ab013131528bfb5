"""The settings file: a user's defaults, and where their solvers are."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from cfmodel.files.documents import as_table, read_document
from cfmodel.files.problems import SOLVE_KEYS
from cfmodel.model.errors import InputError, excerpt, suggestion
from cfmodel.model.options import Options, Settings, SolverSettings
from cfmodel.solvers.table import (
    CONVEX_SOLVERS,
    INTERPRETERS,
    OTHER_CONVEX_SOLVERS,
    SOLVERS,
    added_solver,
)

VARIABLE = "CFMODEL_CONFIG"


def default_settings_path() -> Path:
    """The settings file in the user's config folder, whether or not it exists."""
    import platformdirs

    return platformdirs.user_config_path("cfmodel", appauthor=False) / "config.toml"


def settings_path(path: str | os.PathLike[str] | None = None) -> Path | None:
    """`path`, else $CFMODEL_CONFIG, else the user's own file if there is one."""
    if named := path or os.environ.get(VARIABLE):
        return Path(named).expanduser()
    return default if (default := default_settings_path()).exists() else None


def load_settings(path: str | os.PathLike[str] | None = None) -> Settings:
    """Read the settings that the command line would use.

    Args:
        path: The file. By default it is $CFMODEL_CONFIG, else the one in your config folder.

    Returns:
        `Settings`, to pass as `settings=`.

    Example:
        >>> import cfmodel as cf
        >>> from pathlib import Path
        >>> _ = Path("settings.toml").write_text("[solve]\\ntime_limit = 60\\n")
        >>> cf.load_settings("settings.toml").defaults.time_limit
        60.0
    """
    if (found := settings_path(path)) is None:
        return Settings()
    document = read_document(found)
    try:
        top = as_table("settings", document, ("solve", "solvers"))
        defaults = Options(**as_table("solve", top.get("solve", {}), SOLVE_KEYS))
        tables = as_table("solvers", top.get("solvers", {}))
        return Settings(
            defaults, {name: _solver(name, t, found.parent) for name, t in tables.items()}
        )
    except InputError as error:
        raise InputError(f"{found}: {error}") from None


def _solver(name: str, table: Any, folder: Path) -> SolverSettings:
    known = [*(solver for solver in SOLVERS if solver != "native"), *CONVEX_SOLVERS, *INTERPRETERS]
    known += OTHER_CONVEX_SOLVERS
    is_added = isinstance(table, dict) and "pyomo" in table
    if name not in known and not is_added:
        from cfmodel.solvers.conic import capable_solvers

        if name not in capable_solvers():
            raise InputError(
                f"solvers: {excerpt(name)} takes no settings. {suggestion(name, known)} To add a "
                'solver, give its table a key such as pyomo = "appsi_highs".'
            )
    is_program = name in SOLVERS and SOLVERS[name].program
    allowed: tuple[str, ...] = ("executable", "options") if is_program else ("options",)
    if is_added or name in INTERPRETERS:
        allowed = ("pyomo", "trust_bound", "options", "executable") if is_added else ("executable",)
    keys = as_table(f"solvers.{name}", table, allowed)
    options, executable = keys.get("options", {}), keys.get("executable")
    # Pyomo and CVXPY take some options as tables, such as `mosek_params`.
    kinds = int | float | str if name in SOLVERS else int | float | str | dict | list
    if not isinstance(options, dict) or not all(isinstance(v, kinds) for v in options.values()):
        raise InputError(
            f"solvers.{name}.options: give a table of numbers, strings and booleans. "
            "Put a key with a dot or a slash in quotes."
        )
    if not isinstance(executable, str | None):
        raise InputError(f"solvers.{name}.executable: give a path, in quotes.")
    if executable:  # a bare name that is not beside the settings is looked up on the PATH
        beside = (folder / Path(executable).expanduser()).absolute()
        executable = (
            str(beside) if beside.is_file() or Path(executable).name != executable else executable
        )
    settings = SolverSettings(
        executable, options, keys.get("pyomo"), keys.get("trust_bound", False)
    )
    if is_added:
        added_solver(name, settings)  # its faults should show with the file's name
    return settings
