// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/maths/kernels.h>
#include <gnuradio/mucss/packet/residual.h>

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <utility>

namespace gr::mucss
{

Residual::Residual(Index samples_per_symbol, Index depth_rows, Index step_rows, Index end_row)
    : d_row_length(samples_per_symbol), d_depth_rows(depth_rows), d_step_rows(step_rows),
      d_first_row(end_row - depth_rows), d_end_row(end_row), d_changed_row(end_row),
      d_memory(nullptr, std::free)
{
    if (samples_per_symbol < 1 || depth_rows < 0 || step_rows < 0)
        throw std::invalid_argument("a residual's sizes must be positive");
    // With twice the depth, the rows are moved back to the start only once in a depth's length.
    const Index capacity = 2 * depth_rows + step_rows;
    std::size_t bytes = (capacity * samples_per_symbol + samples_per_vector) * sizeof(Sample);
    d_memory.reset(std::calloc(bytes, 1));
    void* start = d_memory.get();
    if (!start)
        throw std::bad_alloc();
    d_samples =
        static_cast<Sample*>(std::align(samples_per_vector * sizeof(Sample), 0, start, bytes));
    d_energies.resize(capacity);
    d_input_energies.resize(capacity);
    d_is_stale.resize(capacity);
}

Residual::Residual(const Residual& other)
    : Residual(other.d_row_length, other.d_depth_rows, other.d_step_rows, other.d_end_row)
{
    keep_latest(other);
    d_changed_row = other.d_changed_row;
}

/// Puts the last `depth_rows` of a residual, which may be this one, at the start.
void Residual::keep_latest(const Residual& from)
{
    const Index place = from.place_of(d_end_row - d_depth_rows, d_end_row);
    const auto keep = [&](auto* to, const auto* values, Index per_row) {
        std::memmove(to, values + place * per_row, d_depth_rows * per_row * sizeof *values);
    };
    keep(d_samples, from.d_samples, d_row_length);
    keep(d_energies.data(), from.d_energies.data(), 1);
    keep(d_input_energies.data(), from.d_input_energies.data(), 1);
    keep(d_is_stale.data(), from.d_is_stale.data(), 1);
    d_first_row = d_end_row - d_depth_rows;
}

void Residual::append(const Sample* rows, Index count)
{
    if (count > d_step_rows)
        throw std::out_of_range("more rows than a step has");
    if (d_end_row + count - d_first_row > Index(d_energies.size()))
        keep_latest(*this);
    const Index place = d_end_row - d_first_row;
    d_end_row += count;
    std::copy_n(rows, count * d_row_length, d_samples + place * d_row_length);
    measure(place, count);
    std::copy_n(d_energies.begin() + place, count, d_input_energies.begin() + place);
}

const Sample* Residual::read(Index position, Index length) const
{
    const Index first = d_first_row * d_row_length;
    if (position < first || length < 0 || position + length > d_end_row * d_row_length)
        throw std::out_of_range("some samples are not in the residual");
    return d_samples + (position - first);
}

Sample* Residual::write(Index position, Index length)
{
    const Index offset = read(position, length) - d_samples, place = offset / d_row_length;
    const Index end = round_up(offset + length, d_row_length) / d_row_length;
    std::fill(d_is_stale.begin() + place, d_is_stale.begin() + end, true);
    d_changed_row = std::min(d_changed_row, d_first_row + place);
    return d_samples + offset;
}

double Residual::energy(Index begin, Index end)
{
    const Index place = place_of(begin, end);
    const char *flags = d_is_stale.data(), *last = flags + place + (end - begin);
    const auto next = [&](const char* from, bool value) {
        const void* found = std::memchr(from, value, last - from);
        return found ? static_cast<const char*>(found) : last;
    };
    for (const char* run = next(flags + place, true); run < last; run = next(run, true))
        measure(run - flags, next(run, false) - run);
    return total(d_energies.data() + place, end - begin);
}

double Residual::input_energy(Index begin, Index end) const
{
    return total(d_input_energies.data() + place_of(begin, end), end - begin);
}

Index Residual::take_changed_row() { return std::exchange(d_changed_row, d_end_row); }

Index Residual::place_of(Index begin, Index end) const
{
    if (begin < d_first_row || end < begin || end > d_end_row)
        throw std::out_of_range("some rows are not in the residual");
    return begin - d_first_row;
}

void Residual::measure(Index place, Index count)
{
    simd::packet_kernels().row_powers(d_energies.data() + place, nullptr,
                                      floats(d_samples + place * d_row_length), count,
                                      d_row_length);
    std::fill_n(d_is_stale.begin() + place, count, false);
}

} // namespace gr::mucss
