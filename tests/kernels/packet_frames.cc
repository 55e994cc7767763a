// SPDX-License-Identifier: GPL-3.0-or-later
// A frame's whole way through the packet receiver's C++, for the sanitizers and every vector path.
#include "packet_check.h"

#include <gnuradio/mucss/packet/coding/field.h>
#include <gnuradio/mucss/packet/search/search.h>

#include <numeric>

namespace
{

void test_field(Index bytes, bool is_coded)
{
    std::string data(bytes, 0);
    std::generate(data.begin(), data.end(), [] { return char(generator()); });
    const Index size = is_coded ? encode(data).size() : 8 * bytes;
    std::vector<Index> positions(size);
    std::iota(positions.begin(), positions.end(), 5);
    std::shuffle(positions.begin(), positions.end(), generator);
    std::vector<std::uint8_t> bits(5 + size);
    std::generate(bits.begin(), bits.end(), [] { return generator() % 2; });
    const auto field = std::make_shared<Field>(positions, bits.data(), is_coded);
    field->write(bits.data(), data);
    check(throws([&] { field->write(bits.data(), data + "!"); }), "too long a value", bytes);

    Reals llrs(bits.size()), priors(bits.size());
    std::transform(bits.begin(), bits.end(), llrs.begin(), [](int bit) { return 4.0f * bit - 2; });
    Reading reading(field, llrs.data());
    check(reading.next() == data && reading.next().has_value() == is_coded, "a reading", bytes);
    reading.write_extrinsic(priors.data(), 1);
    for (std::size_t i = 0; i < bits.size(); ++i)
        check(is_coded && i >= 5 ? priors[i] * llrs[i] > 0 : priors[i] == 0, "its priors", bytes);
}

void test_trellis(Index bytes)
{
    Reals llrs(2 * (8 * bytes + Trellis::tail_bits)), extrinsic(llrs.size());
    std::generate(llrs.begin(), llrs.end(), [] { return random_float() - 1.2f; });
    Trellis trellis(llrs.data(), llrs.size());
    trellis.extrinsic(extrinsic.data());
    check(*std::max_element(extrinsic.begin(), extrinsic.end()) < 0, "extrinsic ratios", bytes);
    check(trellis.next_path(0) == std::string(bytes, 0), "the best path", bytes);
    for (int rank = 1; rank < 300; ++rank)
        check(trellis.next_path(1e9).has_value() == (bytes > 1 || rank < 256), "the list", bytes);
}

/// A linear chirp over four cycles per symbol, in each sub-band.
std::shared_ptr<const Chirp> make_chirp(Index order, Index length)
{
    Chirp chirp{length, 12, {}, {}, 1.2, 0.25};
    for (Index v = 0; v < order; ++v) {
        chirp.frequencies.push_back(8.0 * v - 4 * (order - 1));
        Series& waveform = chirp.waveforms.emplace_back();
        for (Index i = 0; i < length; ++i) {
            const double u = (i + 0.5) / length;
            waveform.push_back(phasor(2 * u * u + (chirp.frequencies[v] - 2) * u));
        }
    }
    return std::make_shared<const Chirp>(chirp);
}

void test_a_frame(Alphabet alphabet, Index length, Index num_words)
{
    constexpr Index head = 61, preamble = 101, symbols = 333, first_row = 90;
    constexpr double frequency = 1.3;
    const auto chirp = make_chirp(alphabet.order, length);
    PreambleGroup group{-1.0 / head, head, 0, {}, std::vector<Index>(num_words)};
    for (Index word = 0; word < num_words; ++word) {
        group.words.push_back(conjugate(unsweep(group.slope, 0, preamble)));
        for (Index n = head; n < preamble; ++n)
            group.words[word][n] *= phasor(random_float());
    }
    Series phasors = group.words.back(),
           samples = random_series((first_row + symbols + 9) * length);
    phasors.resize(symbols, 1.0f);

    const Index bits = alphabet.bits();
    Reals sent(symbols * bits), priors(sent.size()), llrs(sent.size());
    const float noise = inner(samples.data(), samples.data(), samples.size()).real();
    for (Index n = 0; n < symbols; ++n) {
        const bool is_known = n < preamble + alphabet.order || n % 8 == 0;
        const Index point =
            n < preamble ? 0 : (is_known ? n / 8 + n : generator()) % alphabet.points();
        for (Index bit = 0; bit < bits; ++bit) {
            sent[n * bits + bit] = point >> (bits - 1 - bit) & 1 ? 1e4f : -1e4f;
            priors[n * bits + bit] = is_known * sent[n * bits + bit];
        }
        for (Index i = 0; i < length; ++i)
            samples[(first_row + n) * length + 3 + i] +=
                2 * alphabet.sign(point) * phasors[n] * phasor(frequency * (n + 1.0 * i / length)) *
                chirp->waveforms[alphabet.sub_band(point)][i];
    }
    const Index rows = Index(samples.size()) / length;
    Residual residual(length, rows, rows);
    residual.append(samples.data(), rows);

    const Finder finder({group}, {chirp}, chirp->frequencies[0], 8, 2);
    Search search({finder}, length, 5);
    search.cover(0, rows - search.rows_after());
    search.scan(residual, false);
    const std::optional<Found> found = search.next(residual);
    check(found && found->word == num_words - 1, "the search", length);
    if (!found)
        return;

    Track track(chirp, alphabet.has_signs, 0, 0, found->arrival);
    for (const auto& [begin, end] :
         {std::pair<Index, Index>{0, preamble}, {64, 207}, {0, symbols}}) {
        track.observe(residual, begin, end, phasors.data(), priors.data(), llrs.data(),
                      begin ? 3 : 0);
        if (!alphabet.has_signs)
            track.relax(residual);
        track.cancel(residual, priors.data(), begin > 0);
        track.retime(residual);
    }
    check(!track.try_lookalikes(residual), "the frequency", length);
    check(track.evidence(200, symbols) > 100, "the evidence", length);
    for (std::size_t i = 0; i < sent.size(); ++i)
        check(priors[i] != 0 || llrs[i] * sent[i] > 0, "detection", length);
    check(std::abs(found->arrival.row + track.delay() - first_row - 3.0 / length) < 2e-3,
          "the delay", length);
    check(residual.energy(0, rows) < 1.02 * noise, "cancellation", length);
    search.scan(residual, false);
    check(!search.next(residual), "a frame is found once", length);
    track.end_pass();
    check(throws([&] { track.retime(residual); }), "a pass has ended", length);
    track.signal().truncate(residual, 0);
    check(residual.energy(0, rows) > 4 * noise, "giving back", length);
}

} // namespace

int main()
{
    return on_every_path([] {
        for (const Index bytes : {1, 2, 37}) {
            test_trellis(bytes);
            test_field(bytes, true);
            test_field(bytes, false);
        }
        test_a_frame({2, false}, 33, 1);
        test_a_frame({2, true}, 40, 5);
        test_a_frame({4, false}, 71, 1);
    });
}
