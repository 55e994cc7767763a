// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/coding/frame_format.h>

#include <array>

namespace gr::mucss
{

namespace
{

/// The CRC-32 of zlib and Ethernet, for each byte.
constexpr std::array<std::uint32_t, 256> crc_table = [] {
    std::array<std::uint32_t, 256> table{};
    for (std::uint32_t byte = 0; byte < table.size(); ++byte) {
        table[byte] = byte;
        for (int bit = 0; bit < 8; ++bit)
            table[byte] = table[byte] >> 1 ^ (table[byte] & 1) * 0xEDB88320;
    }
    return table;
}();

Reals as_certain(const Bits& bits)
{
    Reals llrs(bits.size());
    for (std::size_t i = 0; i < bits.size(); ++i)
        llrs[i] = float(2 * bits[i] - 1) * certain;
    return llrs;
}

} // namespace

std::string big_endian(std::uint32_t value, int bytes)
{
    std::string data;
    while (bytes--)
        data.push_back(char(value >> 8 * bytes));
    return data;
}

Reals FrameCoder::priors(Index length) const
{
    Reals llrs = as_certain(blank(length));
    const Bits is_known = known_symbols(length);
    const Index bits = d_layout.bits_per_symbol;
    for (Index bit = 0; bit < bits; ++bit)
        for (Index n = 0; n < length; ++n)
            llrs[n * bits + bit] *= is_known[n];
    return llrs;
}

std::string FrameCoder::crc(const Header& header, std::string_view data) const
{
    const std::string prefix = crc_prefix(header);
    std::uint32_t crc = ~0u;
    for (const std::string_view part : {std::string_view(prefix), data})
        for (const std::uint8_t byte : part)
            crc = crc >> 8 ^ crc_table[(crc ^ byte) & 0xFF];
    return big_endian(~crc, crc_bytes);
}

Reals FrameCoder::encode(const Header& header, const Field& field, const std::string& data) const
{
    Reals llrs = as_certain(blank(length(header)));
    write_header(llrs.data(), header);
    field.write(llrs.data(), data + crc(header, data));
    return llrs;
}

} // namespace gr::mucss
