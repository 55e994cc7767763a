"""GNU Radio's timed FFTW plans would change our rounding, if both used the same planner."""

import ctypes

from gnuradio.mucss import _packet


def test_the_receiver_neither_loads_fftw_nor_exports_its_own():
    # The look-up covers the libraries that the module loads, too.
    module = ctypes.CDLL(_packet.__file__)
    assert hasattr(module, "PyInit__packet")
    assert not hasattr(module, "fftwf_plan_dft_1d")
