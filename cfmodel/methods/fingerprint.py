"""All that a user's function depends on, so that a saved result is reused only if that is the same.

`identity.code_hash` sees less. It stays as it is, since saved sweeps hold its values.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import inspect
import itertools
import sys
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cfmodel.methods.identity import INSTALLED
from cfmodel.methods.matlab.function import MatlabFunction

# These packages compute from their arguments alone, but for their READERS and IMPURE_PARTS.
_PURE = """
    abc bisect builtins cfmodel cmath collections copy copyreg cvxpy dataclasses decimal enum
    fractions functools heapq itertools math numbers numpy operator pyomo scipy
    statistics time types typing warnings
"""
_READERS = """
    __import__ __subclasses__ create_instance DataPortal DataSource datasets eval exec fromfile
    fromregex genfromtxt globals input io load load_from load_npz load_rule load_settings loadmat
    loadtxt memmap open open_memmap rvs
"""
PURE, READERS = frozenset(_PURE.split()), frozenset(_READERS.split())
IMPURE_PARTS = ("numpy.random", "pyomo.dataportal", "scipy.datasets", "scipy.io")
SEEDED = ("default_rng", "Generator", "RandomState")
WRITING_MODES = ("a", "w", "ab", "wb", "at", "wt")
BOOKKEEPING = ("__dict__", "__weakref__", "__doc__", "__module__", "__slotnames__", "_abc_impl")
PLAIN = int | float | str | bytes | np.generic | None


class Fingerprint(NamedTuple):
    """A running function cannot change its `code`. It may change its `state`."""

    python: str  # bytecode differs between versions
    code: str  # functions, classes and constants
    state: str | None  # lists, dictionaries and objects; None if it may read from elsewhere
    is_plain: bool  # whether `code_hash` covers all of it


def fingerprint(function: Any) -> Fingerprint:
    """Follow every name that the function uses, through the user's own code and data."""
    walk = _Walk()
    try:
        code = walk.digest([function])
        state = walk.digest(walk.mutable, is_state=True)
    except RecursionError:
        code = state = ""
        walk.is_opaque = True
    version = sys.implementation.cache_tag
    is_plain = walk.is_plain and not walk.is_opaque
    return Fingerprint(version, code, None if walk.is_opaque else state, is_plain)


class _Walk:
    def __init__(self) -> None:
        self.mutable: list[Any] = []
        self.is_opaque, self.is_plain, self._is_state = False, True, False
        self._seen: dict[int, tuple[int, Any]] = {}  # holds each value, so that no id is reused

    def digest(self, values: list[Any], *, is_state: bool = False) -> str:
        self._is_state = is_state
        return hashlib.sha256(repr(self._each(values)).encode()).hexdigest()

    def _each(self, values: Any) -> list[Any]:
        return [self._describe(value) for value in values]

    def _describe(self, value: Any) -> Any:
        if isinstance(value, PLAIN) and not _is_users(type(value)):
            return value
        if type(value) is tuple:
            return self._each(value)
        if _is_mutable(value) and not self._is_state:
            self.is_plain &= isinstance(value, np.ndarray) and not value.dtype.hasobject
            self.mutable.append(value)
            return self._describe(type(value)) if _is_users(type(value)) else "state"
        if id(value) in self._seen:
            return "again", self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        return self._contents(value)

    def _contents(self, value: Any) -> Any:
        if isinstance(value, MatlabFunction):
            self.is_opaque |= value.may_read_files
            return value.source_hash
        if isinstance(value, types.FunctionType) and _is_users(value):
            return self._function(value)
        if isinstance(value, functools.partial):
            return self._each([value.func, value.args, tuple(value.keywords.items())])
        if isinstance(value, types.ModuleType) and not _is_users(value):
            return self._library(value.__name__, "")
        if _is_our_wrapper(value):
            return self._describe(value.__wrapped__)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).digest()
        self.is_plain = False
        if isinstance(value, types.ModuleType | type) and _is_users(value):
            members = ((name, each) for name, each in vars(value).items() if _matters(name, each))
            return self._each([*members, getattr(value, "__bases__", ())])
        return self._object(value)

    def _object(self, value: Any) -> Any:
        if type(value) in (list, dict):
            return self._each(value.items() if isinstance(value, dict) else value)
        if type(value) in (set, frozenset):  # their order differs from run to run
            return sorted(map(repr, self._each(value)))
        if _is_frozen(value):
            fields = [getattr(value, field.name, None) for field in dataclasses.fields(value)]
            return self._each([type(value), *fields])
        if isinstance(value, property):
            return self._each([value.fget, value.fset])
        if isinstance(value, functools.cached_property):
            return self._describe(value.func)
        if isinstance(value, types.MethodType):
            return self._each([value.__func__, value.__self__])
        if isinstance(value, types.MemberDescriptorType):  # a slot, whose value its object holds
            return value.__name__
        if isinstance(value, np.ufunc) and value.__name__.endswith("(vectorized)"):
            self.is_opaque = True  # `frompyfunc` does not show the function inside
        if isinstance(value, type | np.ufunc) or _is_library_function(value):
            inside = [getattr(value, "__wrapped__", None), *_captured(value).values()]
            home = getattr(value, "__globals__", {}).get("__name__")  # a wrapper borrows __module__
            package = home or getattr(value, "__module__", None) or "numpy"
            return self._library(package, value.__name__), self._each(inside)
        if hasattr(value, "__wrapped__") and not _is_users(type(value)):  # such as a cache
            return self._describe(value.__wrapped__)
        try:
            parts = value.__reduce_ex__(4)  # as pickle would take it apart
        except Exception:  # such as a lock or a connection
            self.is_opaque = True
            return None
        if isinstance(parts, str):
            return self._library(type(value).__module__, parts)
        return self._each(tuple(part) if isinstance(part, Iterator) else part for part in parts)

    def _function(self, function: types.FunctionType) -> Any:
        steps = list(_instructions(function.__code__))
        scope, used = {**function.__globals__, **_captured(function)}, {}
        for place, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                self._library(step.argval, "")
            elif step.opname.startswith(("LOAD_", "IMPORT_FROM")) and step.opname != "LOAD_CONST":
                name = step.argval
                self.is_opaque |= name in READERS and not _opens_to_write(steps, place)
                self.is_opaque |= name == "random" and _draws_globally(steps[place + 1])
                is_global = step.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_NAME")
                if is_global and name in scope and not _only_appends(scope[name], steps[place + 1]):
                    used[name] = scope[name]
        own = function.__defaults__, tuple((function.__kwdefaults__ or {}).items())
        attributes = [each for name, each in vars(function).items() if name != "__wrapped__"]
        self.is_plain &= not attributes
        self.mutable += attributes  # a function may count its calls there
        return _bytecode(function.__code__), self._each([own, *used.items()])

    def _library(self, module: str, name: str) -> str:
        package = module.partition(".")[0].lstrip("_")
        self.is_opaque |= package not in PURE or name in READERS
        self.is_opaque |= module.startswith(IMPURE_PARTS) and name not in SEEDED
        return f"{module}.{name}"


def _bytecode(code: types.CodeType) -> Any:
    """Without line numbers, so that a comment changes nothing."""

    def constant(value: Any) -> Any:
        if isinstance(value, types.CodeType):
            return _bytecode(value)
        return sorted(map(repr, value)) if isinstance(value, frozenset) else value

    return code.co_code, code.co_names, code.co_varnames, [*map(constant, code.co_consts)]


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _instructions(inner)


def _captured(function: Any) -> dict[str, Any]:
    captured = {}
    if isinstance(function, types.FunctionType):
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with contextlib.suppress(ValueError):  # not assigned yet
                captured[name] = cell.cell_contents
    return captured


def _opens_to_write(steps: list[dis.Instruction], place: int) -> bool:
    """Such as `open(path, "a")`, for a log."""
    arguments = itertools.takewhile(lambda step: "CALL" not in step.opname, steps[place:])
    modes = [step.argval for step in arguments if step.opname == "LOAD_CONST"]
    return steps[place].argval == "open" and any(mode in WRITING_MODES for mode in modes)


def _draws_globally(next_step: dis.Instruction) -> bool:
    """Such as `np.random.rand()` or `draws = np.random`, whose seed may be set anywhere."""
    is_attribute = next_step.opname in ("LOAD_METHOD", "LOAD_ATTR")
    return next_step.opname.startswith("STORE_") or (
        is_attribute and next_step.argval not in SEEDED
    )


def _only_appends(value: Any, next_step: dis.Instruction) -> bool:
    """Such as `calls.append(1)`, which reads nothing from the list."""
    is_method = next_step.opname in ("LOAD_METHOD", "LOAD_ATTR")
    return type(value) is list and is_method and next_step.argval == "append"


def _matters(name: str, member: Any) -> bool:
    is_special = name.startswith("__") and name.endswith("__")
    return name not in BOOKKEEPING and (callable(member) or not is_special)


def _is_mutable(value: Any) -> bool:
    if isinstance(value, MatlabFunction | functools.partial) or hasattr(value, "__wrapped__"):
        return False
    is_code = isinstance(value, types.ModuleType | type | property) or inspect.isroutine(value)
    return not (is_code or _is_frozen(value) or isinstance(value, tuple | frozenset | np.ufunc))


def _is_frozen(value: Any) -> bool:
    return bool(getattr(getattr(type(value), "__dataclass_params__", None), "frozen", False))


def _is_our_wrapper(value: Any) -> bool:
    return type(value).__module__.startswith("cfmodel.") and hasattr(value, "__wrapped__")


def _is_library_function(value: Any) -> bool:
    """A compiled method that is bound to an object is none, since that object counts too."""
    owner = getattr(value, "__self__", None)
    is_function = isinstance(value, types.FunctionType | types.BuiltinFunctionType)
    return is_function and isinstance(owner, types.ModuleType | type | types.NoneType)


def _is_users(value: Any) -> bool:
    """Of a function, a class or a module."""
    if isinstance(value, types.FunctionType):
        return not value.__code__.co_filename.startswith((*INSTALLED, "<frozen"))
    module = sys.modules.get(value.__module__) if isinstance(value, type) else value
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return not file.startswith(INSTALLED) if file else module.__spec__ is None
