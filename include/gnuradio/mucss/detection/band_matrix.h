// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/types.h>

namespace gr::mucss
{

/// A square matrix that is zero outside a band. Rows are indexed by the true column, so equal
/// columns of all rows align with vector registers, and each row is padded with zeros.
class BandMatrix
{
public:
    /// Sets all to zero. Row i ends before column ends[i] > i, and `ends` never decreases.
    void reset(const std::vector<Index>& ends);

    Index size() const { return Index(d_ends.size()); }
    const std::vector<Index>& ends() const { return d_ends; }
    Index stride() const { return d_stride; }

    /// The first row that reaches a column.
    Index first_row(Index column) const { return d_first_rows[column]; }

    float* operator[](Index row) { return d_values.data() + (row + 1) * d_stride; }
    const float* operator[](Index row) const { return d_values.data() + (row + 1) * d_stride; }

private:
    std::vector<Index> d_ends;
    std::vector<Index> d_first_rows;
    Index d_stride = 0;
    AlignedVector<float> d_values;
};

/// Solves (A + diag(extra)) x = b for a positive semidefinite band matrix A, by LDL factors.
class BandSolver
{
public:
    /// Takes the upper triangle of A, and positive `extra`. Also finds the inverse within the
    /// band (the recurrence of Takahashi, Fagan and Chen, 1973), at about the same cost.
    void factor(const BandMatrix& upper, const std::vector<float>& extra);

    /// Replaces b by x.
    void solve(AlignedVector<float>& b) const;

    /// An element within the band.
    float inverse(Index row, Index column) const { return d_inverse[row][column]; }

private:
    void invert();

    BandMatrix d_unit_upper; // without its diagonal of ones
    std::vector<float> d_pivots;
    BandMatrix d_inverse;
    std::vector<float> d_coefficients;
};

} // namespace gr::mucss
