// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/tracking/absorption.h>

#include <algorithm>

namespace gr::mucss
{

namespace
{

// Real loads stay below this share. It keeps the factors finite when frames are false.
constexpr float most_absorbed = 0.5f;

} // namespace

Absorption::Absorption(Index begin, Index end, double dimensions)
    : d_begin(begin), d_dimensions(float(dimensions)), d_freedom(place_of(end) + 2)
{
}

void Absorption::add(Index first_row, const Reals& freedom)
{
    float* totals = &d_freedom[place_of(first_row)];
    for (std::size_t block = 0; block < freedom.size(); ++block)
        totals[block] += freedom[block];
}

Reals Absorption::boosts(Index first_row, const Reals& freedom) const
{
    const float* totals = &d_freedom[place_of(first_row)];
    Reals factors(freedom.size());
    for (std::size_t block = 0; block < freedom.size(); ++block)
        factors[block] =
            1 / (1 - std::min((totals[block] - freedom[block]) / d_dimensions, most_absorbed));
    return factors;
}

} // namespace gr::mucss
