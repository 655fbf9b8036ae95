"""Chooses the right kind of plan: a new run or a resumed one, local or on a cluster."""

from collections.abc import Mapping
from functools import partial

from harness.errors import missing_extra
from harness.results.model import Kind
from harness.runs.options import Options
from harness.runs.planning.plan import Cluster, Plan, make_plan
from harness.runs.planning.resume import plan_resumption
from harness.suites.model.suite import Skill, Suite


def plan_run(
    suite: Suite,
    options: Options,
    env: Mapping[str, str],
    *,
    dry: bool = False,
    kind: Kind = "skill-eval",
    rivals: tuple[Skill, ...] = (),
) -> Plan:
    cluster = _dask_cluster() if options.scheduler else None
    plan_new = partial(make_plan, env=env, dry=dry, kind=kind, rivals=rivals, cluster=cluster)
    if options.resume:
        return plan_resumption(suite, options, kind, plan_new)
    return plan_new(suite, options)


def _dask_cluster() -> Cluster:
    try:
        from harness.cluster.client import DaskCluster
    except ImportError as error:
        raise missing_extra("--scheduler", "dask") from error
    return DaskCluster()
