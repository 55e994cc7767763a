"""The station's antennas. Each has stages of its own, which are told which antenna they serve."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import Seed
from .air_ground import ChannelModel, ChannelRealisation

#: Unless heights are given, each antenna stands this far above the one before. At the presets'
#: carrier and altitude, their nulls then differ at every range beyond 15 km, where they are deep.
DEFAULT_STEP_M = 0.5


@dataclass(frozen=True)
class Antenna:
    """One antenna of a station. The first hears just what a lone antenna would.

    Attributes:
        index: From 0.
        correlation: Of its scatter with that of the antenna before.
        height_m: Above a reflecting ground. None counts up from the channel's `station_height_m`.
    """

    index: int = 0
    correlation: float = 0.0
    height_m: float | None = None

    def own_seed(self, seed: Seed) -> Seed:
        """For what is independent between antennas, such as noise."""
        return checks.seed_sequence(seed, "antenna", self.index) if self.index else seed

    def phase_random(self, seed: Seed) -> np.random.Generator:
        """For the phases by which it differs from the first antenna."""
        return np.random.default_rng(checks.seed_sequence(seed, "antenna phase", self.index))

    def placed_in(self, model: ChannelModel) -> ChannelModel:
        """The model, with the station at this antenna's height if the ground reflects."""
        height_m = self.height_m or model.station_height_m + self.index * DEFAULT_STEP_M
        if not model.ground or height_m == model.station_height_m:
            return model
        return dataclasses.replace(model, station_height_m=height_m)

    def realisation(self, model: ChannelModel, seed: Seed) -> ChannelRealisation:
        """What it sees of one flight. All antennas must be given the same seed."""
        return ChannelRealisation(self.placed_in(model), seed, self.index, self.correlation)


FIRST_ANTENNA = Antenna()
