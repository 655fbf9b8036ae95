"""Say how much of the skill an agent listed, so that advice fits what its model saw."""

from collections.abc import Iterable

from harness.results.model import Offer, TrialResult
from harness.utils import formatting

# An unknown offer outranks the lesser ones, because it may have included the description.
_BEST_FIRST: tuple[Offer | None, ...] = ("with-description", None, "name-only", "no")
_MAX_PATHS = 5


def offer_of(trial: TrialResult) -> Offer | None:
    """Return the trial's offer. Older releases stored none, and their Codex listed only names."""
    return trial.skill_offered or ("name-only" if trial.agent == "codex" else None)


def best_offer(trials: Iterable[TrialResult]) -> Offer | None:
    return min(map(offer_of, trials), key=_BEST_FIRST.index, default=None)


def paths_of(trials: Iterable[TrialResult]) -> str:
    """List the skill's `paths` for a sentence. Return "" if it has none."""
    paths = dict.fromkeys(path for trial in trials for path in trial.skill_paths)
    return formatting.some(list(paths), _MAX_PATHS) if paths else ""
