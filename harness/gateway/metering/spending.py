"""A run's total spending, including retried calls, interrupted calls and the judge's calls."""

from pydantic import BaseModel

from harness.gateway.metering.record import Call


def _add_costs(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first + second


class Spent(BaseModel):
    """Tokens used, and costs in US dollars at list prices. A cost of None means unknown."""

    agents: float | None = 0.0
    judge: float | None = 0.0
    tokens: int = 0

    @property
    def usd(self) -> float | None:
        return _add_costs(self.agents, self.judge)

    def __add__(self, other: "Spent") -> "Spent":
        return Spent(
            agents=_add_costs(self.agents, other.agents),
            judge=_add_costs(self.judge, other.judge),
            tokens=self.tokens + other.tokens,
        )

    @classmethod
    def on(cls, call: Call, *, judging: bool) -> "Spent":
        usd = call.cost_usd if call.tokens or call.answered else 0.0
        tokens = call.tokens.total if call.tokens else 0
        return cls(judge=usd, tokens=tokens) if judging else cls(agents=usd, tokens=tokens)
