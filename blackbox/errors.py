"""The errors that offsetlab raises on purpose."""


class OffsetlabError(Exception):
    """A failure whose message is complete: what happened and what to do about it."""


class InputError(OffsetlabError, ValueError):
    """A file, name or option that cannot be used."""


def raise_faults(source: str, faults: list[str]) -> None:
    """Report every fault of one input at once, if there is any."""
    if len(faults) == 1:
        raise InputError(f"{source}: {faults[0]}")
    if faults:
        more = [f"and {len(faults) - 12} more"] if len(faults) > 12 else []
        raise InputError("\n  ".join([f"{source} has {len(faults)} faults:", *faults[:12], *more]))
