"""The names of a study's user attributes, and the version of what they hold."""

import hashlib
import json
from typing import Any

FORMAT_VERSION = 5
DEFAULT_STORAGE = "offsetlab.journal"

# The study's own name, with which a repair can name a study whose first record is lost.
NAME = "name"
JOB, PROGRESS, BEST_PLAN, RESULT = "offsetlab", "progress", "best_plan", "result"
# What scored the trials: the model's fingerprint, those that a user's objective has had, and a number that goes up
# whenever either changes. Each trial has that number as "scoring", unless it is 0.
SCORED_BY = "scored_by"
# How many of the first trials another model or objective scored, with the job, the best plan and the result then.
OLDER_MODEL = "older_model"
# In place of JOB, in the study that stands for a comparison.
COMPARISON = "comparison"
# In place of JOB, in the study of a comparison of real-time controllers. Each of its runs follows CONTROL_RUN.
CONTROL, CONTROL_RUN = "control", "control run "
# In place of JOB, in the study of a day. Each of its finished steps follows DAY_STEP.
DAY, DAY_STEP = "day", "day step "
# A cell's results at the limits that it had before follow this, each under a key of its own.
EARLIER_RESULT = "result at "


def digest_of(document: Any) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()[:10]


def scenario_key(digest: str) -> str:
    """A job names its scenario by digest. The scenario is stored once: in the study, or in a cell's comparison."""
    return f"scenario {digest}"


def current_result(attributes: dict[str, Any]) -> dict[str, Any] | None:
    """The study's result, unless the study has been changed or has gone on since."""
    result = attributes.get(RESULT)
    if not result or result["settings"] != attributes[JOB]["settings"]:
        return None
    return result if result["evaluations"] >= attributes.get(PROGRESS, {}).get("evaluations", 0) else None
