// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/detection/band_matrix.h>
#include <gnuradio/mucss/simd.h>

#include <algorithm>

namespace gr::mucss
{

namespace
{

constexpr Index floats_per_vector = 2 * samples_per_vector;

/// The columns of a row from its diagonal on, widened to whole vectors.
struct Columns {
    Index begin, length;

    Columns(const BandMatrix& matrix, Index row)
        : begin(row / floats_per_vector * floats_per_vector),
          length(round_up(matrix.ends()[row], floats_per_vector) - begin)
    {
    }
};

} // namespace

void BandMatrix::reset(const std::vector<Index>& ends)
{
    d_ends = ends;
    d_first_rows.resize(size());
    Index widest = 0;
    for (Index row = 0, first = 0; row < size(); ++row) {
        widest = std::max(widest, ends[row] - row);
        while (ends[first] <= row)
            ++first;
        d_first_rows[row] = first;
    }
    d_stride = round_up(2 * (widest + floats_per_vector), floats_per_vector);
    const std::size_t used = (size() + 2) * d_stride + size();
    d_values.resize(std::max(used, d_values.size()));
    std::fill_n(d_values.data(), used, 0.0f);
}

void BandSolver::factor(const BandMatrix& upper, const std::vector<float>& extra)
{
    const auto subtract_rows = simd::kernels().subtract_rows;
    BandMatrix& unit = d_unit_upper;
    unit.reset(upper.ends());
    d_pivots.resize(upper.size());
    d_coefficients.resize(unit.stride());
    for (Index row = 0; row < upper.size(); ++row) {
        const Index first = unit.first_row(row);
        for (Index above = first; above < row; ++above)
            d_coefficients[above - first] = unit[above][row] * d_pivots[above];
        const Columns columns(unit, row);
        float* values = unit[row];
        std::copy_n(upper[row] + columns.begin, columns.length, values + columns.begin);
        subtract_rows(values + columns.begin, unit[first] + columns.begin, unit.stride(),
                      d_coefficients.data(), row - first, columns.length);

        // Only rounding, or overlaps too faint to be kept in A, can make the remainder negative.
        const float remainder = values[row];
        d_pivots[row] = std::abs(remainder) + extra[row];
        const float scale = 1 / d_pivots[row];
        std::fill(values + columns.begin, values + row + 1, 0.0f);
        for (Index column = columns.begin; column < columns.begin + columns.length; ++column)
            values[column] *= scale;
    }
    invert();
}

void BandSolver::invert()
{
    const simd::Kernels& kernels = simd::kernels();
    const BandMatrix& unit = d_unit_upper;
    d_inverse.reset(unit.ends());
    for (Index row = unit.size() - 1; row >= 0; --row) {
        const Columns columns(unit, row);
        const Index end = unit.ends()[row];
        float* values = d_inverse[row];
        kernels.subtract_rows(values + columns.begin, d_inverse[row + 1] + columns.begin,
                              d_inverse.stride(), unit[row] + row + 1, end - row - 1,
                              columns.length);
        values[row] = 1 / d_pivots[row] - kernels.dot(unit[row] + columns.begin,
                                                      values + columns.begin, columns.length);
        for (Index below = row + 1; below < end; ++below)
            d_inverse[below][row] = values[below];
    }
}

void BandSolver::solve(AlignedVector<float>& b) const
{
    const simd::Kernels& kernels = simd::kernels();
    const BandMatrix& unit = d_unit_upper;
    b.resize(round_up(unit.size(), floats_per_vector), 0.0f);
    for (Index row = 0; row < unit.size(); ++row) {
        const Columns columns(unit, row);
        const float known = b[row];
        kernels.subtract_rows(&b[columns.begin], unit[row] + columns.begin, 0, &known, 1,
                              columns.length);
    }
    for (Index row = unit.size() - 1; row >= 0; --row) {
        const Columns columns(unit, row);
        b[row] = b[row] / d_pivots[row] -
                 kernels.dot(unit[row] + columns.begin, &b[columns.begin], columns.length);
    }
}

} // namespace gr::mucss
