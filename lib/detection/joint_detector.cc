// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/add_scaled.h>
#include <gnuradio/mucss/detection/joint_detector.h>

#include <algorithm>
#include <limits>
#include <stdexcept>

namespace gr::mucss
{

namespace
{

// How often a window is solved again because the noise was not what it had assumed.
constexpr int max_noise_retries = 2;

/// A table whose waveform 0 is the mean over symbol values, and the others Walsh components.
class WalshTable
{
public:
    explicit WalshTable(const WaveformTable& table) : d_table(table)
    {
        if (table.num_users * (table.order - 1) > JointDetector::max_dimensions)
            throw std::invalid_argument("too many users for joint detection");
        const Index length = table.samples_per_symbol;
        d_samples.resize(table.num_users * table.order * length);
        for (Index first = 0; first < table.num_users * table.order; first += table.order)
            for (Index basis = 0; basis < table.order; ++basis)
                for (Index value = 0; value < table.order; ++value)
                    add_scaled(&d_samples[(first + basis) * length],
                               table.samples + (first + value) * length,
                               walsh(value, basis) / table.order, length);
        d_table.samples = d_samples.data();
    }

    operator const WaveformTable&() const { return d_table; }

private:
    std::vector<Sample> d_samples;
    WaveformTable d_table;
};

/// Makes `sum` the sum of the systems' Gram matrices. A row repeats if it does in all of them.
void add_grams(BandMatrix& sum, const std::vector<const LinearSystem*>& systems)
{
    std::vector<Index> ends = systems.front()->gram.ends();
    for (const LinearSystem* system : systems)
        for (std::size_t row = 0; row < ends.size(); ++row)
            ends[row] = std::max(ends[row], system->gram.ends()[row]);
    sum.reshape(ends, systems.front()->gram.period());
    for (Index row = 0; row < sum.size(); ++row) {
        if (std::all_of(systems.begin(), systems.end(), [&](const LinearSystem* system) {
                return system->gram.repeats(row) && system->gram.period() == sum.period();
            })) {
            sum.repeat_row(row);
            continue;
        }
        sum.clear_row(row);
        for (const LinearSystem* system : systems)
            for (Index column = row, end = system->gram.ends()[row]; column < end; ++column)
                sum[row][column] += system->gram[row][column];
    }
}

} // namespace

JointDetector::JointDetector(const WaveformTable& table, bool soft, std::unique_ptr<Solver> solver,
                             Index num_antennas)
    : Detector(WalshTable(table), soft, num_antennas), d_solver(std::move(solver)),
      d_queue(num_users(), soft ? d_bits_per_symbol : 0)
{
    for (Antenna& antenna : d_antennas)
        d_front_ends.emplace_back(antenna.tracks, antenna.samples, table);
}

JointDetector::JointDetector(const JointDetector& other)
    : Detector(other), d_solver(other.d_solver->fresh_copy()), d_noise(other.d_noise),
      d_queue(other.d_queue)
{
    for (Index i = 0; i < num_antennas(); ++i)
        d_front_ends.emplace_back(other.d_front_ends[i], d_antennas[i].tracks,
                                  d_antennas[i].samples);
}

void JointDetector::decide_ready(Decisions& out)
{
    const auto is_ready = [&](const FrontEnd& each) { return each.is_ready(d_received); };
    while (std::all_of(d_front_ends.begin(), d_front_ends.end(), is_ready)) {
        decide_window(std::numeric_limits<Index>::max());
        d_queue.take(out);
    }
}

void JointDetector::decide_until(Index end_row, Decisions& out)
{
    while (d_queue.complete_until() < end_row)
        decide_window(end_row);
    d_queue.take(out);
}

void JointDetector::decide_window(Index end_row)
{
    for (FrontEnd& front_end : d_front_ends)
        front_end.open_window(end_row, d_received);
    if (d_noise_variance > 0)
        solve(d_noise_variance);
    else
        solve_with_measured_noise();
    queue_core();
    Index needed = std::numeric_limits<Index>::max();
    for (FrontEnd& front_end : d_front_ends)
        needed = std::min(needed, front_end.close_window());
    release_samples(needed);
}

void JointDetector::solve(double noise_variance)
{
    d_system = &sum_of_systems(noise_variance);
    d_log_likelihoods = &d_solver->solve(*d_system, nullptr);
}

const LinearSystem& JointDetector::sum_of_systems(double noise_variance)
{
    if (num_antennas() == 1)
        return d_front_ends.front().system(noise_variance);
    std::vector<const LinearSystem*> systems;
    for (FrontEnd& front_end : d_front_ends)
        systems.push_back(&front_end.system(noise_variance));
    d_sum.order = d_order;
    d_sum.users = systems.front()->users;
    d_sum.rows = systems.front()->rows;
    d_sum.correlations.assign(systems.front()->correlations.size(), 0);
    Index revision = 0;
    for (const LinearSystem* system : systems) {
        if (system->users != d_sum.users || system->rows != d_sum.rows)
            throw std::invalid_argument("the antennas differ in their delays or silent users");
        for (std::size_t i = 0; i < d_sum.correlations.size(); ++i)
            d_sum.correlations[i] += system->correlations[i];
        revision += system->gram_revision;
    }
    if (revision != d_sum.gram_revision)
        add_grams(d_sum.gram, systems);
    d_sum.gram_revision = revision;
    return d_sum;
}

void JointDetector::solve_with_measured_noise()
{
    for (int retries = 0;; ++retries) {
        solve(d_noise.variance());
        double measured = 0;
        for (FrontEnd& front_end : d_front_ends)
            measured +=
                front_end.unexplained_power(*d_log_likelihoods, d_received) / num_antennas();
        if (measured == 0)
            return;
        if (retries == max_noise_retries || !d_noise.is_far_from(measured))
            return d_noise.follow(measured);
        d_noise.jump_to(measured);
    }
}

/// Silent users' symbols are not in the system, so their decisions stay 0.
void JointDetector::queue_core()
{
    for (Index user = 0; user < num_users(); ++user)
        d_queue.open_until(user, d_front_ends.front().core_end_row(user));
    for (Index i = 0, count = d_system->num_symbols(); i < count; ++i) {
        const Index user = d_system->users[i], row = d_system->rows[i];
        if (!d_queue.is_open(user, row))
            continue;
        const float* scores = &(*d_log_likelihoods)[i * d_order];
        d_queue.symbol(user, row) = likeliest(scores, d_order);
        if (d_soft)
            write_llrs(d_queue.llrs(user, row), scores);
    }
}

} // namespace gr::mucss
