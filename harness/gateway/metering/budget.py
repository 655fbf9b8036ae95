"""Limits on what a run may spend, held at each model call."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Spend:
    tokens: int = 0
    usd: float = 0.0

    def __add__(self, other: "Spend") -> "Spend":
        return Spend(self.tokens + other.tokens, self.usd + other.usd)


class OverBudget(Exception):
    """The message names the limit."""


class Account(Protocol):
    """What the gateway needs of a budget, which may be kept in another process."""

    max_cost: float | None

    async def reserve(self, estimate: Spend) -> bool:
        """False means: ask again when other calls have settled. Raises OverBudget."""

    async def settle(self, estimate: Spend, actual: Spend) -> None: ...


class Budget:
    """A call's price is known only at its end. So each first reserves an estimate, and near the
    limit calls go one at a time. The limit is then passed by about one call at most."""

    def __init__(self, max_cost: float | None = None, max_tokens: int | None = None) -> None:
        self.max_cost = max_cost
        self.max_tokens = max_tokens
        self.spent = Spend()
        self._reserved: list[Spend] = []

    async def reserve(self, estimate: Spend) -> bool:
        if reached := self._reached(self.spent):
            raise OverBudget(reached)
        if self._reserved and self._reached(sum(self._reserved, self.spent + estimate)):
            return False
        self._reserved.append(estimate)
        return True

    async def settle(self, estimate: Spend, actual: Spend) -> None:
        self._reserved.remove(estimate)
        self.spent += actual

    def _reached(self, spend: Spend) -> str | None:
        if self.max_tokens is not None and spend.tokens >= self.max_tokens:
            return f"--max-tokens {self.max_tokens} was reached: {spend.tokens} were used"
        if self.max_cost is not None and spend.usd >= self.max_cost:
            return f"--max-cost {self.max_cost:g} was reached: ${spend.usd:.2f} was spent"
        return None
