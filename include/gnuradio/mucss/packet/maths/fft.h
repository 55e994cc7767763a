// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/series.h>

namespace gr::mucss
{

/// The Fourier transform of one or more values, by FFTW. Any thread may call it, and on one machine
/// it rounds alike in every run.
Series fft(const Series& values);

} // namespace gr::mucss
