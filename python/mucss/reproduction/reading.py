"""Our reading of the quartic set, on which most verdicts depend, beside the one as printed."""

import functools

from .. import theory
from ..waveform import ChirpSet
from .rates import JUDGED_DB

NUM_USERS, SIGMA = 10, 0.1


def printed_quartic(num_users: int = NUM_USERS) -> ChirpSet:
    """Equation (6) with the paper's own β."""
    return ChirpSet("quartic", num_users, beta_scale=1 / num_users)


@functools.cache
def error_rates() -> dict[str, float]:
    sets = {
        "quartic": ChirpSet("quartic", NUM_USERS),
        "quartic_as_printed": printed_quartic(),
        "sinusoidal": ChirpSet("sinusoidal", NUM_USERS),
        "linear": ChirpSet("linear", NUM_USERS),
    }
    return {name: float(theory.mean_ber(each, SIGMA, JUDGED_DB)) for name, each in sets.items()}


def statement() -> str:
    rates = {name: f"{rate:.1e}".replace("e-0", "e-") for name, rate in error_rates().items()}
    return (
        "Our quartic set is the paper's equation (6) with β multiplied by N. As printed, (6) is "
        f"nearly the linear set: for {NUM_USERS} users at σ = {SIGMA}T and {JUDGED_DB} dB, theory "
        f"gives it an error rate of {rates['quartic_as_printed']}, not {rates['quartic']} "
        f"(linear {rates['linear']}, sinusoidal {rates['sinusoidal']}). Every verdict on the "
        "quartic set rests on that factor, which we chose to fit the text."
    )
