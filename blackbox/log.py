"""The one logger for progress, notes and warnings."""

import logging

log = logging.getLogger("offsetlab")
