// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/coding/trellis.h>

namespace gr::mucss
{

/// The log-likelihood ratio of a bit that is known to be 1.
constexpr float certain = 1e4f;

/// Where some bytes' bits lie in a frame, after any coding. Its methods take the log-likelihood
/// ratios of the frame's bits, from the first on, and at least to `end()`.
class Field
{
public:
    /// `blank` is the whole frame's bits when every field holds zeros: their whitening.
    Field(Recycled<int> positions, const Bits& blank, bool is_coded);

    Index size() const { return Index(d_positions.size()); }
    Index end() const { return d_end; }
    bool is_coded() const { return d_is_coded; }

    /// Both make its bits certain. They throw std::invalid_argument unless the value just fills it.
    void write(float* llrs, const std::string& data) const;
    void write_bits(float* llrs, const Bits& values) const;

    /// Between the frame's ratios and the field's own, in order and without whitening.
    Reals read(const float* llrs) const;
    void write_ratios(float* llrs, const Reals& own, float scale) const;

private:
    Recycled<int> d_positions;
    Reals d_whitening; // -1 for each of its bits that is inverted, and otherwise 1
    Index d_end = 0;
    bool d_is_coded;
};

/// A list decoder: what a field may hold, given the ratios of the frame's bits.
class FieldDecoder
{
public:
    /// The field must outlive it.
    FieldDecoder(const Field& field, const float* llrs);

    /// The likeliest value not yet given, while any is likely enough to be worth a check. An
    /// uncoded field has just one.
    std::optional<std::string> next();

    /// Gives each bit what the code and all the other bits say of it, times `scale`.
    void write_extrinsic(float* priors, float scale) const;

private:
    const Field& d_field;
    std::optional<Trellis> d_trellis;
    std::optional<std::string> d_uncoded;
};

} // namespace gr::mucss
