// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/decorrelator.h>
#include <gnuradio/mucss/packet/maths/thread_pool.h>

#include <cstdlib>
#include <memory>

namespace gr::mucss
{

/// One pulse, repeated from row to row with a weight each time.
struct PulseTrain {
    std::shared_ptr<const Series> pulse;
    Index position; ///< of the first pulse's first sample
    Series weights;
    Index antenna = 0;

    Index end(Index row_length) const;
    /// Adds the part that falls on `count` samples, which start at the position `first`.
    void add_to(Sample* samples, Index first, Index count, Index row_length) const;
};

/// The latest samples of each antenna, less all that has been explained as frames or interference.
///
/// They are kept in rows of one symbol period, with zeros before the stream's start. A change of
/// the rows' energies tells the other stages where there is something new to find. Any threads may
/// read at once. Positions count samples, and ranges of rows are [begin, end).
/// All methods throw std::out_of_range for samples that are not here.
class Residual
{
public:
    /// What lies this far below the power that came in is taken to be an error of cancellation.
    static constexpr double dynamic_range = 4e-7;

    /// The latest `depth_rows` are always here. Up to `step_rows` are added at once.
    Residual(Index samples_per_symbol, Index depth_rows, Index step_rows, Index antennas = 1);
    Residual(const Residual& other);

    Index samples_per_symbol() const { return d_row_length; }
    Index antennas() const { return d_antennas; }
    Index end_row() const { return d_end_row; }

    /// `count` rows of each antenna in turn.
    void append(const Sample* rows, Index count);

    /// Pointers are valid until the next `append`.
    const Sample* read(Index position, Index length, Index antenna = 0) const;

    /// Each sample takes the trains in their order, however many threads share the work.
    void add(const std::vector<PulseTrain>& trains, const ThreadPool& pool);

    /// The sum over some rows: as they are now, and as they came in. With several antennas, a row's
    /// energy is its Decorrelator::typical_variance.
    double energy(Index begin, Index end) const;
    double input_energy(Index begin, Index end) const;
    /// The same two for one antenna.
    std::pair<double, double> antenna_energies(Index begin, Index end, Index antenna) const;

    /// From the antennas' covariance over some rows.
    Decorrelator decorrelator(Index begin, Index end) const;

    /// The first that has been appended or changed since the last call.
    Index take_changed_row();

private:
    Index place_of(Index begin, Index end) const;
    void measure(Index place, Index count);
    void keep_latest(const Residual& from);

    Index d_row_length, d_depth_rows, d_step_rows, d_antennas;
    Index d_plane; // from one antenna's samples to the next's
    Index d_first_row, d_end_row, d_changed_row;
    // From calloc, whose pages cost nothing until they are written.
    std::unique_ptr<void, decltype(&std::free)> d_memory;
    Sample* d_samples;
    // By row, and then for the last two by antenna and by pair of antennas.
    std::vector<float> d_energies, d_input_energies, d_antenna_inputs;
    std::vector<Sample> d_covariances;
};

} // namespace gr::mucss
