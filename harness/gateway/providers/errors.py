"""Classify a provider's error: retry the request, give up on the request, or stop the run."""

import re
import time
from collections.abc import Mapping
from datetime import datetime
from email.utils import parsedate_to_datetime

from harness.gateway.metering.record import Fault, ProviderFailure
from harness.redaction import without_passwords

MAX_WAIT_SEC = 300
"""The longest wait for a retry. A longer Retry-After means that the account is at a limit."""

_BAD_KEY = re.compile(r"API_KEY_INVALID|API key not valid|API key expired|invalid_api_key")
_NOT_ALLOWED = re.compile(r"permission_error|PERMISSION_DENIED|model_not_found|unsupported_country")
_USED_UP = re.compile(
    r"insufficient_quota|credit balance is too low|credit_balance_exhausted|billing_error"
    r"|billing_(?:hard_limit_reached|not_active)|usage_limit_(?:reached|exceeded)"
    r"|usage_not_included|spend_limit_(?:reached|exceeded)|specified (?:workspace )?API usage limit"
    r"|(?i:(?:credits?|balance|funds) (?:\w+ ){0,2}(?:depleted|exhausted)|out of credits"
    r"|insufficient[ _](?:credits?|balance|funds)"
    r"|(?:exceeded|reached) \w+ (?:\w+ )?spend(?:ing)? (?:cap|limit)"
    r"|(?:organi[sz]ation|account|workspace|project) (?:has been|is|was) "
    r"(?:disabled|deactivated|suspended))"
)
# Gemini suggests a retry within seconds even when the quota is daily or zero.
_DAILY = re.compile(r"quotaId\W+[\w-]*(?:PerDay|Daily)")
_PER_DAY = re.compile(r"(?i)per[- ]day|daily (?:\w+ )?(?:limit|quota)")
_NO_QUOTA = re.compile(r"Quota exceeded for metric: \S+ limit: 0\b")
_UNTRUSTED = re.compile(r"CERTIFICATE_VERIFY_FAILED|certificate verify failed")
_PROXY_LOGIN = re.compile(r"\b407,? (?:message=.)?Proxy Authentication|\b407, message=")
_RETRY_IN = re.compile(r"(?i)(?:try again|retry) (?:in|after) ((?:[\d.]+ ?(?:ms|[smh]))+)")
_UNITS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600}
# Errors in a stream and errors from LiteLLM have a name instead of an HTTP status.
_STATUSES = {
    r"authentication_?error": 401,
    r"permission_?(?:denied)?error": 403,
    r"not_?found_?error": 404,
    r"rate_limit": 429,
    r"context_length_exceeded|invalid_prompt|invalid_request_error|BadRequestError"
    r"|request_too_large|(?:cyber|bio)_policy|INVALID_ARGUMENT": 400,
}


def status_named_in(error: str) -> int:
    named = (code for name, code in _STATUSES.items() if re.search(name, error, re.IGNORECASE))
    return next(named, 500)


def failure_of(
    status: int,
    body: str,
    cause: str,
    source: str,
    headers: Mapping[str, str] | None = None,
    *,
    essential: bool = True,
    summary: str = "",
) -> ProviderFailure:
    """Classify a provider's error reply. The failure's message is `cause`, followed by advice.

    `source` says where the credential came from. `essential` is False for a model other than the
    agent's main one, so that being denied access to it does not stop the run.
    """
    cause, headers = without_passwords(cause), headers or {}
    if _UNTRUSTED.search(body):
        advice = "If its certificate is your company's, set SSL_CERT_FILE to a file with that CA."
        return ProviderFailure(Fault.FATAL, f"{cause} {advice}")
    if status == 407 or _PROXY_LOGIN.search(body):
        advice = "Check the user name and password in HTTPS_PROXY or HTTP_PROXY."
        return ProviderFailure(Fault.FATAL, f"{cause} {advice}")
    wait = _requested_wait(body, headers)
    rejected = status == 429 and headers.get("anthropic-ratelimit-unified-status") == "rejected"
    limited = status == 429 and (wait or 0) > MAX_WAIT_SEC
    check = f"Check {source} and its account."
    if _NO_QUOTA.search(body):
        return ProviderFailure(Fault.FATAL, f"{cause} Its quota for this model is 0. {check}")
    if status == 429 and wait is None and _PER_DAY.search(body):
        return ProviderFailure(Fault.FATAL, f"{cause} That is a day's limit. {check}")
    if _DAILY.search(body):
        reset = "The daily quota resets at midnight Pacific time."
        return ProviderFailure(Fault.FATAL, f"{cause} {reset}", limit_resets=True)
    if limited or _USED_UP.search(body) or (rejected and wait is None):
        advice = f"The limit of {source} resets at {_local_time_after(wait)}." if wait else check
        return ProviderFailure(Fault.FATAL, f"{cause} {advice}", limit_resets=bool(wait))
    forbidden = status == 403 and essential and _NOT_ALLOWED.search(body)
    if status in (401, 402) or forbidden or _BAD_KEY.search(body):
        return ProviderFailure(Fault.FATAL, f"{cause} {check}")
    fault = Fault.TRANSIENT if status in (408, 409, 429) or status >= 500 else Fault.REFUSED
    return ProviderFailure(fault, cause, wait, summary or f"HTTP {status}")


def _requested_wait(body: str, headers: Mapping[str, str]) -> float | None:
    if (wait := retry_after(headers.get("retry-after"))) is not None:
        return wait
    if seconds := re.search(r"(?:retryDelay|resets_in_seconds)\W+(\d+(?:\.\d+)?)", body):
        return float(seconds[1])
    moment = re.search(r"resets_at\W+(\d{10})\b", body)
    if not moment and _PER_DAY.search(body):
        # OpenRouter gives the reset time in milliseconds, and in the body.
        searched = f"{body} x-ratelimit-reset {headers.get('x-ratelimit-reset')}"
        moment = re.search(r"(?i)x-ratelimit-reset\W+(\d{10})(?:\d{3})?\b", searched)
    if not moment and headers.get("anthropic-ratelimit-unified-status") == "rejected":
        moment = re.fullmatch(r"(\d{10})", headers.get("anthropic-ratelimit-unified-reset", ""))
    if moment:
        return max(0.0, int(moment[1]) - time.time())
    if delay := _RETRY_IN.search(body):
        parts = re.findall(r"(\d+(?:\.\d+)?) ?(ms|[smh])", delay[1].lower())
        return sum(float(number) * _UNITS[unit] for number, unit in parts)
    return None


def _local_time_after(wait: float) -> str:
    moment = datetime.fromtimestamp(time.time() + min(wait, 10**8)).astimezone()
    return moment.strftime("%Y-%m-%d %H:%M %Z")


def retry_after(value: str | None) -> float | None:
    """Parse a Retry-After header, which holds seconds or a date, into seconds from now."""
    if not value:
        return None
    try:
        return max(0.0, float(value))
    except ValueError:
        try:
            return max(0.0, parsedate_to_datetime(value).timestamp() - time.time())
        except ValueError:
            return None
