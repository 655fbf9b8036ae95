from harness.gateway.metering.spending import Spent
from harness.results.model import Manifest, Slot, TrialResult


class Observer:
    """Receives a run's progress. The methods do nothing, so override the ones that you need."""

    def preparing(self, step: str) -> None: ...

    def started(self, manifest: Manifest, pending: int) -> None: ...

    def added(self, slots: list[Slot]) -> None:
        """Handle the start of another round for one agent and model, under `--runs auto`."""

    def trial_started(self, slot: Slot) -> None: ...

    def trial_ended(self, result: TrialResult) -> None: ...

    def noted(self, message: str) -> None:
        """Handle a message for the user, for example that the run is waiting for the provider."""

    def spent(self, more: Spent) -> None:
        """Handle the cost of a model call that has ended."""


def with_all_methods(observer: object) -> Observer:
    """Wrap a caller's observer, which may not be a subclass and may lack the newer methods."""
    whole = Observer()
    for name in (name for name in vars(Observer) if not name.startswith("_")):
        setattr(whole, name, getattr(observer, name, getattr(whole, name)))
    return whole
