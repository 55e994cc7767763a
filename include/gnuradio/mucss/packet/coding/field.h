// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/coding/trellis.h>

#include <memory>

namespace gr::mucss
{

/// Where some bytes' bits lie in a frame's row of bits, after any coding. The arrays that its
/// methods take start at the frame's first bit, and reach at least to `end()`.
class Field
{
public:
    /// `whitening` is the whole frame's row of bits when every field holds zeros.
    Field(std::vector<Index> positions, const std::uint8_t* whitening, bool is_coded);

    Index size() const { return Index(d_positions.size()); }
    Index end() const { return d_end; }
    bool is_coded() const { return d_is_coded; }

    /// Both throw std::invalid_argument for a value that does not just fill the field.
    void write(std::uint8_t* bits, const std::string& data) const;
    void write_bits(std::uint8_t* bits, const std::vector<std::uint8_t>& values) const;

    /// Between the frame's log-likelihood ratios and the field's own, in order and without
    /// whitening.
    Reals read(const float* llrs) const;
    void write_ratios(float* llrs, const Reals& own, float scale) const;

private:
    std::vector<Index> d_positions;
    std::vector<std::uint8_t> d_whitening; // of its own bits
    Index d_end = 0;
    bool d_is_coded;
};

/// What a field may hold, given its bits' log-likelihood ratios.
class Reading
{
public:
    Reading(std::shared_ptr<const Field> field, const float* llrs);

    const Field& field() const { return *d_field; }

    /// The likeliest value not yet given, while any is likely enough to be worth a check. An
    /// uncoded field has just one.
    std::optional<std::string> next();

    /// Gives each bit what the code and all the other bits say of it, times `scale`.
    void write_extrinsic(float* priors, float scale) const;

private:
    std::shared_ptr<const Field> d_field;
    std::optional<Trellis> d_trellis;
    std::optional<std::string> d_uncoded;
};

} // namespace gr::mucss
