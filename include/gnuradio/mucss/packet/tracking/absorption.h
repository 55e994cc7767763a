// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/tracking/noise_profile.h>

namespace gr::mucss
{

/// How much of each row the frames that are not yet decoded have fitted.
///
/// Their soft decisions follow the residual, and so absorb part of what any other frame has left in
/// it. That frame then sees less of its own errors than there is, and keeps its wrong decisions.
/// Dividing the residual by 1 - (degrees of freedom) / (dimensions) undoes this: it is the Onsager
/// term of approximate message passing, at its fixed point (Donoho, Maleki and Montanari, 2009).
class Absorption
{
public:
    /// For the rows from `begin` to `end`, each of which has so many complex dimensions.
    Absorption(Index begin, Index end, double dimensions);

    /// `freedom` is by block, from a frame's first row.
    void add(Index first_row, const Reals& freedom);

    /// By block, the factors for a frame that has added `freedom` itself.
    Reals boosts(Index first_row, const Reals& freedom) const;

private:
    Index place_of(Index row) const { return (row - d_begin + block_symbols / 2) / block_symbols; }

    Index d_begin;
    float d_dimensions;
    Reals d_freedom; // by block
};

} // namespace gr::mucss
