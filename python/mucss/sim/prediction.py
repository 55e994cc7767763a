"""What theory says of a scenario, where it says anything."""

from collections.abc import Sequence

import numpy as np

from .. import theory
from ..arrays import Floats
from ..errors import InputError
from .scenario import Scenario

_QUICK_WORK = 64**3
# The closed forms take a fade to hold over a symbol. At this Doppler shift, in cycles per symbol,
# the scatter has lost about 1% of its power to its own turning.
_MAX_SLOW_DOPPLER = 0.05


def predict_curve(scenario: Scenario, ebn0_db: Floats) -> Floats:
    """The error rate at each Eb/N0. Raises InputError, with the reason, if there is no theory."""
    chirps, offsets = scenario.chirps, scenario.offsets
    models = scenario.channel_models
    if scenario.interference:
        raise InputError("there is no theory for interferers")
    if scenario.knowledge_errors:
        raise InputError("there is no theory for imperfect knowledge")
    detector, traits = scenario.detector_info.name, scenario.detector_info.traits
    is_shifted = scenario.doppler > 0 or np.any(offsets.frequencies)
    if len(scenario.users) == 1 and scenario.track_frequency:
        if not traits.has_single_user_theory:
            raise InputError(f"there is no theory for the {detector} detector")
        if models and (models[0].path_loss or not models[0].is_flat):
            raise InputError(f"there is no theory for the {models[0].name} channel")
        if models and models[0].k_factor_db < np.inf:
            slow_hz = _MAX_SLOW_DOPPLER * scenario.symbol_rate
            if models[0].max_doppler_hz > slow_hz:
                raise InputError(
                    f"there is no theory for fading as fast as {models[0].max_doppler_hz:.0f} Hz; "
                    f"at this symbol rate it holds up to {slow_hz:g} Hz"
                )
        levels_db = ebn0_db + np.ravel(scenario.powers_db)[0]
        k_factor_db = models[0].k_factor_db if models else np.inf
        coherent = traits.needs_phase
        antennas = scenario.antennas, scenario.antenna_correlation or 0.0
        return np.asarray(
            theory.single_user_ber(levels_db, chirps.order, coherent, k_factor_db, *antennas)
        )
    if models or is_shifted:
        raise InputError("there is no multiuser theory for fading or frequency offsets")
    if not traits.has_multiuser_theory:
        raise InputError(f"there is no multiuser theory for the {detector} detector")
    if offsets.sigma and offsets.distribution != "gaussian":
        raise InputError(f"there is no theory for {offsets.distribution} delays")
    if scenario.antennas > 1 and offsets.phase_mode == "uniform":
        raise InputError("there is no multiuser theory for antennas that differ in their phases")
    return np.asarray(
        theory.mean_ber(
            chirps,
            offsets.sigma,
            ebn0_db + 10 * np.log10(scenario.antennas),  # they differ only in their noise
            active=scenario.users,
            user=scenario.counted_user,
            delays=offsets.delays,
            amplitudes=offsets.amplitudes,
            phase_mode=str(offsets.phase_mode),
            model=scenario.theory_model,
        )
    )


def predict(curve: Sequence[Scenario], required: bool) -> list[float | None]:
    """Theory for scenarios that differ only in Eb/N0.

    Unless it is `required`, it is None where there is none, or where it would take minutes.
    """
    first = curve[0]
    receivers = len(first.users) if first.counted_user is None else 1
    if not required and receivers * len(first.users) * first.chirps.num_users > _QUICK_WORK:
        return [None] * len(curve)
    try:
        return predict_curve(first, np.array([each.ebn0_db for each in curve], float)).tolist()
    except InputError:
        if required:
            raise
        return [None] * len(curve)
