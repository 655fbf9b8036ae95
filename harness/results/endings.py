"""The ways a trial can end, and how each is handled. An outage never counts as a zero."""

from dataclasses import dataclass
from enum import StrEnum

from harness.gateway.metering.record import Fault, ProviderFailure
from harness.results.model import Status


class Ending(StrEnum):
    FINISHED = "finished"
    TIMED_OUT = "timed-out"
    OUT_OF_TURNS = "out-of-turns"
    SKILL_LOADED = "skill-loaded"  # This and UNDECIDED occur only in trigger runs.
    MOCK_ABORTED = "mock-aborted"
    UNDECIDED = "undecided"
    OVER_BUDGET = "over-budget"
    PROVIDER_OUTAGE = "provider-outage"
    PROVIDER_SLOW = "provider-slow"
    PROVIDER_REFUSED = "provider-refused"
    CREDENTIAL_REJECTED = "credential-rejected"
    SANDBOX_FAILED = "sandbox-failed"
    SETUP_FAILED = "setup-failed"
    HARNESS_FAILED = "harness-failed"
    LIMIT_REACHED = "limit-reached"
    AGENT_FAILED = "agent-failed"
    SKILL_NOT_LISTED = "skill-not-listed"
    STAND_IN_FAILED = "stand-in-failed"
    VERIFIER_FAILED = "verifier-failed"


@dataclass(frozen=True)
class EndingRule:
    status: Status
    graded: bool = False
    """The trial goes to the verifier, and its reward counts."""
    retried: bool = False
    stops_run: bool = False


# An ending that is not listed here is an error that is neither graded nor retried.
RULES = dict.fromkeys(Ending, EndingRule("error")) | {
    Ending.FINISHED: EndingRule("graded", graded=True),
    Ending.TIMED_OUT: EndingRule("timeout", graded=True),
    Ending.OUT_OF_TURNS: EndingRule("graded", graded=True),
    Ending.MOCK_ABORTED: EndingRule("graded", graded=True),
    Ending.SKILL_LOADED: EndingRule("graded", graded=True),
    Ending.OVER_BUDGET: EndingRule("error", stops_run=True),
    Ending.PROVIDER_OUTAGE: EndingRule("error", retried=True),
    Ending.CREDENTIAL_REJECTED: EndingRule("error", stops_run=True),
    Ending.SANDBOX_FAILED: EndingRule("error", retried=True),
    Ending.AGENT_FAILED: EndingRule("error", retried=True),
}

_BY_FAULT = {
    Fault.TRANSIENT: Ending.PROVIDER_OUTAGE,
    Fault.REFUSED: Ending.PROVIDER_REFUSED,
    Fault.FATAL: Ending.CREDENTIAL_REJECTED,
    Fault.BUDGET: Ending.OVER_BUDGET,
}


@dataclass(frozen=True)
class TrialEnd:
    ending: Ending
    cause: str | None = None
    limit_resets: bool = False

    @classmethod
    def of(cls, failure: ProviderFailure) -> "TrialEnd":
        return cls(_BY_FAULT[failure.fault], str(failure), failure.limit_resets)

    @classmethod
    def of_stand_in(cls, part: str, error: Exception) -> "TrialEnd":
        if isinstance(error, ProviderFailure) and error.fault in (Fault.FATAL, Fault.BUDGET):
            return cls.of(error)
        return cls(Ending.STAND_IN_FAILED, f"{part} failed: {error}")

    @property
    def rule(self) -> EndingRule:
        return RULES[self.ending]
