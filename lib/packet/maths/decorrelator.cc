// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/add_scaled.h>
#include <gnuradio/mucss/packet/maths/decorrelator.h>

#include <algorithm>
#include <cmath>

namespace gr::mucss
{

namespace
{

// A branch with less than this share of its antenna's power holds only the covariance's rounding
// errors. So a jammer can be nulled from up to 55 dB above the noise.
constexpr double least_share = 3e-6;
// Predicting less than this share of an antenna's power, 0.02 dB, is not worth the work.
constexpr float least_predicted = 0.005f;

} // namespace

Decorrelator::Decorrelator(const Sample* covariance, Index antennas) : d_antennas(antennas)
{
    for (Index a = 0; a < antennas; ++a) {
        const Sample* row = covariance + triangle(a);
        double left = row[a].real();
        for (Index b = 0; b < a; ++b) {
            Sample shared = row[b];
            for (Index k = 0; k < b; ++k)
                shared -= d_lower[a][k] * std::conj(d_lower[b][k]) * d_variances[k];
            d_lower[a][b] = d_variances[b] > 0 ? shared / d_variances[b] : Sample{};
            left -= double(power(d_lower[a][b])) * d_variances[b];
        }
        d_variances[a] = left > least_share * row[a].real() ? float(left) : 0;
    }
    for (Index a = 0; a < antennas; ++a)
        for (Index b = 0; b < a; ++b)
            if (power(d_lower[a][b]) * d_variances[b] < least_predicted * d_variances[a])
                d_lower[a][b] = 0;
}

double Decorrelator::typical_variance() const
{
    double product = 1, count = 0;
    for (Index a = 0; a < d_antennas; ++a) {
        product *= d_variances[a] > 0 ? d_variances[a] : 1;
        count += d_variances[a] > 0;
    }
    return count > 1 ? std::pow(product, 1 / count) : count * product;
}

bool Decorrelator::changes_nothing() const
{
    for (Index a = 0; a < d_antennas; ++a)
        if (std::any_of(d_lower[a], d_lower[a] + a, [](Sample x) { return x != Sample{}; }))
            return false;
    return true;
}

void Decorrelator::to_branches(Recycled<Series>& table) const
{
    for (Index a = 1; a < d_antennas; ++a) {
        for (Index b = 0; b < a; ++b)
            add_rows(table, a, b, -d_lower[a][b]);
        clear_if_empty(table, a);
    }
}

void Decorrelator::to_antennas(Recycled<Series>& table) const
{
    for (Index a = d_antennas - 1; a > 0; --a)
        for (Index b = 0; b < a; ++b)
            add_rows(table, a, b, d_lower[a][b]);
}

void Decorrelator::weights_to_antennas(Recycled<Series>& table) const
{
    for (Index a = 1; a < d_antennas; ++a)
        clear_if_empty(table, a);
    for (Index a = d_antennas - 1; a > 0; --a)
        for (Index b = 0; b < a; ++b)
            add_rows(table, b, a, -std::conj(d_lower[a][b]));
}

void Decorrelator::add_rows(Recycled<Series>& table, Index to, Index from, Sample factor) const
{
    const Index each = Index(table.size()) / d_antennas;
    for (Index row = 0; row < each && factor != Sample{}; ++row)
        add_scaled(table[to * each + row].data(), table[from * each + row].data(), factor,
                   table[row].size());
}

void Decorrelator::clear_if_empty(Recycled<Series>& table, Index branch) const
{
    const Index each = Index(table.size()) / d_antennas;
    for (Index row = branch * each; row < (branch + 1) * each && d_variances[branch] == 0; ++row)
        std::fill(table[row].begin(), table[row].end(), Sample{});
}

} // namespace gr::mucss
