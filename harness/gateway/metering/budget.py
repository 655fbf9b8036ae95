"""Enforce --max-cost and --max-tokens on every model call. `runs.evaluate` then stops the run."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Spend:
    tokens: int = 0
    usd: float = 0.0

    def __add__(self, other: "Spend") -> "Spend":
        return Spend(self.tokens + other.tokens, self.usd + other.usd)


class OverBudget(Exception):
    """A spending limit was reached. The message says which limit."""


class Account(Protocol):
    """The gateway's interface to a budget, which may live in another process."""

    max_cost: float | None

    async def reserve(self, estimate: Spend) -> bool:
        """Reserve a call's cost. Return False if the call must wait, or raise OverBudget."""

    async def settle(self, estimate: Spend, actual: Spend) -> None: ...


class Budget:
    """A spending limit. Each call reserves an estimate, since its cost is only known afterwards.
    Near the limit, calls run one at a time, so the limit is exceeded by about one call at most."""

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
