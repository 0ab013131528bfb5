"""A hash of a user's function, so that results from before an edit are not taken for its own."""

import functools
import hashlib
import inspect
import sysconfig
import types
from pathlib import Path
from typing import Any

import numpy as np

INSTALLED = (
    *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]),
)


def code_hash(function: Any) -> str:
    """Covers its source, the constants that it uses, and the user's own code that it calls.

    Saved sweeps hold this hash, so it must not change. `fingerprint` covers what it leaves out.
    """
    return hashlib.sha256(repr(_describe(function, set())).encode()).hexdigest()


def _describe(value: Any, seen: set[int]) -> Any:
    if isinstance(value, int | float | str | bytes | np.generic):
        return value
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, tuple):
        return [_describe(item, seen) for item in value]
    if id(value) in seen or not _is_users(value):
        return None
    seen.add(id(value))
    if isinstance(value, types.ModuleType):
        return Path(str(value.__file__)).read_bytes()
    return [_source(value), *(_describe(part, seen) for part in _parts(value))]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, functools.partial):
        return [value.func, value.args, *value.keywords.values()]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.FunctionType):
        used = [value.__globals__.get(name) for name in _names(value.__code__)]
        captured = inspect.getclosurevars(value).nonlocals.values()
        return [value.__defaults__, *(value.__kwdefaults__ or {}).values(), *captured, *used]
    return [
        *getattr(value, "__dict__", {}).values(),
        inspect.getattr_static(value, "__call__", None),
    ]


def _names(code: types.CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return [*code.co_names, *(name for each in inner for name in _names(each))]


def _source(value: Any) -> Any:
    if not isinstance(value, types.FunctionType):
        return type(value).__qualname__
    try:
        return inspect.getsource(value)
    except OSError:  # typed at a prompt
        constants = [
            each for each in value.__code__.co_consts if isinstance(each, int | float | str)
        ]
        return value.__code__.co_code, constants


def _is_users(value: Any) -> bool:
    if isinstance(value, types.ModuleType):
        return not (getattr(value, "__file__", None) or INSTALLED[0]).startswith(INSTALLED)
    if isinstance(value, types.FunctionType):
        return not value.__code__.co_filename.startswith(INSTALLED)
    return callable(value)
