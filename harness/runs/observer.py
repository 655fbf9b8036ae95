"""How a run tells of its progress."""

from harness.gateway.metering.spending import Spent
from harness.results.model import Manifest, Slot, TrialResult


class Observer:
    """Told of a run's progress. These do nothing; override the ones that matter."""

    def preparing(self, step: str) -> None: ...

    def started(self, manifest: Manifest, pending: int) -> None: ...

    def added(self, slots: list[Slot]) -> None:
        """Under `--runs auto`, an agent and model go on to another round."""

    def trial_started(self, slot: Slot) -> None: ...

    def trial_ended(self, result: TrialResult) -> None: ...

    def noted(self, message: str) -> None:
        """Such as that the provider keeps the run waiting."""

    def spent(self, more: Spent) -> None:
        """A model call has ended."""


def with_all_methods(observer: object) -> Observer:
    """A program's own observer need not be of this class, and may lack the newer methods."""
    whole = Observer()
    for name in (name for name in vars(Observer) if not name.startswith("_")):
        setattr(whole, name, getattr(observer, name, getattr(whole, name)))
    return whole
