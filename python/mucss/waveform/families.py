"""The chirp families. To add one, write its phase law and list it in FAMILIES.

Time `u` is in symbols, from 0 to 1; phase is in cycles; frequency is in cycles per symbol.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats

Law = Callable[..., Floats]


@dataclass(frozen=True)
class Family:
    """A rule that gives each user a chirp.

    Attributes:
        name: Shown in tables and plots.
        phase: `phase(u, user, num_users, **constants)`, in cycles, for an array of times `u`.
            Its slope should stay within the sub-band, which runs from 0 to `2 * num_users`.
        envelope: The amplitude, called like `phase`; None for a constant one. ChirpSet scales
            it to a mean power of 1.
        constants: The adjustable constants of both, with their defaults.
    """

    name: str
    phase: Law
    envelope: Law | None = None
    constants: Mapping[str, float] = field(default_factory=dict, hash=False)


def linear_phase(u: Floats, user: int, num_users: int) -> Floats:
    return num_users / 2 * (u + user / num_users) ** 2


def sinusoidal_phase(u: Floats, user: int, num_users: int, alpha_scale: float, f0: float) -> Floats:
    alpha = alpha_scale * (2 * user - num_users) / (2 * num_users)
    # u sin(2π f0 u) / (2π f0), written so that f0 may be 0.
    ripple = u * u * np.sinc(2 * f0 * u)
    return linear_phase(u, user, num_users) + num_users / 2 * alpha * ripple


def quartic_phase(u: Floats, user: int, num_users: int, beta_scale: float) -> Floats:
    if user < num_users / 2:
        bend = ((u - 4 / 3) * u - 1 / 2) * u * u
    else:
        bend = (((8 / 3 - u) * u - 3 / 2) * u - 1) * u
    return linear_phase(u, user, num_users) + beta_scale * (num_users - 2 * user) / 2 * bend


FAMILIES = {
    family.name: family
    for family in (
        Family("linear", linear_phase),
        Family("sinusoidal", sinusoidal_phase, constants={"alpha_scale": 1.0, "f0": 1 / np.pi}),
        Family("quartic", quartic_phase, constants={"beta_scale": 1.0}),
    )
}
