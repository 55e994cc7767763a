// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/control/candidate.h>

#include <algorithm>

namespace gr::mucss
{

/// One pass over a frame, and how that left it.
struct PassRecord {
    Index row; ///< the end of the stream at the time
    Pass pass;
    Index symbols;
    float snr;
    State state;
};

/// A candidate, with what the scheduler knows of it.
struct Entry {
    Candidate frame;
    std::vector<PassRecord> passes = {};
    double work = 0; ///< that has not been refunded
    /// The residual's energy per row around it, as its last pass left it.
    double seen_amid = 0;
    /// The Es/N0 that it would have in a residual of unit energy per row, by its last pass.
    double unit_snr = 0;
    const char* stopped_by = nullptr; ///< "budget" or "backlog", if that has denied it passes
    bool is_reported = false;

    Index count(Pass pass) const
    {
        return std::count_if(passes.begin(), passes.end(),
                             [=](const PassRecord& record) { return record.pass == pass; });
    }
    /// Whether it has all the symbols that it needs to go on, and yet has not.
    bool is_stuck() const
    {
        return frame.state() == State::no_header || frame.state() == State::decoding;
    }
};

/// All that is kept of a candidate that has ended.
struct Outcome {
    State state;
    Layout layout;
    float score;
    std::optional<HeaderReading> header;
    std::optional<std::string> data;
    Index length;
    double start, frequency, drift, mean_power, snr; ///< as Track gives them
    std::vector<std::complex<double>> antenna_gains;
    std::vector<PassRecord> passes;
    const char* stopped_by;
};

} // namespace gr::mucss
