"""All that a trial needs to know of its run."""

from dataclasses import dataclass

from harness.gateway.hosts import AllowedHosts
from harness.grading.choose_judge import Judge
from harness.results.model import SkillInfo
from harness.results.store import RunPaths
from harness.runs.targets import Target, TargetId
from harness.secrets import Secrets


@dataclass(frozen=True)
class TrialConfig:
    store: RunPaths
    targets: dict[TargetId, Target]
    judge: Judge | None
    judge_votes: int
    secrets: Secrets
    hosts: AllowedHosts
    skill: SkillInfo
    baseline_skill: SkillInfo | None
    regrade: bool
