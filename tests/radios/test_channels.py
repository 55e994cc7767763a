"""A radio's several receive channels."""

import numpy as np
import pytest
from gnuradio import blocks, mucss

from support import white_noise
from support.flowgraphs import Sink, run
from support.radios import CARRIER_HZ, device, put_on

pytestmark = pytest.mark.usefixtures("loopback")

DC_SPIKE = 0.2 - 0.15j


@pytest.fixture
def air(tmp_path):
    return tmp_path / "air"


@pytest.mark.parametrize(("profile", "antenna"), [("dual", None), ("lime2", "LNAW")])
def test_the_source_sets_up_every_channel(air, profile, antenna):
    put_on(air, sent := white_noise(2000).reshape(2, -1) / 8)
    settings = {"offset_hz": 300e3, "antenna": antenna, "channels": 2}
    source = mucss.radio_source(device(air, profile=profile), CARRIER_HZ, 2e6, **settings)
    sinks = [Sink(np.complex64), Sink(np.complex64)]
    run(*([(source, port), blocks.head(8, 1000), sinks[port].block] for port in range(2)))
    np.testing.assert_allclose([sink.data - DC_SPIKE for sink in sinks], sent, atol=1e-3)


@pytest.mark.parametrize(("profile", "has"), [("pluto", 1), ("lime2", 2)])
def test_more_channels_than_the_device_has_are_refused(air, profile, has):
    with pytest.raises(mucss.InputError, match=rf"with {has + 1} channels: .*Only +{has} chan"):
        mucss.radio_source(device(air, profile=profile), CARRIER_HZ, 2e6, channels=has + 1)


def test_more_channels_than_a_usrp_has_are_refused(lab):
    with pytest.raises(mucss.InputError, match=r"with 3 channels: .*channel 2 out of range"):
        mucss.radio_source(lab.add(channels=2).name, CARRIER_HZ, 2e6, channels=3)
