"""What a command line asks of the Python API. The release tests know the parser through this function alone."""

import contextlib
import dataclasses
import inspect
import json
import os
import shlex
from unittest import mock

from asteroid_landing import experiments
from asteroid_landing.experiments.cli import main


class _Called(BaseException):
    """Ends a command as soon as it is parsed."""


def asked_by(line):
    """Return the arguments that `asteroid-landing LINE` gives its public function, by name and in JSON's types.

    The function's defaults are filled in, and a learner's settings stand beside the others.
    """
    words = shlex.split(line)
    name = "resume" if "--resume" in words else {"dataset": "record_dataset"}.get(words[0], words[0])
    signature = inspect.signature(getattr(experiments, name))
    with mock.patch.object(experiments, name, side_effect=_Called) as function, contextlib.suppress(_Called):
        main(words)
    assert function.called, f"asteroid-landing {line} was refused"
    bound = signature.bind(*function.call_args.args, **function.call_args.kwargs)
    bound.apply_defaults()
    asked = {}
    for key, value in bound.arguments.items():
        if signature.parameters[key].kind is inspect.Parameter.VAR_KEYWORD:
            asked |= value
        elif dataclasses.is_dataclass(value):
            asked |= vars(value) | {key: value.name}
        else:
            asked[key] = value
    return json.loads(json.dumps(asked, default=os.fspath))
