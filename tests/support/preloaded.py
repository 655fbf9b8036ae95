"""What `forked.py` imports once for all the commands that it runs."""

import gc
import importlib
import os

os.environ.update(
    LITELLM_LOCAL_MODEL_COST_MAP="True",
    LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS="True",
    LITELLM_MODE="PRODUCTION",
)
gc.disable()
for name in (
    "harness.cli.main",
    "harness.cli.running",
    "harness.api",
    "harness.runs.evaluate",
    "harness.reports.terminal",
    "docker",
    "litellm",
    "openai.resources",
):
    importlib.import_module(name)
gc.freeze()
gc.enable()
