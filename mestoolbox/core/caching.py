"""Computing a value once."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

Parameters = ParamSpec("Parameters")
Value = TypeVar("Value")


class lazy(Generic[Value]):
    """`functools.cached_property` without its class-wide lock, which serializes threads in Python 3.11."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value


class once(Generic[Value]):
    """A function without arguments that is run when first called, and then let go with all that it holds."""

    def __init__(self, compute: Callable[[], Value]) -> None:
        self._compute = compute

    def __call__(self) -> Value:
        value = self._compute()
        self._compute = lambda: value
        return value


def remembered(function: Callable[Parameters, Value]) -> Callable[Parameters, Value]:
    """Keep the result on the first argument, so that it lives just as long as that object."""

    @functools.wraps(function)
    def recall(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Value:
        memory: dict[Any, Value] = arguments[0].__dict__.setdefault("_memory", {})
        key = (function, arguments[1:], *keywords.items()) if keywords else (function, arguments[1:])
        if key not in memory:
            memory[key] = function(*arguments, **keywords)
        return memory[key]

    return recall


def remembered_for_pair(function: Callable[[Any, Any], Value]) -> Callable[[Any, Any], Value]:
    """For two objects that may each remember the other, which as a cycle would outlive their use."""
    recall = remembered(lambda first, second: function(first, second()))
    return functools.wraps(function)(lambda first, second: recall(first, weakref.ref(second)))
