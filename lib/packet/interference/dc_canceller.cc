// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/interference/dc_canceller.h>
#include <gnuradio/mucss/packet/maths/kernels.h>
#include <gnuradio/mucss/simd.h>

#include <algorithm>

namespace gr::mucss
{

namespace
{

// The share of each step's error that the estimate takes up.
constexpr float learning_gain = 0.25f;
// An offset below this share of the residual's power in one cycle per symbol is left where it is.
constexpr float negligible_share = 0.02f;

bool is_zero(Sample sample) { return sample == Sample{}; }

} // namespace

DcCanceller::DcCanceller(Index samples_per_symbol, double frequency)
    : d_cycles_per_row(frequency * samples_per_symbol),
      d_within_row(ramp(samples_per_symbol, frequency))
{
}

void DcCanceller::subtract(Sample* rows, Index first_row, Index count)
{
    const Index length = samples_per_symbol();
    if (!d_offset && !std::all_of(rows, rows + count * length, is_zero))
        d_offset = measure(rows, first_row, count);
    if (!d_offset || is_negligible())
        return;
    const Series weights = turns(first_row, count, -*d_offset);
    bool has_gaps = false;
    for (Index row = 0; row < count; ++row)
        has_gaps |= is_zero(rows[row * length]);
    if (!has_gaps)
        return simd::packet_kernels().add_pulses(floats(rows), length, floats(d_within_row.data()),
                                                 length, floats(weights.data()), count);
    for (Index row = 0; row < count; ++row, rows += length)
        for (Index i = 0; i < length; ++i)
            if (!is_zero(rows[i])) // lost samples have no offset
                rows[i] += weights[row] * d_within_row[i];
}

void DcCanceller::learn(const Sample* rows, Index first_row, Index count)
{
    if (!d_offset || count == 0)
        return;
    // While it is left in, the residual shows the whole offset, and not just its error.
    const Sample error = measure(rows, first_row, count) - (is_negligible() ? *d_offset : 0);
    *d_offset += learning_gain * error;
    const Index length = samples_per_symbol();
    const Sample* last = rows + (count - 1) * length;
    d_power_per_cycle = inner(last, last, length).real() / float(length * length);
}

bool DcCanceller::is_negligible() const
{
    return power(*d_offset) < negligible_share * d_power_per_cycle;
}

Series DcCanceller::turns(Index first_row, Index count, Sample start) const
{
    return ramp(count, d_cycles_per_row, start * phasor(d_cycles_per_row * first_row));
}

Sample DcCanceller::measure(const Sample* rows, Index first_row, Index count) const
{
    const Index length = samples_per_symbol();
    Series by_row(count);
    simd::kernels().correlate(floats(by_row.data()), floats(rows), floats(d_within_row.data()),
                              length, length, count);
    by_row = product(std::move(by_row), conjugate(turns(first_row, count)));
    Reals real(count), imaginary(count);
    for (Index row = 0; row < count; ++row) {
        real[row] = by_row[row].real();
        imaginary[row] = by_row[row].imag();
    }
    // The median, or one burst would be remembered for seconds.
    return Sample{median(real), median(imaginary)} / float(length);
}

} // namespace gr::mucss
