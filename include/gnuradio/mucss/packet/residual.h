// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/series.h>

#include <cstdlib>
#include <memory>

namespace gr::mucss
{

/// The latest samples received, less all that has been explained as frames or interference.
///
/// They are kept in rows of one symbol period, with zeros before the stream's start. Whoever
/// subtracts something asks to `write`, and the change of energy then tells the other stages where
/// there is something new to find. Positions count samples, and ranges of rows are [begin, end).
/// All methods throw std::out_of_range for samples that are not here.
class Residual
{
public:
    /// What lies this far below the power that came in is taken to be an error of cancellation.
    static constexpr double dynamic_range = 1e-6;

    /// The latest `depth_rows` are always here. Up to `step_rows` are added at once.
    Residual(Index samples_per_symbol, Index depth_rows, Index step_rows, Index end_row = 0);
    Residual(const Residual& other);

    Index samples_per_symbol() const { return d_row_length; }
    Index end_row() const { return d_end_row; }

    void append(const Sample* rows, Index count);

    /// Pointers are valid until the next `append`.
    const Sample* read(Index position, Index length) const;
    Sample* write(Index position, Index length);

    /// The sum over some rows: as they are now, and as they came in.
    double energy(Index begin, Index end);
    double input_energy(Index begin, Index end) const;

    /// The first that has been added or written since the last call.
    Index take_changed_row();

private:
    Index place_of(Index begin, Index end) const;
    void measure(Index place, Index count);
    void keep_latest(const Residual& from);

    Index d_row_length, d_depth_rows, d_step_rows;
    Index d_first_row, d_end_row, d_changed_row;
    // From calloc, whose pages cost nothing until they are written.
    std::unique_ptr<void, decltype(&std::free)> d_memory;
    Sample* d_samples;
    // By row. An energy is stale if its row has been written since it was measured.
    std::vector<float> d_energies, d_input_energies;
    std::vector<char> d_is_stale;
};

} // namespace gr::mucss
