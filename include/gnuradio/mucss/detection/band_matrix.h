// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/types.h>

namespace gr::mucss
{

/// A square matrix that is zero outside a band. Rows are indexed by the true column, so equal
/// columns of all rows align with vector registers, and each row is padded with zeros.
///
/// While users keep their delays and gains, each row of a Gram matrix repeats the one a symbol
/// earlier, moved along the diagonal. Such a row shares the other's memory.
class BandMatrix
{
public:
    /// Sets all to zero. Row i ends before column ends[i] > i, and `ends` never decreases.
    void reset(const std::vector<Index>& ends);

    /// As `reset`, but each row must be cleared or repeated before it is used. Row i can repeat row
    /// i - period, and the period may be negative. Only a `two_sided` matrix has a lower triangle.
    void reshape(const std::vector<Index>& ends, Index period, bool two_sided = false);

    void clear_row(Index row);
    void repeat_row(Index row);

    /// Gives a repeated row memory of its own, with its elements from the diagonal on. Only such
    /// rows may be written to, and they lie `stride` apart.
    void detach_row(Index row);

    Index size() const { return Index(d_ends.size()); }
    const std::vector<Index>& ends() const { return d_ends; }
    Index stride() const { return d_stride; }
    Index period() const { return d_period; }

    /// Whether the row was made by `repeat_row`.
    bool repeats(Index row) const { return d_repeats[row]; }

    /// The first row that reaches a column.
    Index first_row(Index column) const { return d_first_rows[column]; }

    float* operator[](Index row) { return d_values.data() + d_offsets[row]; }
    const float* operator[](Index row) const { return d_values.data() + d_offsets[row]; }

private:
    Index own_offset(Index row) const { return (row + 1) * d_stride; }

    std::vector<Index> d_ends;
    std::vector<Index> d_first_rows;
    std::vector<Index> d_offsets;
    std::vector<char> d_repeats;
    Index d_stride = 0;
    Index d_period = 0;
    Index d_left = 0; // how many columns before its diagonal a row's memory begins
    AlignedVector<float> d_values;
};

/// Solves (A + diag(extra)) x = b for a positive semidefinite band matrix A, by the factors U'DU
/// (Golub and Van Loan, Matrix Computations, section 4.3).
///
/// Where the rows of A repeat, those of U and of the inverse converge to a repeating pattern too.
/// Once they have, to within rounding, they are repeated and not computed.
class BandSolver
{
public:
    /// Takes the upper triangle of A, and positive `extra`. Also finds the inverse within the band,
    /// at about the same cost, by the recurrence of Takahashi, Fagan and Chen (1973).
    void factor(const BandMatrix& upper, const std::vector<float>& extra);

    /// Replaces b by x.
    void solve(AlignedVector<float>& b) const;

    /// An element within the band.
    float inverse(Index row, Index column) const
    {
        return row <= column ? d_inverse[row][column] : d_inverse[column][row];
    }

private:
    void factor_row(const BandMatrix& upper, Index row, float extra);
    void invert();
    void invert_row(Index row);

    BandMatrix d_unit_upper;     // U, without its diagonal of ones
    std::vector<float> d_pivots; // D
    BandMatrix d_inverse;
    std::vector<float> d_coefficients;
};

} // namespace gr::mucss
