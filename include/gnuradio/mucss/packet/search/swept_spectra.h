// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/column_transform.h>

namespace gr::mucss
{

/// What undoes the sweep exp(jπ slope n (n + 1)), for `count` symbols from `first`.
Series unsweep(double slope, Index first, Index count);

/// For each of some sweeps: the power spectra down a matrix's columns once that sweep is undone,
/// added over the columns.
///
/// A few sweeps each get their own transforms. Many share work, as a power spectrum is the
/// transform of an autocorrelation (the Wiener-Khinchin theorem): the products of all pairs of rows
/// are added over the columns just once, and each sweep only weights them.
class SweptSpectra
{
public:
    SweptSpectra(const std::vector<double>& slopes, Index rows, Index size);

    Index size() const { return d_transform.size(); }

    /// By sweep and frequency. Zeros must follow each row.
    Scratch measure(simd::PlanarMatrix matrix) const;

    /// Of `measure`, for so many columns; see maths/work.h.
    double work(Index columns) const;

private:
    ColumnTransform d_transform;
    std::vector<Series> d_unsweeps; // if they are few
    Planar d_weights, d_turns;
};

} // namespace gr::mucss
