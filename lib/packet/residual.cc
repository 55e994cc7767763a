// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/add_scaled.h>
#include <gnuradio/mucss/packet/maths/kernels.h>
#include <gnuradio/mucss/packet/residual.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <stdexcept>
#include <utility>

namespace gr::mucss
{

namespace
{

// Threads take so many rows at a time. With the default set they stay in the first-level cache.
constexpr Index tile_rows = 48;

} // namespace

Index PulseTrain::end(Index row_length) const
{
    return position + (Index(weights.size()) - 1) * row_length + Index(pulse->size());
}

void PulseTrain::add_to(Sample* samples, Index first, Index count, Index row_length) const
{
    const Index size = Index(pulse->size()), last = Index(weights.size()),
                offset = position - first;
    const auto first_starting_at = [&](Index at) {
        return std::min((std::max<Index>(at - offset, 0) + row_length - 1) / row_length, last);
    };
    const auto add_part = [&](Index n) {
        const Index start = offset + n * row_length, begin = std::max<Index>(start, 0);
        add_scaled(samples + begin, pulse->data() + (begin - start), weights[n],
                   std::min(start + size, count) - begin);
    };
    const Index inside = first_starting_at(0), end = first_starting_at(count);
    const Index inside_end = std::max(first_starting_at(count - size + 1), inside);
    for (Index n = first_starting_at(1 - size); n < inside; ++n)
        add_part(n);
    if (inside < inside_end)
        simd::packet_kernels().add_pulses(floats(samples + (offset + inside * row_length)),
                                          row_length, floats(pulse->data()), size,
                                          floats(&weights[inside]), inside_end - inside);
    for (Index n = inside_end; n < end; ++n)
        add_part(n);
}

Residual::Residual(Index samples_per_symbol, Index depth_rows, Index step_rows, Index antennas)
    : d_row_length(samples_per_symbol), d_depth_rows(depth_rows), d_step_rows(step_rows),
      d_antennas(antennas), d_first_row(-depth_rows), d_end_row(0), d_changed_row(0),
      d_memory(nullptr, std::free)
{
    if (samples_per_symbol < 1 || depth_rows < 0 || step_rows < 0 || antennas < 1 ||
        antennas > max_antennas)
        throw std::invalid_argument("a residual's sizes are out of range");
    // With twice the depth, the rows are moved back to the start only once in a depth's length.
    const Index capacity = 2 * depth_rows + step_rows;
    d_plane = round_up(capacity * samples_per_symbol, samples_per_vector);
    std::size_t bytes = (antennas * d_plane + samples_per_vector) * sizeof(Sample);
    d_memory.reset(std::calloc(bytes, 1));
    void* start = d_memory.get();
    if (!start)
        throw std::bad_alloc();
    d_samples =
        static_cast<Sample*>(std::align(samples_per_vector * sizeof(Sample), 0, start, bytes));
    d_energies.resize(capacity);
    d_input_energies.resize(capacity);
    d_antenna_inputs.resize(capacity * antennas);
    d_covariances.resize(capacity * triangle(antennas));
}

Residual::Residual(const Residual& other)
    : Residual(other.d_row_length, other.d_depth_rows, other.d_step_rows, other.d_antennas)
{
    d_end_row = other.d_end_row;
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
    for (Index a = 0; a < d_antennas; ++a)
        keep(d_samples + a * d_plane, from.d_samples + a * d_plane, d_row_length);
    keep(d_antenna_inputs.data(), from.d_antenna_inputs.data(), d_antennas);
    keep(d_covariances.data(), from.d_covariances.data(), triangle(d_antennas));
    keep(d_energies.data(), from.d_energies.data(), 1);
    keep(d_input_energies.data(), from.d_input_energies.data(), 1);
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
    for (Index a = 0; a < d_antennas; ++a)
        std::copy_n(rows + a * count * d_row_length, count * d_row_length,
                    d_samples + a * d_plane + place * d_row_length);
    measure(place, count);
    std::copy_n(d_energies.begin() + place, count, d_input_energies.begin() + place);
    for (Index row = place; row < place + count; ++row)
        for (Index a = 0; a < d_antennas; ++a)
            d_antenna_inputs[row * d_antennas + a] =
                d_covariances[row * triangle(d_antennas) + triangle(a) + a].real();
}

const Sample* Residual::read(Index position, Index length, Index antenna) const
{
    const Index first = d_first_row * d_row_length;
    if (position < first || length < 0 || position + length > d_end_row * d_row_length ||
        antenna < 0 || antenna >= d_antennas)
        throw std::out_of_range("some samples are not in the residual");
    return d_samples + antenna * d_plane + (position - first);
}

void Residual::add(const std::vector<PulseTrain>& trains, const ThreadPool& pool)
{
    // Sorting the trains into tiles keeps their order.
    std::map<Index, Recycled<const PulseTrain*>> by_tile;
    const Index tile_samples = tile_rows * d_row_length, origin = d_first_row * d_row_length;
    for (const PulseTrain& train : trains) {
        const Index length = train.end(d_row_length) - train.position;
        const Index offset =
            read(train.position, length, train.antenna) - d_samples - train.antenna * d_plane;
        d_changed_row = std::min(d_changed_row, d_first_row + offset / d_row_length);
        for (Index tile = offset / tile_samples; tile * tile_samples < offset + length; ++tile)
            by_tile[tile].push_back(&train);
    }
    Recycled<const decltype(by_tile)::value_type*> tiles;
    for (const auto& tile : by_tile)
        tiles.push_back(&tile);
    pool.for_each(tiles.size(), [&](Index i) {
        const Index place = tiles[i]->first * tile_rows, first = place * d_row_length;
        const Index rows = std::min(tile_rows, d_end_row - d_first_row - place);
        for (const PulseTrain* train : tiles[i]->second)
            train->add_to(d_samples + train->antenna * d_plane + first, origin + first,
                          rows * d_row_length, d_row_length);
        measure(place, rows);
    });
}

double Residual::energy(Index begin, Index end) const
{
    return total(d_energies.data() + place_of(begin, end), end - begin);
}

double Residual::input_energy(Index begin, Index end) const
{
    return total(d_input_energies.data() + place_of(begin, end), end - begin);
}

std::pair<double, double> Residual::antenna_energies(Index begin, Index end, Index antenna) const
{
    std::pair<double, double> sums;
    for (Index first = place_of(begin, end), row = first; row < first + end - begin; ++row) {
        sums.first +=
            d_covariances.at(row * triangle(d_antennas) + triangle(antenna) + antenna).real();
        sums.second += d_antenna_inputs.at(row * d_antennas + antenna);
    }
    return sums;
}

Decorrelator Residual::decorrelator(Index begin, Index end) const
{
    const Index size = triangle(d_antennas), first = place_of(begin, end);
    std::complex<double> sums[triangle(max_antennas)] = {1};
    if (d_antennas > 1) { // one antenna needs none
        sums[0] = 0;
        for (Index row = first; row < first + end - begin; ++row)
            for (Index k = 0; k < size; ++k)
                sums[k] += d_covariances[row * size + k];
    }
    return {Series(sums, sums + size).data(), d_antennas};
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
    const Sample* rows = d_samples + place * d_row_length;
    if (d_antennas == 1) {
        simd::packet_kernels().row_powers(d_energies.data() + place, nullptr, floats(rows), count,
                                          d_row_length);
        std::copy_n(d_energies.data() + place, count, d_covariances.data() + place);
        return;
    }
    for (Index row = place; row < place + count; ++row, rows += d_row_length) {
        Sample* covariance = &d_covariances[row * triangle(d_antennas)];
        for (Index a = 0; a < d_antennas; ++a)
            for (Index b = 0; b <= a; ++b)
                covariance[triangle(a) + b] =
                    inner(rows + a * d_plane, rows + b * d_plane, d_row_length);
        d_energies[row] = float(Decorrelator(covariance, d_antennas).typical_variance());
    }
}

} // namespace gr::mucss
