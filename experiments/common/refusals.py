"""Say why an option is refused: whose option it is, and which one was likely meant."""

import dataclasses
import difflib
from collections.abc import Callable, Collection, Iterable, Mapping

_MOST_OWNERS = 4


def unknown_option(
    name: str,
    known: Iterable[str],
    of: str,
    spell: Callable[[str], str] = repr,
    commands: Mapping[str, Collection[str]] | None = None,
) -> str:
    """Return the message for an option that is not among the `known` ones of the command, task or learner `of`.

    Args:
        spell: writes a field's name as the user would.
        commands: the own options of each command.
    """
    # These take seconds to import, which only a refusal need wait for.
    from asteroid_landing.agents.registry import LEARNERS
    from asteroid_landing.envs.registry import TASKS

    places = {
        "an option of the task": {task: _fields(kind) for task, kind in TASKS.items()},
        "a setting of the learner": {learner: _fields(kind) for learner, kind in LEARNERS.items()},
        "an option of the command": commands or {},
    }
    reasons = []
    for what, owners in places.items():
        if found := [owner for owner, names in owners.items() if name in names]:
            if len(found) == len(owners):
                reasons.append(what.replace(" the ", " every "))
            else:
                more = f" and {len(found) - _MOST_OWNERS} more" if len(found) > _MOST_OWNERS else ""
                reasons.append(f"{what}{'s' * (len(found) > 1)} {', '.join(found[:_MOST_OWNERS])}{more}")
    message = f"{of} takes no {spell(name)}"
    if reasons:
        message += f", which is {', and '.join(reasons)}"
    # A name that is right elsewhere is likely no slip of the finger, so only a very close one is offered.
    close = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0.85 if reasons else 0.6)
    return f"{message}; did you mean {spell(close[0])}?" if close else message


def _fields(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]
