// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/coding/field.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::mucss
{

namespace
{

// In nats. A path this much less likely than the best is not worth a check.
constexpr float max_deficit = 24;

} // namespace

Field::Field(Recycled<int> positions, const Bits& blank, bool is_coded)
    : d_positions(std::move(positions)), d_whitening(d_positions.size()), d_is_coded(is_coded)
{
    for (Index i = 0; i < size(); ++i) {
        d_whitening[i] = float(1 - 2 * blank[d_positions[i]]);
        d_end = std::max<Index>(d_end, d_positions[i] + 1);
    }
}

void Field::write(float* llrs, const std::string& data) const
{
    write_bits(llrs, d_is_coded ? encode(data) : unpack_bits(data));
}

void Field::write_bits(float* llrs, const Bits& values) const
{
    if (Index(values.size()) != size())
        throw std::invalid_argument("a value must just fill its field");
    for (Index i = 0; i < size(); ++i)
        llrs[d_positions[i]] = float(2 * values[i] - 1) * certain * d_whitening[i];
}

Reals Field::read(const float* llrs) const
{
    Reals own(size());
    for (Index i = 0; i < size(); ++i)
        own[i] = llrs[d_positions[i]] * d_whitening[i];
    return own;
}

void Field::write_ratios(float* llrs, const Reals& own, float scale) const
{
    for (Index i = 0; i < size(); ++i)
        llrs[d_positions[i]] = own[i] * scale * d_whitening[i];
}

FieldDecoder::FieldDecoder(const Field& field, const float* llrs) : d_field(field)
{
    const Reals own = d_field.read(llrs);
    if (d_field.is_coded()) {
        d_trellis.emplace(own.data(), own.size());
        return;
    }
    d_uncoded.emplace((own.size() + 7) / 8, 0);
    for (std::size_t i = 0; i < own.size(); ++i)
        (*d_uncoded)[i / 8] |= (own[i] > 0) << (7 - i % 8);
}

std::optional<std::string> FieldDecoder::next()
{
    return d_trellis ? d_trellis->next_path(max_deficit) : std::exchange(d_uncoded, std::nullopt);
}

void FieldDecoder::write_extrinsic(float* priors, float scale) const
{
    if (!d_trellis)
        return;
    Reals own(d_field.size());
    d_trellis->extrinsic(own.data());
    d_field.write_ratios(priors, own, scale);
}

} // namespace gr::mucss
