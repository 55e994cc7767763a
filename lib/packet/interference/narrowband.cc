// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/interference/narrowband.h>
#include <gnuradio/mucss/vectorised.h>

#include <algorithm>

namespace gr::mucss
{

namespace
{

// Cutting is worth it when cells this far above the floor hold this share of what the band does.
constexpr float alarm_ratio = 25, alarm_share = 0.2f;
// The most of a cell outside the band that a chirp's skirts pick up.
constexpr float leakage = 1e-3f;
// Interference that is worth cutting lasts, so every other piece is enough to notice it.
constexpr Index watched_every = 2;
// About so many of the band's bins give a piece's floor: at a glance, and with care.
constexpr Index glanced_bins = 8, floor_bins = 64;

float power_at(simd::PlanarMatrix spectra, Index piece, Index bin)
{
    const Index at = piece * spectra.stride + bin;
    return spectra.real[at] * spectra.real[at] + spectra.imaginary[at] * spectra.imaginary[at];
}

float highest_power(simd::PlanarMatrix spectra)
{
    Reals highest(spectra.columns);
    vectorised([=, tops = highest.data()] {
        for (Index piece = 0; piece < spectra.rows; ++piece)
            for (Index bin = 0; bin < spectra.columns; ++bin)
                tops[bin] = std::max(tops[bin], power_at(spectra, piece, bin));
    });
    return *std::max_element(highest.begin(), highest.end());
}

/// The conjugates of a piece's cells, with zeros for those below `least`.
void keep_cells(Sample* out, simd::PlanarMatrix spectra, Index piece, float least)
{
    vectorised([=, parts = floats(out), first = piece * spectra.stride] {
        for (Index bin = 0; bin < spectra.columns; ++bin) {
            const float kept = power_at(spectra, piece, bin) >= least;
            parts[2 * bin] = kept * spectra.real[first + bin];
            parts[2 * bin + 1] = -kept * spectra.imaginary[first + bin];
        }
    });
}

} // namespace

ShortTimeSpectra::ShortTimeSpectra(const Reals& window, std::vector<Index> band)
    : d_band(std::move(band)), d_weights(window.size(), leakage), d_synthesis(window.size()),
      d_forward(window, 0, window.size()), d_backward(Reals(window.size(), 1), 0, window.size())
{
    for (const Index bin : d_band)
        d_weights.at(bin) = 1;
    // With this second window, pieces that are left as they are add up to the samples again.
    const Index hop = size() / overlap;
    for (Index i = 0; i < size(); ++i) {
        float overlapped = 0;
        for (Index other = i % hop; other < size(); other += hop)
            overlapped += window[other] * window[other];
        d_synthesis[i] = window[i] / overlapped / size();
    }
}

std::optional<ShortTimeSpectra::Levels>
ShortTimeSpectra::levels_if_alarming(const Sample* samples, Index count, float least_power)
{
    const Index pieces = round_up(count / size(), watched_every) / watched_every;
    if (pieces == 0)
        return std::nullopt;
    const simd::PlanarMatrix spectra =
        d_forward.transform(d_spectra, samples, watched_every * size(), pieces);

    // Most often the peak is not alarming even against the median of a few bins.
    const float peak = highest_power(spectra);
    const Reals some = band_cells(spectra, 0, pieces, 1 + d_band.size() / glanced_bins);
    const auto is_far_below = [limit = peak / alarm_ratio](float cell) { return cell <= limit; };
    if (2 * std::count_if(some.begin(), some.end(), is_far_below) <= Index(some.size()))
        return std::nullopt;

    Reals levels = floors(spectra, 1, least_power), above(size());
    vectorised([&, sums = above.data()] {
        for (Index piece = 0; piece < pieces; ++piece) {
            const float least = alarm_ratio * levels[piece];
            for (Index bin = 0; bin < spectra.columns; ++bin) {
                const float cell = power_at(spectra, piece, bin);
                sums[bin] += cell > least ? cell : 0;
            }
        }
    });
    if (!(simd::kernels().dot(above.data(), d_weights.data(), size()) >
          alarm_share * total(levels.data(), pieces) * d_band.size()))
        return std::nullopt;
    return Levels{peak, median(levels)};
}

void ShortTimeSpectra::part_above(Sample* out, const Sample* samples, Index count, float threshold,
                                  float least_power)
{
    const Index hop = size() / overlap;
    Series padded(round_up(count, hop) + 2 * size());
    std::copy_n(samples, count, &padded[size()]);
    const Index pieces = (padded.size() - size()) / hop + 1;
    const simd::PlanarMatrix spectra = d_forward.transform(d_spectra, padded.data(), hop, pieces);
    const Reals levels = floors(spectra, overlap / 2, least_power);

    std::fill(padded.begin(), padded.end(), Sample{});
    Series kept(simd::column_multiple * size());
    for (Index first = 0; first < pieces; first += simd::column_multiple) {
        const Index some = std::min<Index>(pieces - first, simd::column_multiple);
        for (Index i = 0; i < some; ++i)
            keep_cells(&kept[i * size()], spectra, first + i,
                       std::max(cut_ratio * levels[first + i], threshold));
        add_pieces(&padded[first * hop], kept, some);
    }
    std::copy_n(&padded[size()], count, out);
}

/// The powers of every `step`th bin of the band, in some pieces.
Reals ShortTimeSpectra::band_cells(simd::PlanarMatrix spectra, Index first, Index pieces,
                                   Index step) const
{
    const Index bins = Index(d_band.size());
    Reals cells(pieces * (round_up(bins, step) / step));
    float* cell = cells.data();
    for (Index piece = first; piece < first + pieces; ++piece)
        for (Index i = 0; i < bins; i += step)
            *cell++ = power_at(spectra, piece, d_band[i]);
    return cells;
}

/// Of each piece. Every `step`th is measured, and averaged with the two measured beside it.
Reals ShortTimeSpectra::floors(simd::PlanarMatrix spectra, Index step, float least_power) const
{
    const Index last = (spectra.rows - 1) / step;
    Reals medians(last + 1), levels(spectra.rows);
    for (Index k = 0; k <= last; ++k) {
        Reals cells = band_cells(spectra, k * step, 1, 1 + d_band.size() / floor_bins);
        medians[k] = median(cells);
    }
    for (Index piece = 0; piece < spectra.rows; ++piece) {
        const Index k = std::min((piece + step / 2) / step, last);
        const float neighbours =
            medians[std::max<Index>(k - 1, 0)] + medians[std::min(k + 1, last)];
        levels[piece] = std::max((medians[k] + neighbours) / 3, least_power * size() + 1e-30f);
    }
    return levels;
}

/// The inverse transform is the forward one, between conjugates.
void ShortTimeSpectra::add_pieces(Sample* out, const Series& conjugate_spectra, Index pieces)
{
    const simd::PlanarMatrix values =
        d_backward.transform(d_pieces, conjugate_spectra.data(), size(), pieces);
    vectorised([=, window = d_synthesis.data(), hop = size() / overlap] {
        for (Index piece = 0; piece < pieces; ++piece) {
            float* parts = floats(out + piece * hop);
            for (Index i = 0; i < values.columns; ++i) {
                parts[2 * i] += window[i] * values.real[piece * values.stride + i];
                parts[2 * i + 1] -= window[i] * values.imaginary[piece * values.stride + i];
            }
        }
    });
}

} // namespace gr::mucss
