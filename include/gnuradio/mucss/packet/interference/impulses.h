// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/series.h>

namespace gr::mucss
{

/// The level on each side of an impulse is the median of this many rows, so bursts of up to two
/// rows are found.
constexpr Index level_rows = 5;

/// The positions of the samples that belong to impulses, in rising order, among at least
/// `level_rows` rows. A frame begins as suddenly as an impulse, but the level then stays up.
std::vector<Index> find_impulses(const Sample* rows, Index count, Index length);

} // namespace gr::mucss
