"""What a run has spent so far, on every call: retried, cut off or the judge's."""

from pydantic import BaseModel

from harness.gateway.metering.record import Call


class Spent(BaseModel):
    """In US dollars at list prices. None is unknown."""

    agents: float | None = 0.0
    judge: float | None = 0.0
    tokens: int = 0

    @property
    def usd(self) -> float | None:
        return None if self.agents is None or self.judge is None else self.agents + self.judge

    def __add__(self, other: "Spent") -> "Spent":
        def both(one: float | None, two: float | None) -> float | None:
            return None if one is None or two is None else one + two

        return Spent(
            agents=both(self.agents, other.agents),
            judge=both(self.judge, other.judge),
            tokens=self.tokens + other.tokens,
        )

    @classmethod
    def on(cls, call: Call, *, judging: bool) -> "Spent":
        usd = call.cost_usd if call.tokens or call.answered else 0.0
        tokens = call.tokens.total if call.tokens else 0
        return cls(judge=usd, tokens=tokens) if judging else cls(agents=usd, tokens=tokens)
