"""Declare an option once. Its keyword, flag, help, unit, check and scenario key all follow from the declaration."""

import dataclasses
import functools
import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from asteroid_landing.physics.common import checks, units

Range = float | tuple[float, float]
"""One number, or a lowest and a highest to sample between."""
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
        details: any of the following. `check` is a `Check`, which a value of None is spared. `needs` is a `Needs` or a
            tuple of them, in place of its group's. `key` is its place in a scenario file, as "table.key", or None if
            it has none; by default it has its own name in its group's table. `flag` is a simpler type for its
            command-line flag, or None if it has none. With `common`, the short help shows it.
    """
    is_hashed = details.pop("hash", None)
    return dataclasses.field(default=default, hash=is_hashed, metadata={"quantity": quantity, **details})


class OptionGroup:
    """The base of a frozen dataclass of options. It converts units and runs each option's check."""

    title: ClassVar[str] = ""
    """The heading of its options in a command's help."""
    table: ClassVar[str | None] = None
    """The table of a scenario file that has its options."""
    options_need: ClassVar[Needs | tuple[Needs, ...]] = ()
    """What each of its options needs, unless that says otherwise."""

    def __post_init__(self) -> None:
        for declared in self.own_options().values():
            object.__setattr__(self, declared.name, declared.checked(getattr(self, declared.name)))

    def own_options(self) -> Mapping[str, "Option"]:
        """Return its options by name, without those of the groups that it holds."""
        return declared_options(type(self))

    def groups(self) -> Iterator["OptionGroup"]:
        """Yield this group, and every group within it."""
        yield self
        for held in self._held().values():
            for group in held if isinstance(held, tuple) else [held]:
                yield from group.groups()

    def with_options(self, **options: Any) -> Self:
        """Return a copy in which it and the groups within it have these options."""
        known = {name for group in self.groups() for name in group.own_options()}
        for name in options.keys() - known:
            raise ValueError(checks.unknown("option", name, known))
        changed: Self = self.changed(options)
        return changed

    def changed(self, options: Mapping[str, Any]) -> Any:
        """Do the same, but pass over the options that it does not have."""
        changes = {name: options[name] for name in self.own_options() if name in options}
        for name, held in self._held().items():
            is_tuple = isinstance(held, tuple)
            changes[name] = tuple(group.changed(options) for group in held) if is_tuple else held.changed(options)
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _held(self) -> dict[str, Any]:
        """Return the fields that hold a group, or a tuple of groups."""
        others = (name for name in self.__dataclass_fields__ if name not in self.own_options())  # type: ignore[attr-defined]
        return {name: vars(self)[name] for name in others if isinstance(vars(self).get(name), OptionGroup | tuple)}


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

    @functools.cached_property
    def quantity(self) -> str | None:
        return next(
            (field.metadata["quantity"] for _, field in self.declarations if field.metadata.get("quantity")), None
        )

    @property
    def first_default(self) -> Any:
        """Its default in the class that first declared it."""
        _, field = self.declarations[-1]
        return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()

    @functools.cached_property
    def needs(self) -> tuple[Needs, ...]:
        needs = self.detail("needs", getattr(self.group, "options_need", ()))
        return needs if isinstance(needs, tuple) else (needs,)

    @property
    def key(self) -> str | None:
        table = getattr(self.group, "table", None)
        return self.detail("key", table and f"{table}.{self.name}")

    def checked(self, value: Any, default: Any = None) -> Any:
        """Return `value` in SI units and in its own spelling, or raise a ValueError. None passes if `default` is."""
        if quantity := self.quantity:
            value = units.convert(self.name, value, quantity)
            if isinstance(value, str):
                raise ValueError(f"{self.name} must be a number, with or without a unit, not {value!r}")
        check = self.detail("check")
        return value if check is None or (value is None and default is None) else check(self.name, value)


def declared_options(kind: Any) -> Mapping[str, Option]:
    """Return the options of any dataclass by name. A field that holds another group of options is not one."""
    return _declared_options(kind)


@functools.lru_cache(maxsize=512)
def _declared_options(kind: Any) -> Mapping[str, Option]:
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


def one_of(names: Iterable[str], what: str | None = None) -> Check:
    """Return the check for one of these names, in any case and with any separators. Errors may call it `what`."""
    return lambda name, value: checks.named(what or name, value, names)


def instance_of(kind: type) -> Check:
    """Return the check for an object of this class."""

    def check(name: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise ValueError(f"{name} must be a {kind.__name__}, not {value!r}")
        return value

    return check


def between(check: Check) -> Check:
    """Return the check for one number, or a lowest and a highest, each of which must pass `check`."""

    def check_range(name: str, value: Any) -> Any:
        if not isinstance(value, numbers.Real) and (not hasattr(value, "__len__") or len(value) != 2):
            raise ValueError(f"{name} must be a number, or a lowest and a highest, not {value!r}")
        low, high = (check(name, end) for end in ends(value))
        if low > high:
            raise ValueError(f"{name}'s lowest value {low:g} exceeds its highest {high:g}")
        return value

    return check_range


def ends(value: Any) -> tuple[float, float]:
    """Return the lowest and the highest value of a `Range`."""
    low, high = (value, value) if isinstance(value, numbers.Real) else value
    return float(low), float(high)
