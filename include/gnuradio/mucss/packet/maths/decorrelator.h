// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/series.h>

namespace gr::mucss
{

constexpr Index max_antennas = 8;

/// Turns antennas into branches whose noise and interference are uncorrelated.
///
/// Each branch is its antenna, less all that the earlier branches predict of it: the LDL
/// decomposition of their covariance R. Adding the branches, each by its gain over its variance,
/// then weights the antennas by the inverse of R, which nulls whatever is strong and comes from one
/// direction (optimum combining: Winters, 1984). One antenna is its own branch.
///
/// Its methods take a table of series, with the same number of rows for each antenna in turn.
class Decorrelator
{
public:
    /// `covariance` is the lower triangle, row by row: the sums of x[a] * conj(x[b]), for b <= a.
    Decorrelator(const Sample* covariance, Index antennas);

    /// It is 0 for an antenna that is silent or a copy of others, whose branch is then all zeros.
    float variance(Index branch) const { return d_variances[branch]; }
    /// The geometric mean of the variances that are not 0. One jammer changes it far less than it
    /// does their sum.
    double typical_variance() const;

    /// Whether each antenna is its own branch, as they are uncorrelated already.
    bool changes_nothing() const;

    void to_branches(Recycled<Series>& table) const;
    void to_antennas(Recycled<Series>& table) const;
    /// From weights for the branches to those for the antennas that give the same sum.
    void weights_to_antennas(Recycled<Series>& table) const;

private:
    void add_rows(Recycled<Series>& table, Index to, Index from, Sample factor) const;
    void clear_if_empty(Recycled<Series>& table, Index branch) const;

    Index d_antennas;
    Sample d_lower[max_antennas][max_antennas];
    float d_variances[max_antennas] = {};
};

/// The size of a covariance's lower triangle.
constexpr Index triangle(Index antennas) { return antennas * (antennas + 1) / 2; }

} // namespace gr::mucss
