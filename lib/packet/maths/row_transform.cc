// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/maths/row_transform.h>

#include <algorithm>
#include <stdexcept>

namespace gr::mucss
{

RowTransform::RowTransform(Reals window, Index first_bin, Index num_bins)
    : d_window(std::move(window)), d_num_bins(num_bins)
{
    const Index length = row_length();
    if (length < 1 || num_bins < 1)
        throw std::invalid_argument("a transform needs samples and bins");
    d_first_bin = (first_bin % length + length) % length;
    d_power_of_two = length % simd::least_transform ? 1 : length & -length;
    // The largest factor comes last, where only the bins that were asked for cost anything.
    for (Index rest = length / d_power_of_two, factor = 2; rest > 1; ++factor)
        for (; rest % factor == 0; rest /= factor)
            d_radices.push_back(factor);
    if (d_radices.empty())
        d_radices.push_back(1);
    d_twiddles = twiddles(length);
    d_short_twiddles = twiddles(d_power_of_two);
}

simd::PlanarMatrix RowTransform::transform(Planar& memory, const Sample* samples, Index stride,
                                           Index rows, const ThreadPool& pool) const
{
    // The spare columns let a reader take whole vectors from any bin on.
    if (memory.rows() < rows)
        memory = Planar(rows, d_num_bins, 2 * simd::column_multiple - 1);
    const simd::RowPlan plan{row_length(),
                             d_first_bin,
                             d_num_bins,
                             d_window.data(),
                             d_power_of_two,
                             d_radices.data(),
                             Index(d_radices.size()),
                             floats(d_twiddles.data()),
                             floats(d_short_twiddles.data())};
    pool.for_each_range(rows, 4 * simd::column_multiple, [&](Index begin, Index end) {
        const Scratch scratch(2 * simd::column_multiple *
                              (3 * row_length() + 2 * (d_num_bins + simd::column_multiple)));
        simd::packet_kernels().row_spectra(memory.real(begin), memory.imaginary(begin),
                                           memory.stride(), floats(samples + begin * stride),
                                           stride, end - begin, plan, scratch.data());
    });
    return part_of(memory.view(), 0, rows, 0, d_num_bins);
}

} // namespace gr::mucss
