import fcntl
import os
import random
import signal
import subprocess

# The tests already run a process per core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from gnuradio.mucss import _kernels
from gnuradio.mucss.cli import main
from hypothesis import HealthCheck, Phase, settings

from support import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    phases=[Phase.explicit, Phase.generate, Phase.shrink],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def repeatable_fresh_seeds(request, monkeypatch):
    """Where a test gives no seed, the fresh ones differ from each other, but not between runs."""
    draw_bits = random.Random(request.node.nodeid).getrandbits
    monkeypatch.setattr("secrets.randbits", draw_bits)
    monkeypatch.setattr("numpy.random.bit_generator.randbits", draw_bits)


@pytest.fixture(params=_kernels.simd_paths())
def simd_path(request):
    """Runs a test once for each set of vector kernels that this CPU has."""
    _kernels.select_simd_path(request.param)
    yield request.param
    _kernels.select_simd_path(_kernels.simd_paths()[0])


@pytest.fixture
def refusal(capsys, tmp_path, monkeypatch):
    """Runs a command that must be refused cleanly in an empty folder, and returns the message."""

    def run(*arguments):
        monkeypatch.chdir(tmp_path)
        before = set(tmp_path.iterdir())
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert (status, printed.out, len(printed.err.splitlines())) == (2, "", 1), printed.err
        assert set(tmp_path.iterdir()) == before
        return printed.err

    return run


@pytest.fixture(scope="session")
def loopback(tmp_path_factory):
    """Gives SoapySDR the driver `mucss_loopback` and no other. Returns the environment."""
    # The workers' temporary folders lie in one, where the first to come builds the driver for all.
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "soapy"
    folder.mkdir(exist_ok=True)
    source, module = ROOT / "tests/support/loopback_driver.cc", folder / "loopback.so"
    flags = ["-std=c++17", "-O1", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not module.exists():
            subprocess.run(["c++", *flags, source, "-lSoapySDR", "-o", module], check=True)
    # An empty root keeps the system's drivers, some of which probe hardware, from loading.
    os.environ.update(SOAPY_SDR_PLUGIN_PATH=str(folder), SOAPY_SDR_ROOT=str(folder))
    return dict(os.environ)
