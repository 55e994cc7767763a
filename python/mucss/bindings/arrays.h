// SPDX-License-Identifier: GPL-3.0-or-later
// What the kernels' bindings share. Each releases the GIL while a kernel runs.
#pragma once

#include <gnuradio/mucss/user_track.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

namespace gr::mucss
{

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

inline void require(bool condition, const char* message)
{
    if (!condition)
        throw py::value_error(message);
}

inline WaveformTable as_table(const Array<Sample>& waveforms, Index reach)
{
    require(waveforms.ndim() == 3, "waveforms must be indexed by user, symbol and sample");
    return {waveforms.data(), waveforms.shape(0), waveforms.shape(1), waveforms.shape(2), reach};
}

template <class Kernel>
void announce(Kernel& kernel, const Array<LinkState>& states)
{
    kernel.announce(states.data(), states.size());
}

void bind_channel(py::module_& module);
void bind_detection(py::module_& module);
void bind_sync(py::module_& module);

} // namespace gr::mucss
