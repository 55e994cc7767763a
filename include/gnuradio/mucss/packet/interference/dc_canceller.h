// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/series.h>

#include <optional>

namespace gr::mucss
{

/// Removes a radio's DC offset, which tuning off centre has moved to some frequency.
///
/// A filter would put a notch in any frame that lies there. This learns the offset from rows whose
/// frames are cancelled, and so cuts none.
class DcCanceller
{
public:
    /// `frequency` is in cycles per sample.
    DcCanceller(Index samples_per_symbol, double frequency);

    Index samples_per_symbol() const { return Index(d_within_row.size()); }

    void subtract(Sample* rows, Index first_row, Index count);

    /// From rows that `subtract` has had, and whose frames have been cancelled since.
    void learn(const Sample* rows, Index first_row, Index count);

private:
    bool is_negligible() const;
    Series turns(Index first_row, Index count, Sample start = 1) const;
    Sample measure(const Sample* rows, Index first_row, Index count) const;

    double d_cycles_per_row;
    Series d_within_row;
    std::optional<Sample> d_offset; // unknown until a sample is not 0
    float d_power_per_cycle = 0;    // of the residual
};

} // namespace gr::mucss
