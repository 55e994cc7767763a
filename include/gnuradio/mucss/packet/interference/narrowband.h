// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mucss/packet/maths/row_transform.h>

#include <optional>

namespace gr::mucss
{

/// Finds what is narrow in frequency at any one time: tones, narrow FM, slow sweeps.
///
/// A cell is one bin of a short-time Fourier transform. The floor is the median cell of the band.
/// In the methods, `least_power` is per sample: no floor is taken to be below what that gives.
class ShortTimeSpectra
{
public:
    /// So many pieces cover each sample.
    static constexpr Index overlap = 4;
    /// In power: no cell is cut that is less than this above the floor.
    static constexpr float cut_ratio = 14;

    /// The powers of the highest cell, and of the floor.
    struct Levels {
        float peak, floor;
    };

    /// The window's length is a multiple of `overlap`. `band` lists the bins that the chirps use.
    ShortTimeSpectra(const Reals& window, std::vector<Index> band);

    /// None unless enough sticks out to be worth cutting.
    std::optional<Levels> levels_if_alarming(const Sample* samples, Index count, float least_power);

    /// Writes the samples of the cells that stick out of the floor, and have more than `threshold`.
    void part_above(Sample* out, const Sample* samples, Index count, float threshold,
                    float least_power);

private:
    Index size() const { return d_forward.row_length(); }
    Reals band_cells(simd::PlanarMatrix spectra, Index first, Index pieces, Index step) const;
    Reals floors(simd::PlanarMatrix spectra, Index step, float least_power) const;
    void add_pieces(Sample* out, const Series& conjugate_spectra, Index pieces);

    std::vector<Index> d_band;
    Reals d_weights, d_synthesis; // by bin, and by sample of a piece
    RowTransform d_forward, d_backward;
    Planar d_spectra, d_pieces; // their results
};

} // namespace gr::mucss
