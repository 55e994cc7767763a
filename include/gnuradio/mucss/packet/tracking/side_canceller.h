// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/series.h>

namespace gr::mucss
{

/// Removes from a matched filter's outputs what filters beside it predict of them.
///
/// The side filters are orthogonal to the pulse, so they hear only noise and interference. Frames
/// on like chirps at like delays leak into all of them in fixed proportions, which least squares
/// learns. That makes the matched filter an adaptive MMSE one (the generalised sidelobe canceller
/// of Griffiths and Jim, 1982). Frames come and go, so long series are fitted in blocks.
void cancel_sides(Series& outputs, Recycled<Series> sides);

} // namespace gr::mucss
