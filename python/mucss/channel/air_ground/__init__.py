"""The air-ground channel: a model, a realisation drawn from it, and the stage that applies one."""

from .loading import (
    CHANNEL_NAMES,
    PRESETS,
    STANDARD_PROFILES,
    Channels,
    ChannelSource,
    channel_model,
    models_per_user,
)
from .model import ChannelModel
from .realisation import ChannelRealisation
from .stage import AirGround

__all__ = [
    "CHANNEL_NAMES",
    "PRESETS",
    "STANDARD_PROFILES",
    "AirGround",
    "ChannelModel",
    "ChannelRealisation",
    "ChannelSource",
    "Channels",
    "channel_model",
    "models_per_user",
]
