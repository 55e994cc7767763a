"""The samples that a receiver hears in one stream of a frame scenario."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Samples, Seed
from ..channel.air_ground import AirGround
from ..channel.antennas import Antenna
from ..channel.interference import Interference
from ..channel.noise import Noise
from ..channel.oscillator import CarrierFaults, Clock, Oscillator
from ..link_state import Signal
from ..measurement.delivery import SentFrame
from ..packet.frames import SEQUENCE_PERIOD
from ..waveform.sampling import filter_reach
from .frame_scenario import ADDRESSES, FrameScenario
from .traffic import Arrival, schedule

_PIECE_SAMPLES = 2**17
_TAIL_SYMBOLS = 32
# Odd, so that its multiples visit every address once.
_ADDRESS_STEP = 0x9E3779


class Air:
    """Frames from the real transmitter, each with its own faults, and noise and interferers.

    Attributes:
        arrivals: When each frame starts, and whose it is.
    """

    def __init__(self, scenario: FrameScenario, rows: int, seed: Seed) -> None:
        self._scenario, self._seed = scenario, checks.fixed_seed(seed)
        random = np.random.default_rng(checks.seed_sequence(self._seed, "traffic"))
        self.arrivals = schedule(scenario, rows, random)
        self._first_address = int(random.integers(ADDRESSES))
        self._reach = filter_reach(scenario.chirps)
        # The devices on one chirp share a transmitter, which is given each one's address in turn.
        self._transmitter_of_chirp = functools.cache(scenario.transmitter)

    def pieces(self) -> Iterator[tuple[list[SentFrame], Samples]]:
        """The stream, each piece with the frames that start in it, in the order of `arrivals`.

        The samples of several antennas are by [antenna, sample].
        """
        chains = [self._noise_and_interferers(antenna) for antenna in self._scenario.station]
        for sent, by_antenna in self._frames_alone():
            heard = [
                functools.reduce(lambda signal, stage: stage.process(signal), chain, Signal(own))
                for chain, own in zip(chains, by_antenna, strict=True)
            ]
            yield (
                sent,
                heard[0].samples if len(heard) == 1 else np.stack([h.samples for h in heard]),
            )

    def _noise_and_interferers(self, antenna: Antenna) -> list[Any]:
        scenario, chirps = self._scenario, self._scenario.chirps
        ebn0_db = scenario.levels_db[0] - 10 * math.log10(chirps.bits_per_symbol)
        stages: list[Any] = [Noise(chirps, ebn0_db, antenna.own_seed(self._seed))]
        if scenario.interference:
            band_hz = chirps.bandwidth * scenario.symbol_rate
            stages += [
                Interference(
                    scenario.interference,
                    scenario.sample_rate,
                    band_hz,
                    self._seed,
                    antenna=antenna.index,
                )
            ]
        return stages

    def _frames_alone(self) -> Iterator[tuple[list[SentFrame], Samples]]:
        length = self._scenario.chirps.samples_per_symbol
        # `total` holds the sum of the frames so far by [antenna, sample], from `position` on.
        total, position = np.zeros((self._scenario.antennas, 0), np.complex64), 0
        sent: list[SentFrame] = []
        for index, arrival in enumerate(self.arrivals):
            # A fractional delay rings before the frame's first sample.
            first = math.floor(arrival.start * length) - self._reach
            while first >= position + _PIECE_SAMPLES:
                total = _at_least(total, _PIECE_SAMPLES)
                yield sent, total[:, :_PIECE_SAMPLES]
                total, position, sent = total[:, _PIECE_SAMPLES:], position + _PIECE_SAMPLES, []
            seed = checks.seed_sequence(self._seed, "frame", index)
            frame, heard = self._send(arrival, arrival.start * length - first, seed)
            sent.append(frame)
            total = _at_least(total, _PIECE_SAMPLES + max(map(len, heard)))
            for own_total, samples in zip(total, heard, strict=True):
                own_total[first - position :][: len(samples)] += samples
        end_symbol = self.arrivals[-1].start + self._scenario.frame_symbols[1] + _TAIL_SYMBOLS
        rest = math.ceil(end_symbol * length) - position
        yield sent, _at_least(total, rest)[:, :rest]

    def _send(
        self, arrival: Arrival, delay_samples: float, seed: np.random.SeedSequence
    ) -> tuple[SentFrame, list[Samples]]:
        """A frame, and its samples at each antenna."""
        scenario, random = self._scenario, np.random.default_rng(seed)
        frame, samples = self._modulate(arrival, random)
        # Es is measured on the samples, so that it holds for any format and any envelope.
        parts = samples.view(np.float32)
        chirp_energy = float(np.einsum("i,i", parts, parts)) / scenario.frame_symbols[0]
        powers_db = scenario.device_powers_db
        power_db = powers_db[arrival.device % len(powers_db)]
        power_db += random.uniform(0, scenario.power_spread_db)
        power_db += (scenario.strong_db or 0) * arrival.is_strong
        samples *= math.sqrt(
            10 ** (power_db / 10) * scenario.chirps.samples_per_symbol / chirp_energy
        )

        clock_ppm = scenario.clock_ppm + random.uniform(-1, 1) * scenario.clock_spread_ppm
        samples = _through(Clock(clock_ppm, delay_samples, self._reach), samples)
        oscillator = Oscillator(self._faults(arrival, random), scenario.sample_rate, seed)
        samples = _through(oscillator, samples)
        heading_deg, echo_cycles = random.uniform(0, 360), random.random()
        heard = [samples] * scenario.antennas
        if arrival.is_strong and scenario.strong_echo_db is not None:
            echo = _through(Clock(0, scenario.strong_echo_s * scenario.sample_rate), samples)
            # The echo comes from another direction than the frame.
            for index, cycles in enumerate([echo_cycles, *random.random(len(heard) - 1)]):
                heard[index] = echo.copy()
                heard[index] *= 10 ** (scenario.strong_echo_db / 20) * np.exp(2j * np.pi * cycles)
                heard[index][: len(samples)] += samples
        if scenario.channel_models:
            model = scenario.channel_models[0]
            if "heading_deg" not in scenario.channel_settings:
                model = dataclasses.replace(model, heading_deg=heading_deg)
            return frame, [
                _through(AirGround(antenna.realisation(model, seed), scenario.sample_rate), own)
                for antenna, own in zip(scenario.station, heard, strict=True)
            ]
        for antenna in scenario.station[1:]:
            turn = np.exp(2j * np.pi * antenna.phase_random(seed).random())
            heard[antenna.index] = heard[antenna.index] * np.complex64(turn)
        return frame, heard

    def _modulate(self, arrival: Arrival, random: np.random.Generator) -> tuple[SentFrame, Samples]:
        scenario, users = self._scenario, self._scenario.users
        pick, sequence = random.integers([len(users), SEQUENCE_PERIOD]).tolist()
        user: int | None = users[pick if scenario.random_chirps else arrival.device % len(users)]
        address = None
        if scenario.frame_version > 1:
            address = (self._first_address + arrival.device * _ADDRESS_STEP) % ADDRESSES
            if scenario.random_chirps and len(users) == scenario.chirps.num_users:
                user = None  # the transmitter's own choice
        transmitter = self._transmitter_of_chirp(user)
        transmitter.address, transmitter.sequence = address, sequence
        payload, time_s = random.bytes(scenario.payload_bytes), arrival.start / scenario.symbol_rate
        frame = SentFrame(user, address, payload, time_s)
        return frame, transmitter.modulate(payload)

    def _faults(self, arrival: Arrival, random: np.random.Generator) -> CarrierFaults:
        scenario = self._scenario
        spread, drift_sign, pull_sign = random.uniform(-1, 1, 3)
        frequency = (
            scenario.frequency_offset + arrival.frequency + spread * scenario.frequency_spread
        )
        own_linewidth_hz = scenario.strong_linewidth_hz if arrival.is_strong else None
        return CarrierFaults(
            offset_hz=frequency * scenario.symbol_rate,
            drift_hz_per_s=math.copysign(scenario.drift_hz_per_s, drift_sign),
            pull_hz=math.copysign(scenario.pull_hz, pull_sign),
            pull_time_s=scenario.pull_time_s,
            linewidth_hz=scenario.linewidth_hz if own_linewidth_hz is None else own_linewidth_hz,
        )


def _through(stage: Any, samples: Samples) -> Samples:
    """Runs a whole stream through a stage."""
    body, tail = stage.process(Signal(samples)).samples, stage.flush().samples
    return np.concatenate([body, tail]) if len(tail) else body


def _at_least(samples: Samples, length: int) -> Samples:
    """Samples by [antenna, sample], padded with silence if they are fewer than `length`."""
    if samples.shape[1] >= length:
        return samples
    longer = np.zeros((len(samples), length), np.complex64)
    longer[:, : samples.shape[1]] = samples
    return longer
