"""Warns of hosts and folders that a skill or its prompts name, and this run does not offer."""

from collections.abc import Iterator

from harness.gateway.net.allowlist import AllowedHosts
from harness.runs.planning.targets import Target, TargetId
from harness.sandboxes.base import HOME
from harness.suites.dependencies.scan_prose import (
    homes_named_by,
    hosts_named_by,
    searches_for_itself,
)
from harness.suites.model.suite import Suite
from harness.utils.formatting import some


def out_of_reach(
    suite: Suite, network: bool, allowed: AllowedHosts, targets: dict[TargetId, Target]
) -> Iterator[str]:
    hosts = [] if network else hosts_named_by(suite)
    if closed := [host for host in hosts if not allowed.allows_name(host, 443)]:
        yield (
            f"The sandbox cannot reach {some(closed, 12)}, which a prompt or the skill names. If a "
            f"case needs that, add --allow-host {closed[0]}."
        )
    homes = homes_named_by(suite.skill)
    agents = {t.agent.name: t.agent.skills_dir.replace(HOME, "~") for t in targets.values()}
    for agent, folder in agents.items():
        if homes and folder not in homes:
            yield (
                f"SKILL.md looks for its files under {some(homes, 3)}, and {agent} has them under "
                f"{folder}. Name them from the skill's folder."
            )
    if searches_for_itself(suite.skill):
        yield (
            "SKILL.md looks for its files with `find`, which will miss them, since the skill is "
            "installed as a link. Use `find -L`, or name them from the skill's folder."
        )
