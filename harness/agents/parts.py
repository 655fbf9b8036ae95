"""What installing skills and packages has in common across agents."""

from harness.packages.model import EVENTS
from harness.suites.model import Case


def links_into(folder: str, skills: dict[str, str]) -> dict[str, str]:
    return {f"{folder}/{name}": target for name, target in skills.items()}


def hook_event(case: Case) -> str | None:
    """The event whose hook the case is about, by the agents' name for it."""
    kind, _, name = (case.target or "").partition(":")
    return EVENTS.get(name, name) if kind == "hook" else None


def beyond_any_agent(case: Case) -> str | None:
    if hook_event(case) in ("PermissionRequest", "Notification"):
        return "a headless agent asks for no permission and sends no notification"
    return None
