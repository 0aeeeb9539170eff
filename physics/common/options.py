"""Declare an option once. Its keyword, flag, help, unit, check and scenario key all follow from the declaration."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

from asteroid_landing.physics.common import checks, units

Check = Callable[[str, Any], Any]
"""A function of an option's name and value. It raises a ValueError, or returns the value in its own spelling."""


@dataclass(frozen=True)
class Needs:
    """What an option needs in order to have an effect."""

    what: str
    """The words that complete "it has no effect without ..."."""
    holds: Callable[[Any], Any]
    """A function of the task's options that says whether the need is met."""
    refuse: bool = False
    """Whether an unmet need is an error, and not only a warning."""


def option(default: Any, quantity: str | None = None, **details: Any) -> Any:
    """Declare a dataclass field as an option.

    Args:
        quantity: what it measures, as a key of `units.UNITS`, so that it may be typed with a unit.
        details: any of the following. `check` is a `Check`, which a value of None is spared. `needs` is a `Needs`, in
            place of its group's. `key` is its place in a scenario file, as "table.key", or None if it has none; by
            default it has its own name in its group's table. `flag` is a simpler type for its command-line flag, or
            None if it has none. With `common`, the short help shows it.
    """
    is_hashed = details.pop("hash", None)
    return dataclasses.field(default=default, hash=is_hashed, metadata={"quantity": quantity, **details})


class OptionGroup:
    """The base of a frozen dataclass of options. It converts units and runs each option's check."""

    title: ClassVar[str] = ""
    """The heading of its options in a command's help."""
    table: ClassVar[str | None] = None
    """The table of a scenario file that has its options."""
    options_need: ClassVar[Needs | None] = None
    """What each of its options needs, unless that says otherwise."""

    def __post_init__(self) -> None:
        for declared in declared_options(type(self)).values():
            object.__setattr__(self, declared.name, declared.checked(getattr(self, declared.name)))


@dataclass(frozen=True)
class Option:
    """All that was declared of one option."""

    name: str
    default: Any
    group: type
    """The class that first declared it."""
    declarations: tuple[tuple[type, dataclasses.Field[Any]], ...]
    """Each class that declares it, with its field there. The nearest comes first, and may change only the default."""

    def detail(self, name: str, otherwise: Any = None) -> Any:
        """Return a detail that `option` takes, from the nearest declaration that gives it."""
        return next((field.metadata[name] for _, field in self.declarations if name in field.metadata), otherwise)

    @property
    def quantity(self) -> str | None:
        return self.detail("quantity") or units.QUANTITY_OF.get(self.name)

    @property
    def needs(self) -> Needs | None:
        return self.detail("needs", getattr(self.group, "options_need", None))

    @property
    def key(self) -> str | None:
        table = getattr(self.group, "table", None)
        return self.detail("key", table and f"{table}.{self.name}")

    def checked(self, value: Any) -> Any:
        """Return `value` in SI units and in its own spelling, or raise a ValueError."""
        if quantity := self.quantity:
            value = units.convert(self.name, value, quantity)
        check = self.detail("check")
        return value if check is None or (value is None and self.default is None) else check(self.name, value)


@functools.cache
def declared_options(kind: Any) -> dict[str, Option]:
    """Return the options of any dataclass by name. A field that holds another group of options is not one."""
    options = {}
    for field in dataclasses.fields(kind):
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        if field.init and not isinstance(default, OptionGroup):
            declarations = _declarations(kind, field.name)
            options[field.name] = Option(field.name, default, declarations[-1][0], declarations)
    return options


def _declarations(kind: type, name: str) -> tuple[tuple[type, dataclasses.Field[Any]], ...]:
    """A class that gathers the options of several groups names, as "from", the group that each field came from."""
    found: list[tuple[type, dataclasses.Field[Any]]] = []
    for base in kind.__mro__:
        if "__dataclass_fields__" in vars(base) and name in inspect.get_annotations(base):
            field = vars(base)["__dataclass_fields__"][name]
            found += _declarations(field.metadata["from"], name) if "from" in field.metadata else [(base, field)]
    return tuple(found)


def _keeping(check: Callable[..., Any], **limits: Any) -> Check:
    """Return a check that leaves the value as it was given, so that a number remembers that it had a unit."""

    def kept(name: str, value: Any) -> Any:
        check(name, value, **limits)
        return value

    return kept


POSITIVE = _keeping(checks.positive)
NOT_NEGATIVE = _keeping(checks.positive, or_zero=True)


def within(low: float = -math.inf, high: float = math.inf) -> Check:
    """Return the check for a finite number from `low` to `high`."""
    return _keeping(checks.finite, low=low, high=high)


def whole(low: int = 1, high: int | None = None) -> Check:
    """Return the check for a whole number from `low` to `high`."""
    return _keeping(checks.whole, low=low, high=high)


def one_of(names: Iterable[str]) -> Check:
    """Return the check for one of these names, in any case and with any separators."""
    return functools.partial(checks.named, known=tuple(names))
