// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/tone_search.h>
#include <gnuradio/mucss/simd.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::mucss
{

namespace
{

// In standard deviations. About one group in a hundred passes by chance in each window, for
// acquisition to reject.
constexpr float threshold = 3.6f;
// Bins are levelled, so that a strong signal in a few does not hide the rest. Those below this
// share of the mean are raised no further, as they may hold nothing.
constexpr float least_level = 0.2f;
// Tones per row of the window, at least. Fewer would lose too much between them.
constexpr double oversampling = 1.9;
// Candidates from one window, for each group: of one user, and of many.
constexpr Index most_of_one_user = 2, most_of_many = 12;

} // namespace

ToneSearch::ToneSearch(const std::vector<PreambleGroup>& groups, std::vector<Index> bins)
    : d_bins(std::move(bins)),
      d_most_per_group(groups[0].words.size() > 1 ? most_of_many : most_of_one_user),
      d_transform(groups[0].head_length, d_bins.size(),
                  transform_size(oversampling * groups[0].head_length))
{
    for (const PreambleGroup& group : groups) {
        d_unsweeps.push_back(group.unsweep(0, group.head_length));
        d_slopes.push_back(group.slope);
    }
}

std::vector<Candidate> ToneSearch::scan(const Sample* spectra, Index stride)
{
    std::vector<Candidate> found;
    if (!fill_whitened(spectra, stride))
        return found;
    const float freedom = degrees_of_freedom();
    const Index size = d_transform.size(), mask = size - 1;
    Reals pairs(size);
    for (Index group = 0; group < Index(d_unsweeps.size()); ++group) {
        d_transform.transform(d_unsweeps[group]);
        const Reals& energies = d_transform.sums();
        // A row also holds the end of the symbol before, which looks like a start one row later.
        const Index split = std::lround(d_slopes[group] * size);
        for (Index k = 0; k < size; ++k)
            pairs[k] = energies[k] + energies[(k - split) & mask];

        // By chance the sum is gamma distributed. Its cube root is then nearly normal (Wilson and
        // Hilferty, 1931), so one threshold suits noise and interference alike.
        const double apart = two_pi / 2 * (split ? split : 1e-3) * window_rows() / size;
        const float overlap = float(std::pow(std::sin(apart) / apart, 2));
        const float spread = std::sqrt((1 + overlap) / 2 / freedom) / 3;
        const float mean = std::accumulate(pairs.begin(), pairs.end(), 0.0f) / size;
        const float least = mean * std::pow(1 - spread * spread + threshold * spread, 3.0f);
        const Index first = Index(found.size());
        for (Index k = 0; k < size; ++k) {
            if (pairs[k] <= least)
                continue;
            const float around[3] = {pairs[(k - 1) & mask], pairs[k], pairs[(k + 1) & mask]};
            if (around[1] < around[0] || around[1] <= around[2])
                continue;
            const Peak peak = find_peak(around, 3);
            const float score = (std::cbrt(peak.height / mean) - 1 + spread * spread) / spread;
            found.push_back({score, group, (k - 1 + peak.position) / size});
        }
        std::sort(found.begin() + first, found.end(),
                  [](const Candidate& a, const Candidate& b) { return a.score > b.score; });
        found.resize(std::min<Index>(found.size(), first + d_most_per_group));
    }
    return found;
}

/// Returns whether the window holds anything.
bool ToneSearch::fill_whitened(const Sample* spectra, Index stride)
{
    const Index columns = Index(d_bins.size());
    Reals scales(columns);
    for (Index row = 0; row < window_rows(); ++row) {
        float *re = d_transform.real(row), *im = d_transform.imaginary(row);
        for (Index c = 0; c < columns; ++c) {
            re[c] = spectra[row * stride + d_bins[c]].real();
            im[c] = spectra[row * stride + d_bins[c]].imag();
        }
        for (Index c = 0; c < columns; ++c)
            scales[c] += re[c] * re[c] + im[c] * im[c];
    }
    const float mean = std::accumulate(scales.begin(), scales.end(), 0.0f) / columns;
    if (!(mean > 1e-25f))
        return false;
    for (float& scale : scales)
        scale = 1 / std::sqrt(scale + least_level * mean);
    for (Index row = 0; row < window_rows(); ++row) {
        float *re = d_transform.real(row), *im = d_transform.imaginary(row);
        for (Index c = 0; c < columns; ++c) {
            re[c] *= scales[c];
            im[c] *= scales[c];
        }
    }
    return true;
}

/// How many independent columns the window has in effect. With few, rows resemble each other.
float ToneSearch::degrees_of_freedom()
{
    const Index columns = d_transform.stride();
    float likeness = 1e-20f, energy = 0;
    for (Index row = 2; row < window_rows(); ++row) { // two apart, as neighbours share a symbol
        const float *a = d_transform.real(row), *b = d_transform.imaginary(row);
        const float *c = d_transform.real(row - 2), *d = d_transform.imaginary(row - 2);
        float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im, energy)
        for (Index i = 0; i < columns; ++i) {
            re += a[i] * c[i] + b[i] * d[i];
            im += b[i] * c[i] - a[i] * d[i];
            energy += a[i] * a[i] + b[i] * b[i];
        }
        likeness += re * re + im * im;
    }
    return std::clamp(energy * energy / (window_rows() - 2) / likeness, 1.0f, float(d_bins.size()));
}

} // namespace gr::mucss
