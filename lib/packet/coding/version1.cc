// SPDX-License-Identifier: GPL-3.0-or-later
// Frame format version 1: an assigned chirp for each sender. docs/frame-format.md specifies it.
//
// From symbol to symbol the preamble's phases form a Zadoff-Chu sequence, and then its conjugate.
// The user's index sets the root, so identity does not rest on the chirp's shape, which a frequency
// offset can turn into a neighbour's. In the first half a later start looks like a higher frequency
// and in the second like a lower one, so together they settle both.
#include <gnuradio/mucss/packet/coding/frame_format.h>

#include <algorithm>

namespace gr::mucss
{

namespace
{

constexpr Index min_period = 61, min_training = 16, interleaver_columns = 16;
constexpr Index header_bits = coded_length(3 + 2); // with its CRC-16
constexpr Index prbs_period = 32767, prbs_spacing = 12517;
// Each further header that is tried passes by chance once in 2^19: its CRC and its version.
constexpr int headers_tried = 32;

/// x^15 + x^14 + 1, from all ones.
const std::vector<std::uint8_t> prbs15 = [] {
    std::vector<std::uint8_t> bits(prbs_period, 1);
    for (Index i = 15; i < prbs_period; ++i)
        bits[i] = bits[i - 15] ^ bits[i - 14];
    return bits;
}();

/// CCITT's, from all ones.
std::uint16_t crc16(const std::string& data)
{
    std::uint16_t crc = 0xFFFF;
    for (const std::uint8_t bit : unpack_bits(data))
        crc = std::uint16_t(crc << 1 ^ (crc >> 15 ^ bit) * 0x1021);
    return crc;
}

/// The first prime above 2N, so that no user's root is the negative of another's.
Index period_for(Index num_users)
{
    for (Index period = std::max(min_period, 2 * num_users + 1);; ++period) {
        Index divisor = 2;
        while (period % divisor)
            ++divisor;
        if (divisor == period)
            return period;
    }
}

Index body_bits(const Header& header)
{
    const Index bytes = header.payload_bytes + crc_bytes;
    return header.fec ? coded_length(bytes) : 8 * bytes;
}

class Coder : public FrameCoder
{
public:
    Coder(Index user, Index order, Index period) : d_order(order), d_period(period)
    {
        const Index preamble = 2 * period + std::max(min_training, 2 * order);
        d_layout = {1, user, 0, false, __builtin_ctzll(order), 0, preamble, 0, 0, 0, 0};
        d_layout.header_end = preamble + symbols_for(header_bits);
        d_layout.min_length = Coder::length({1, 0, false});
        d_layout.max_length = Coder::length({1, max_payload_bytes});
    }

    double slope() const { return -double(d_layout.user + 1) / d_period; }
    Index preamble_sub_band(Index n) const
    {
        return n < 2 * d_period ? 0 : (n - 2 * d_period + 1) % d_order;
    }

    Index length(const Header& header) const override
    {
        return d_layout.header_end + symbols_for(body_bits(header));
    }

    Series phasors(Index length) const override
    {
        Series all(length, 1.0f);
        for (Index n = 0; n < std::min(length, d_layout.preamble_length); ++n)
            all[n] = phasor((n / d_period == 1 ? -slope() : slope()) * double(n * (n + 1) / 2));
        return all;
    }

    std::optional<HeaderReading> read_header(const float* llrs) const override
    {
        const Field field = header_field();
        FieldDecoder decoder(field, llrs);
        std::optional<std::string> data;
        for (int rank = 0; rank < headers_tried && (data = decoder.next()); ++rank) {
            const auto byte = [&](int i) { return std::uint8_t((*data)[i]); };
            const Header header{byte(0) >> 5, byte(2), bool(byte(0) >> 4 & 1),
                                (byte(0) & 15) << 8 | byte(1)};
            if ((rank == 0 || header.version == 1) && *data == protect(header))
                return HeaderReading{header, true};
        }
        return std::nullopt;
    }

    void write_header(float* llrs, const Header& header) const override
    {
        header_field().write(llrs, protect(header));
    }

    Field body(const Header& header) const override
    {
        return interleaved(d_layout.header_end, body_bits(header), header.fec);
    }

private:
    Bits blank(Index length) const override
    {
        const Index width = d_layout.bits_per_symbol, first = d_layout.preamble_length * width;
        Bits bits(length * width);
        for (Index n = 2 * d_period; n < std::min(length, d_layout.preamble_length); ++n)
            for (Index bit = 0; bit < width; ++bit)
                bits[n * width + bit] = preamble_sub_band(n) >> (width - 1 - bit) & 1;
        for (Index i = first; i < length * width; ++i)
            bits[i] = prbs15[(prbs_spacing * d_layout.user + i - first) % prbs_period];
        return bits;
    }

    Bits known_symbols(Index length) const override
    {
        Bits is_known(d_layout.preamble_length, 1);
        is_known.resize(length);
        return is_known;
    }

    std::string crc_prefix(const Header& header) const override
    {
        return big_endian(d_layout.user << 24 | header.version << 21 | header.fec << 20 |
                              header.sequence << 8 | header.payload_bytes,
                          4);
    }

    /// The header's bytes, and a CRC that also covers the user.
    std::string protect(const Header& header) const
    {
        const std::string covered = crc_prefix(header);
        return covered.substr(1) + big_endian(crc16(covered), 2);
    }

    Index symbols_for(Index bits) const
    {
        return round_up(bits, d_layout.bits_per_symbol) / d_layout.bits_per_symbol;
    }

    Field header_field() const { return interleaved(d_layout.preamble_length, header_bits, true); }

    /// Written in rows and read by columns, so that bursts of errors scatter.
    Field interleaved(Index first_symbol, Index bits, bool is_coded) const
    {
        Recycled<int> positions(bits);
        int position = int(first_symbol * d_layout.bits_per_symbol);
        for (Index column = 0; column < interleaver_columns; ++column)
            for (Index i = column; i < bits; i += interleaver_columns)
                positions[i] = position++;
        return {std::move(positions), blank(first_symbol + symbols_for(bits)), is_coded};
    }

    Index d_order, d_period;
};

class Version1 : public FrameFormat
{
public:
    Version1(Index num_users, Index order) : d_order(order), d_period(period_for(num_users)) {}

    std::vector<PreambleGroup> preambles(const std::vector<Index>& users) const override
    {
        std::vector<PreambleGroup> groups;
        for (const Index user : users) {
            const Coder coder(user, d_order, d_period);
            Series word = coder.phasors(coder.layout().preamble_length);
            for (std::size_t n = 0; n < word.size(); ++n)
                word[n] *= float(coder.preamble_sub_band(n) == 0);
            groups.push_back({coder.slope(), d_period, 0, {word}, {user}, {0}});
        }
        return groups;
    }

    std::shared_ptr<FrameCoder> coder(Index user, Index) const override
    {
        return std::make_shared<Coder>(user, d_order, d_period);
    }

private:
    Index d_order, d_period;
};

} // namespace

std::shared_ptr<FrameFormat> version1(Index num_users, Index order)
{
    return std::make_shared<Version1>(num_users, order);
}

} // namespace gr::mucss
