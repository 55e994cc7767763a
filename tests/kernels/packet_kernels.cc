// SPDX-License-Identifier: GPL-3.0-or-later
// The packet receiver's kernels against plain sums, and a frame's whole way for the sanitizers.
#include "check.h"

#include <gnuradio/mucss/packet/acquisition.h>
#include <gnuradio/mucss/packet/kernels.h>
#include <gnuradio/mucss/packet/trellis.h>

#include <algorithm>

namespace
{

void test_column_transform(Index rows, Index columns, Index size)
{
    ColumnTransform transform(rows, columns, size);
    const Series values = random_samples(rows * columns), weights = random_samples(rows);
    for (Index i = 0; i < rows * columns; ++i) {
        transform.real(i / columns)[i % columns] = values[i].real();
        transform.imaginary(i / columns)[i % columns] = values[i].imag();
    }
    transform.transform(weights);
    Series spectrum = weights;
    spectrum.resize(size);
    transform.transform_one(spectrum);
    for (Index k = 0; k < size; ++k) {
        float total = 0;
        for (Index c = 0; c < columns; ++c) {
            Sample sum;
            for (Index r = 0; r < rows; ++r)
                sum += weights[r] * values[r * columns + c] * phasor(-double(k * r) / size);
            const float found = transform.powers()[k * transform.stride() + c];
            check(std::abs(found - power(sum)) < 1e-4 * rows, "column_powers", size);
            total += power(sum);
        }
        check(std::abs(transform.sums()[k] - total) < 1e-4 * rows * columns, "their sums", size);
        check(std::abs(spectrum[k] - inner(weights.data(), ramp(rows, 1.0 * k / size).data(),
                                           rows)) < 1e-4 * rows,
              "spectrum", size);
    }
}

void test_rows(Index length)
{
    const Series a = random_samples(length), b = random_samples(length), both = product(a, b);
    float sum = 0, peak = 0, found_sum, found_peak;
    for (Index i = 0; i < length; ++i) {
        check(std::abs(both[i] - a[i] * b[i]) < 1e-6, "multiply", length);
        check(both[i] == product({a[i]}, {b[i]})[0], "multiply, wherever it is cut", length);
        sum += power(a[i]);
        peak = std::max(peak, power(a[i]));
    }
    simd::packet_kernels().row_powers(&found_sum, &found_peak, floats(a.data()), 1, length);
    check(std::abs(found_sum - sum) + std::abs(found_peak - peak) < 1e-4, "row_powers", length);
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
    constexpr Index head = 61, preamble = 101, symbols = 333, first_row = 90, window_row = 80;
    constexpr double frequency = 1.3;
    const auto chirp = make_chirp(alphabet.order, length);
    PreambleGroup group{-1.0 / head, head, 0, {}, std::vector<Index>(num_words)};
    for (Index word = 0; word < num_words; ++word) {
        group.words.push_back(conjugate(group.unsweep(0, preamble)));
        for (Index n = head; n < preamble; ++n)
            group.words[word][n] *= phasor(random_float());
    }
    Series phasors = group.words.back(),
           samples = random_samples((first_row + symbols + 9) * length);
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
    const Residual residual{samples.data(), 0, Index(samples.size())};

    std::vector<Index> bins;
    Series spectra;
    for (Index bin = 0; bin < 12; ++bin)
        bins.push_back(bin);
    for (Index row = window_row; row < window_row + head; ++row)
        for (const Index bin : bins)
            spectra.push_back(inner(&samples[row * length],
                                    ramp(length, (chirp->frequencies[0] + bin - 6) / length).data(),
                                    length));
    const auto candidates = ToneSearch({group}, bins).scan(spectra.data(), bins.size());
    check(!candidates.empty(), "the tone search", length);
    if (candidates.empty())
        return;
    Acquisition acquisition({group}, {chirp}, chirp->frequencies[0], 8, 2);
    acquisition.acquire(residual, window_row, 0, candidates[0].tone + 0.4);
    const auto acquired = acquisition.acquire(residual, window_row, 0, candidates[0].tone);
    check(acquired && acquired->word == num_words - 1, "acquisition", length);
    if (!acquired)
        return;

    Track track(chirp, alphabet.has_signs, 0, 0, acquired->arrival);
    for (const auto& [begin, end] :
         {std::pair<Index, Index>{0, preamble}, {64, 207}, {0, symbols}}) {
        track.observe(residual, begin, end, phasors.data(), priors.data(), llrs.data(),
                      begin ? 3 : 0);
        if (!alphabet.has_signs)
            track.relax(residual);
        track.cancel(residual, priors.data());
        track.retime(residual);
    }
    check(!track.try_lookalikes(residual), "the frequency", length);
    check(track.evidence(200, symbols) > 100, "the evidence", length);
    for (std::size_t i = 0; i < sent.size(); ++i)
        check(priors[i] != 0 || llrs[i] * sent[i] > 0, "detection", length);
    check(std::abs(acquired->arrival.row + track.delay() - first_row - 3.0 / length) < 2e-3,
          "the delay", length);
    check(inner(samples.data(), samples.data(), samples.size()).real() < 1.02 * noise,
          "cancellation", length);
    track.signal().truncate(residual, 0);
    check(inner(samples.data(), samples.data(), samples.size()).real() > 4 * noise, "giving back",
          length);
}

} // namespace

int main()
{
    return on_every_path([] {
        for (const Index size : {4, 8, 32, 64})
            test_column_transform(size - 1, size + 3, size);
        for (Index length = 1; length < 40; ++length)
            test_rows(length);
        for (const Index bytes : {1, 2, 37})
            test_trellis(bytes);
        test_a_frame({2, false}, 33, 1);
        test_a_frame({2, true}, 40, 5);
        test_a_frame({4, false}, 71, 1);
    });
}
