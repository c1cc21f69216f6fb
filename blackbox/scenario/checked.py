"""How near a scenario's model came to its street."""

from pydantic import Field

from blackbox.record import Record


class StreetCheck(Record):
    """The mean differences between our greens and a controller log's, over `n_phases` in one `period`."""

    log: str
    period: str
    n_phases: int = Field(ge=1)
    unfitted_s: float = Field(ge=0)
    fitted_s: float = Field(ge=0)


def check_in_words(check: StreetCheck | None) -> str:
    if check is None:
        return "The model has not been checked against the street. offsetlab fit does that from controller logs."
    return (
        f"The model was checked against the street, and fitted to {check.log} from {check.period}. The mean greens of "
        f"{check.n_phases} phases are {check.fitted_s:.1f} s from that log's, and were {check.unfitted_s:.1f} s before "
        "the fit."
    )
