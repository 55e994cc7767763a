"""What theory says of a scenario, where it says anything."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .. import theory
from ..arrays import Floats
from ..errors import InputError
from .scenario import Scenario


def predict_curve(scenario: Scenario, ebn0_db: Floats) -> Floats:
    """The error rate at each Eb/N0. Raises InputError, with the reason, if there is no theory."""
    chirps, offsets = scenario.chirps, scenario.offsets
    models = scenario.channel_models
    is_shifted = scenario.doppler > 0 or np.any(offsets.frequencies)
    if len(scenario.users) == 1 and scenario.track_frequency:
        if models and (models[0].path_loss or not models[0].is_flat):
            raise InputError(f"there is no theory for the {models[0].name} channel")
        levels_db = ebn0_db + np.ravel(scenario.powers_db)[0]
        k_factor_db = models[0].k_factor_db if models else np.inf
        coherent = scenario.detector != "noncoherent"
        return np.asarray(theory.single_user_ber(levels_db, chirps.order, coherent, k_factor_db))
    if models or is_shifted:
        raise InputError("there is no multiuser theory for fading or frequency offsets")
    if scenario.detector != "matched":
        raise InputError(f"there is no multiuser theory for the {scenario.detector} detector")
    if offsets.sigma and offsets.distribution != "gaussian":
        raise InputError(f"there is no theory for {offsets.distribution} delays")
    return np.asarray(
        theory.mean_ber(
            chirps,
            offsets.sigma,
            ebn0_db,
            active=scenario.users,
            user=scenario.user,
            delays=offsets.delays,
            amplitudes=offsets.amplitudes,
            phase_mode=str(offsets.phase_mode),
        )
    )


def predict(scenarios: Sequence[Scenario], required: bool = False) -> list[float | None]:
    """Theory for each scenario, a curve at a time; None where there is none, unless `required`."""
    curves = defaultdict(list)
    for index, scenario in enumerate(scenarios):
        curves[dataclasses.replace(scenario, ebn0_db=0)].append(index)
    predictions: list[float | None] = [None] * len(scenarios)
    for curve, indices in curves.items():
        try:
            rates = predict_curve(curve, np.array([scenarios[i].ebn0_db for i in indices], float))
        except InputError:
            if required:
                raise
            continue
        for index, rate in zip(indices, rates.tolist(), strict=True):
            predictions[index] = rate
    return predictions
