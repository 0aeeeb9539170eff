"""The arguments of everything public. Run as a script, it prints the table that a release stores."""

import importlib
import inspect

PACKAGES = [
    *("envs", "physics", "physics.estimation", "experiments"),
    *("agents", "agents.guidance", "agents.learning", "agents.perception"),
]
STARRED = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("asteroid_landing")


def parameters_of(function):
    """Its parameters, with the settings that `**descent` stands for in its place."""
    parameters = dict(inspect.signature(function).parameters)
    if "descent" in parameters and parameters["descent"].kind is inspect.Parameter.VAR_KEYWORD:
        del parameters["descent"]
        settings = importlib.import_module("asteroid_landing.agents.names").OPTION_GROUPS["descent"]
        parameters |= inspect.signature(settings).parameters
    return [parameter for name, parameter in parameters.items() if name != "self"]


def written(function):
    """Its parameters as Python writes them, with `=` for any default, as in "a, b=, *, c=, **others"."""
    bare = [
        one.replace(annotation=one.empty, default=one.empty if one.default is one.empty else 0)
        for one in parameters_of(function)
    ]
    return str(inspect.Signature(bare))[1:-1].replace("=0", "=")


def broken_by(then, parameters):
    """Return why a call that suited the `written` parameters `then` may not suit `parameters`, or else None."""
    old = inspect.signature(eval(f"lambda {then.replace('=', '=0')}: 0")).parameters.values()
    now = {parameter.name: parameter for parameter in parameters}
    for place, parameter in enumerate(old):
        if parameter.kind in STARRED:
            if parameter.kind not in [other.kind for other in parameters]:
                return f"{parameter} is gone"
        elif parameter.name not in now:
            return f"{parameter.name} is gone"
        elif now[parameter.name].kind not in (parameter.kind, parameter.POSITIONAL_OR_KEYWORD):
            return f"{parameter.name} is now {now[parameter.name].kind.description}"
        elif parameter.kind is not parameter.KEYWORD_ONLY and list(now).index(parameter.name) != place:
            return f"{parameter.name} has moved"
    added = required(parameters) - required(old)
    return f"{', '.join(sorted(added))} must now be given" if added else None


def required(parameters):
    return {one.name for one in parameters if one.default is one.empty and one.kind not in STARRED}


def public_signatures():
    """Yield the name of each public function, class, method and property, with its parameters."""
    for package in PACKAGES:
        module = importlib.import_module(f"asteroid_landing.{package}")
        for name in sorted(module.__all__):
            thing = getattr(module, name)
            if isinstance(thing, type) and issubclass(thing, Exception):
                yield f"{package}:{name}", "attribute"
                continue
            yield f"{package}:{name}", written(thing)
            for member in dir(thing) if isinstance(thing, type) else ():
                owner = next((base for base in thing.__mro__ if member in vars(base)), None)
                if (member.startswith("_") and member not in ("__call__", "__getitem__")) or not is_ours(owner):
                    continue
                value = getattr(thing, member)
                if inspect.isfunction(value) or inspect.ismethod(value):
                    yield f"{package}:{name}.{member}", written(value)
                elif inspect.isdatadescriptor(value) or hasattr(value, "attrname"):  # a property, cached or not
                    yield f"{package}:{name}.{member}", "attribute"


if __name__ == "__main__":
    print("# The parameters of every public function, class and method, as tests/signatures.py printed them.")
    for name, parameters in public_signatures():
        print(f'"{name}" = "{parameters}"')
