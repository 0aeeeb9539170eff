"""Tell a training that has diverged from other errors, whichever library met the first NaN."""

import contextlib
import re
from collections.abc import Iterator

from asteroid_landing.agents.learning.common.learner import Learner
from asteroid_landing.experiments.runs.run_folder import RunFolder

# A NaN from the user's own reward or observation is not among these: its error names that term.
_SYMPTOMS = re.compile(
    r"the \w+'s weights hold NaN"
    r"|the action( of row \d+)? is NaN"
    r"|Expected parameter \w+ .* of distribution"  # this and the rest are torch's
    r"|probability tensor contains"
    r"|linalg\.\w+: .*failed to converge"
    r"|without overflow"
)


@contextlib.contextmanager
def naming_divergence(settings: Learner, folder: RunFolder) -> Iterator[None]:
    """Turn the error of a network whose numbers have overflowed into a ValueError that says what to change."""
    try:
        yield
    except (ValueError, RuntimeError, FloatingPointError) as error:
        if not isinstance(error, FloatingPointError) and not _SYMPTOMS.search(str(error)):
            raise
        checkpoint = folder.load()[0]
        if checkpoint is None:
            raise
        rate = getattr(settings, "learning_rate", None)
        remedy = f"a --learning-rate below {rate:g}, or " if rate else ""
        raise ValueError(
            f"Training diverged after {checkpoint.steps:,} steps: the numbers of {settings.name} became NaN or "
            f"infinite. Start a new run with {remedy}smaller rewards"
        ) from error
