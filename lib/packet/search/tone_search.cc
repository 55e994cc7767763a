// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/packet/search/tone_search.h>
#include <gnuradio/mucss/vectorised.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

// In standard deviations. About one group in a hundred passes by chance in each window, for
// acquisition to reject.
constexpr float usual_threshold = 3.6f;
// Adding branches' energies gains less than combining them will, so their sum gets a lower one.
// Each alone then gets a higher one, which keeps the false tones per antenna about the same.
constexpr float sum_threshold = 3.4f, branch_threshold = 3.9f;
// Bins are levelled, so that a strong signal in a few does not hide the rest. Those below this
// share of the mean are raised no further, as they may hold nothing.
constexpr float least_level = 0.2f;
// Tones per row of the window, at least. Fewer would lose too much between them.
constexpr double oversampling = 1.9;
// The most tones from one window, for each group: of one user, and of many.
constexpr Index most_of_one_user = 2, most_of_many = 12;

// A wide search is cut into slices that overlap by half, as the noise of all its bins would drown
// a head. Each half holds a sub-band and so many bins more.
constexpr double slice_margin = 12;

std::vector<double> slopes_of(const std::vector<PreambleGroup>& groups)
{
    std::vector<double> slopes;
    for (const PreambleGroup& group : groups)
        slopes.push_back(group.slope);
    return slopes;
}

} // namespace

ToneSearch::ToneSearch(const std::vector<PreambleGroup>& groups, double width)
    : d_most_per_group(groups[0].words.size() > 1 ? most_of_many : most_of_one_user),
      d_slice_bins(2 * Index(width + slice_margin)),
      d_spectra(slopes_of(groups), groups[0].head_length,
                transform_size(oversampling * groups[0].head_length))
{
    const Index size = d_spectra.size();
    for (const PreambleGroup& group : groups) {
        const Index split = std::lround(group.slope * size);
        const double apart = two_pi / 2 * (split ? split : 1e-3) * groups[0].head_length / size;
        d_splits.push_back({split & (size - 1), float(std::pow(std::sin(apart) / apart, 2))});
    }
}

Index ToneSearch::num_slices(Index bins) const
{
    return std::max<Index>((2 * bins - 1) / d_slice_bins, 1);
}

double ToneSearch::work(Index bins) const
{
    return num_slices(bins) * d_spectra.work(std::min(bins, d_slice_bins));
}

std::vector<Tone> ToneSearch::scan(const std::vector<simd::PlanarMatrix>& spectra) const
{
    std::vector<Tone> found, distinct;
    const Index bins = spectra[0].columns;
    for (Index slice = 0; slice < num_slices(bins); ++slice) {
        const Index first = slice * d_slice_bins / 2;
        scan_slice(found, spectra, first, std::min(d_slice_bins, bins - first));
    }
    for (const Tone& tone : found) {
        const auto same = std::find_if(distinct.begin(), distinct.end(), [&](const Tone& other) {
            return other.group == tone.group &&
                   std::abs(other.frequency - tone.frequency) * d_spectra.size() < 1;
        });
        if (same == distinct.end())
            distinct.push_back(tone);
        else if (tone.score > same->score)
            *same = tone;
    }
    return distinct;
}

void ToneSearch::scan_slice(std::vector<Tone>& found,
                            const std::vector<simd::PlanarMatrix>& spectra, Index first,
                            Index bins) const
{
    const simd::PacketKernels& kernels = simd::packet_kernels();
    const Index size = d_spectra.size(), groups = Index(d_splits.size());
    Planar window(spectra[0].rows, bins);
    Reals sums(spectra.size() > 1 ? groups * size : 0);
    float all_freedom = 0, branches = 0;
    for (const simd::PlanarMatrix& branch : spectra) {
        if (!kernels.whiten(window.real(), window.imaginary(), window.stride(),
                            part_of(branch, 0, branch.rows, first, bins), least_level))
            continue;
        // How many independent columns the window has in effect. With few, its rows resemble each
        // other. Rows two apart are compared, as neighbours share a symbol.
        const float freedom =
            std::clamp(1 / kernels.row_likeness(window.view(), 2), 1.0f, float(bins));
        const Scratch energies = d_spectra.measure(window.view());
        for (Index group = 0; group < groups; ++group)
            add_peaks(found, group, energies.data() + group * size, freedom,
                      spectra.size() > 1 ? branch_threshold : usual_threshold);
        for (std::size_t k = 0; k < sums.size(); ++k)
            sums[k] += freedom * energies.data()[k];
        all_freedom += freedom;
        ++branches;
    }
    for (Index group = 0; group < groups && branches > 0 && !sums.empty(); ++group)
        add_peaks(found, group, &sums[group * size], all_freedom, sum_threshold);
}

void ToneSearch::add_peaks(std::vector<Tone>& found, Index group, const float* energies,
                           float freedom, float threshold) const
{
    const Index size = d_spectra.size(), mask = size - 1, split = d_splits[group].tones;
    // By chance a pair's sum is gamma distributed. Its cube root is then nearly normal (Wilson and
    // Hilferty, 1931), so one threshold suits noise and interference alike.
    const float spread = std::sqrt((1 + d_splits[group].overlap) / 2 / freedom) / 3;
    const float mean = 2 * total(energies, size) / size;
    const float root = 1 - spread * spread + threshold * spread, least = mean * root * root * root;

    Reals pairs(size);
    float* sums = pairs.data();
    const int count = vectorised([=] {
        std::rotate_copy(energies, energies + size - split, energies + size, sums);
        int above = 0;
        for (Index k = 0; k < size; ++k) {
            sums[k] += energies[k];
            above += sums[k] > least;
        }
        return above;
    });
    if (count == 0)
        return;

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
              [](const Tone& a, const Tone& b) { return a.score > b.score; });
    found.resize(std::min<Index>(found.size(), first + d_most_per_group));
}

} // namespace gr::mucss
