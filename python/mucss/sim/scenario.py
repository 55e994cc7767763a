"""A scenario: everything that decides one point of an error rate curve."""

import dataclasses
import functools
import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Numbers
from ..channel.air_ground import ChannelModel, ChannelSource, models_per_user
from ..channel.offsets import DEFAULT_SYMBOLS_PER_DRAW, Offsets
from ..detection.demodulator import check_detector
from ..errors import InputError
from ..theory.error_probability import MODELS
from ..waveform import ChirpSet, FamilySource, Users, check_table_size, check_user
from ..waveform.sampling import DEFAULT_SYMBOL_RATE

MAX_POWER_DB = 60.0
#: A draw is simulated in one piece.
MAX_SYMBOLS_PER_DRAW = 2**16

_FLIGHT_SYMBOLS = 4096


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One link to measure. Per-user settings take one number for all, or one per active user.

    Attributes:
        family, num_users, order, samples_per_symbol, direction, constants: Those of the ChirpSet.
        active: "all", a count for that many evenly spaced, or their indices.
        user: Counts this user's errors alone; None counts all.
        ebn0_db: Of a user whose power is 0 dB.
        sigma: The deviation of the users' random delays, in symbols. By default 0.1, or 0 if
            `delays` are given.
        distribution: Of those delays: "gaussian" or "uniform".
        delays: Fixed delays in symbols, to which the random ones are added.
        phase_mode: "uniform", "fixed" or "paper". By default fixed if `delays` are given and
            `sigma` is 0, and otherwise uniform.
        powers_db: Received powers.
        symbols_per_draw: How long a draw of delays and phases holds.
        frequencies: Fixed carrier offsets, in cycles per symbol.
        doppler: The largest Doppler shift that users draw, in cycles per symbol.
        channel: "awgn" for noise alone, or what `channel_model` takes.
        channel_settings: Changes to that model, such as `{"range_m": [2e3, 9e3]}`. A list
            has a value for each active user.
        symbol_rate: In symbols per second. Only the channel needs it.
        detector: As for `multiuser_demodulator`.
        track_frequency: False leaves the noncoherent detector unaware of frequency offsets.
        theory_model: What theory is computed with: "exact" or "published".
    """

    family: FamilySource = "quartic"
    num_users: int | None = None
    order: int = 2
    samples_per_symbol: int | None = None
    direction: str = "up"
    constants: Mapping[str, float] = field(default_factory=dict, hash=False)
    active: Users = "all"
    user: int | None = None
    ebn0_db: float = 12.0
    sigma: float | None = None
    distribution: str = "gaussian"
    delays: Numbers | None = None
    phase_mode: str | None = None
    powers_db: Numbers = 0.0
    symbols_per_draw: int = DEFAULT_SYMBOLS_PER_DRAW
    frequencies: Numbers = 0.0
    doppler: float = 0.0
    channel: ChannelSource = "awgn"
    channel_settings: Mapping[str, Any] = field(default_factory=dict, hash=False)
    symbol_rate: float = DEFAULT_SYMBOL_RATE
    detector: str = "matched"
    track_frequency: bool = True
    theory_model: str = "exact"

    def __post_init__(self) -> None:
        for name in ("active", "delays", "powers_db", "frequencies"):
            if isinstance(getattr(self, name), list | range | np.ndarray):
                object.__setattr__(self, name, tuple(np.ravel(getattr(self, name)).tolist()))
        for name in ("constants", "channel_settings"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} must be a table, not {checks.quote(getattr(self, name))}")
        checks.ebn0_db(self.ebn0_db)
        check_detector(self.detector, self.chirps, len(self.users))
        check_table_size(self.chirps, len(self.users))
        if self.user is not None:
            check_user(self.chirps, self.user, among=self.users)
        if (
            not checks.flag("track_frequency", self.track_frequency)
            and self.detector != "noncoherent"
        ):
            raise InputError("only the noncoherent detector works without track_frequency")
        checks.choice("theory_model", self.theory_model, MODELS)
        checks.integer("symbols_per_draw", self.symbols_per_draw, 1, MAX_SYMBOLS_PER_DRAW)
        checks.real("symbol_rate", self.symbol_rate, 1, 1e9)
        _ = self.offsets, self.channel_models  # checks them

    @functools.cached_property
    def chirps(self) -> ChirpSet:
        return ChirpSet(
            self.family,
            self.num_users,
            order=self.order,
            samples_per_symbol=self.samples_per_symbol,
            direction=self.direction,
            **self.constants,
        )

    @functools.cached_property
    def users(self) -> tuple[int, ...]:
        """The indices of the active users."""
        return self.chirps.active_users(self.active)

    @functools.cached_property
    def offsets(self) -> Offsets:
        count = len(self.users)
        default_sigma = 0.1 if self.delays is None else 0.0
        sigma = default_sigma if self.sigma is None else self.sigma
        is_fixed = self.delays is not None and sigma == 0
        powers_db = checks.per_user("powers_db", self.powers_db, count, -MAX_POWER_DB, MAX_POWER_DB)
        return Offsets(
            delays=0.0 if self.delays is None else self.delays,
            amplitudes=10 ** (powers_db / 20),
            sigma=sigma,
            distribution=self.distribution,
            phase_mode=self.phase_mode or ("fixed" if is_fixed else "uniform"),
            symbols_per_draw=self.symbols_per_draw,
            frequencies=self.frequencies,
            doppler=self.doppler,
        ).checked(self.chirps, count)

    @functools.cached_property
    def channel_models(self) -> list[ChannelModel] | None:
        """One for each active user, or None for noise alone."""
        if self.channel == "awgn":
            if self.channel_settings:
                raise InputError(f"{', '.join(self.channel_settings)} needs a channel, not awgn")
            return None
        models = models_per_user(self.channel, len(self.users), **self.channel_settings)
        # Many short flights from one place must together cover the two rays' lobes.
        return [
            dataclasses.replace(
                m, ground=m.ground and dataclasses.replace(m.ground, random_phase=True)
            )
            for m in models
        ]

    @property
    def draw_symbols(self) -> int:
        """How long an independent draw is. With a channel, it is a flight of many delay draws."""
        flight = math.ceil(_FLIGHT_SYMBOLS / self.symbols_per_draw) if self.channel_models else 1
        return flight * int(self.symbols_per_draw)

    @property
    def causal_offsets(self) -> Offsets:
        """`offsets`, all later by whole symbols, so that the stream's start cuts nobody off."""
        later = np.add(self.offsets.delays, math.ceil(self.offsets.advance))
        return dataclasses.replace(self.offsets, delays=later)

    @property
    def has_random_draws(self) -> bool:
        """Whether draws differ in more than data and noise, so that errors cluster in them."""
        among_users = self.offsets.is_random and len(self.users) > 1
        return among_users or bool(self.channel_models) or self.doppler > 0

    @property
    def bits_per_row(self) -> int:
        """The bits counted in one symbol period."""
        return self.chirps.bits_per_symbol * (len(self.users) if self.user is None else 1)

    def settings(self) -> dict[str, Any]:
        """Every setting, defaults resolved, in JSON's types."""
        chirps, offsets = self.chirps, self.offsets
        evenly_spaced = self.users == chirps.active_users(len(self.users))
        return {
            **chirps.settings(),
            "active": len(self.users) if evenly_spaced else list(self.users),
            "user": None if self.user is None else int(self.user),
            "ebn0_db": float(self.ebn0_db),
            "sigma": offsets.sigma,
            "distribution": offsets.distribution,
            "delays": _one_if_equal(offsets.delays),
            "phase_mode": offsets.phase_mode,
            "powers_db": _one_if_equal(self.powers_db),
            "symbols_per_draw": offsets.symbols_per_draw,
            "frequencies": _one_if_equal(offsets.frequencies),
            "doppler": offsets.doppler,
            "channel": self.channel_models[0].name if self.channel_models else "awgn",
            "channel_settings": {
                name: _plain(value) for name, value in self.channel_settings.items()
            },
            "symbol_rate": float(self.symbol_rate),
            "detector": self.detector,
            "track_frequency": bool(self.track_frequency),
            "theory_model": self.theory_model,
        }

    def fingerprint(self) -> str:
        """Tells apart the phase laws and channel files that share a name."""
        u = np.linspace(0.01, 0.99, 13)
        users = self.users[:: max(1, len(self.users) // 64)]
        samples = np.array([self.chirps.evaluate(user, 0, u) for user in users]).view(float)
        digest = hashlib.sha256(np.rint(samples * 1e4).astype("<i4").tobytes())
        digest.update(repr(self.channel_models).encode())
        return digest.hexdigest()[:16]


def _plain(value: Any) -> Any:
    """In JSON's types, which lack infinities."""
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _one_if_equal(values: Numbers) -> float | list[float]:
    numbers = np.ravel(values).astype(float).tolist()
    return numbers[0] if len(set(numbers)) == 1 else numbers
