// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mucss/channel/superposer.h>

#include <algorithm>
#include <limits>
#include <stdexcept>

namespace gr::mucss
{

Superposer::Superposer(const WaveformTable& table)
    : d_order(table.order), d_samples_per_symbol(table.samples_per_symbol), d_tracks(table),
      d_cursors(table.num_users)
{
}

void Superposer::add(const std::uint8_t* symbols, Index rows)
{
    std::uint8_t highest = 0;
    for (Index i = 0, count = rows * num_users(); i < count; ++i)
        highest = std::max(highest, symbols[i]);
    if (highest >= d_order)
        throw std::out_of_range("a symbol value is beyond the waveform table");

    // Either way a sample's terms are added by row and then by user, with the same rounding. So
    // the sum does not depend on which way is taken, or on how the input is cut.
    while (rows > 0) {
        const Index count = start_runs(std::min(max_run, rows));
        if (!add_by_column(symbols, count))
            add_by_symbol(symbols, count);
        for (Cursor& cursor : d_cursors)
            cursor.used += count;
        d_next_row += count;
        symbols += count * num_users();
        rows -= count;
    }
}

/// Gives a new run to each user who has used its own up. Returns for how many rows they all last.
Index Superposer::start_runs(Index max_rows)
{
    Index rows = max_rows;
    for (Index user = 0; user < num_users(); ++user) {
        Cursor& cursor = d_cursors[user];
        if (cursor.used == cursor.run.count) {
            cursor.run = d_tracks[user].advance(max_rows, cursor.gains);
            cursor.used = 0;
        }
        rows = std::min(rows, cursor.run.count - cursor.used);
    }
    return rows;
}

bool Superposer::have_steady_gains(Index rows) const
{
    return std::all_of(d_cursors.begin(), d_cursors.end(), [&](const Cursor& cursor) {
        const Sample* gains = cursor.gains + cursor.used;
        return cursor.run.is_steady || std::equal(gains + 1, gains + rows, gains);
    });
}

/// Adds one pulse after another.
void Superposer::add_by_symbol(const std::uint8_t* symbols, Index rows)
{
    // Making room for all the rows at once spares doing it for every symbol.
    for (const Cursor& cursor : d_cursors) {
        const Index start = d_next_row * d_samples_per_symbol + cursor.run.pulses->lead;
        d_sum.span(start, start + rows * d_samples_per_symbol);
    }
    const auto add_scaled = simd::kernels().add_scaled;
    for (Index row = 0; row < rows; ++row)
        for (const Cursor& cursor : d_cursors) {
            const Pulses& pulses = *cursor.run.pulses;
            const Sample gain = cursor.gains[cursor.used + row];
            const Index start = (d_next_row + row) * d_samples_per_symbol + pulses.lead;
            add_scaled(floats(d_sum.span(start, start + pulses.length)), floats(pulses[*symbols++]),
                       gain.real(), gain.imag(), pulses.length);
        }
}

/// Takes the output as rows of a symbol's length, and finishes one narrow column of them at a time.
/// That reads and writes each sum once, not once for each user, and needs only a sliver of each
/// pulse in the cache. Returns false, with nothing done, where it does not apply or would not pay.
bool Superposer::add_by_column(const std::uint8_t* symbols, Index rows)
{
    static_assert(simd::column_width == samples_per_vector, "pulses are padded to whole vectors");
    const Index row_length = d_samples_per_symbol;
    if (row_length % simd::column_width || num_users() < 3)
        return false;
    Index begin = std::numeric_limits<Index>::max(), end = std::numeric_limits<Index>::min();
    for (const Cursor& cursor : d_cursors) {
        begin = std::min(begin, cursor.run.pulses->lead);
        end = std::max(end, cursor.run.pulses->lead + cursor.run.pulses->length);
    }
    const Index overhang = (end - begin - 1) / row_length; // the later rows that a symbol reaches
    const Index out_rows = round_up(rows + overhang, simd::rows_at_once);
    if (2 * out_rows > 3 * rows || !have_steady_gains(rows))
        return false;

    const Index rows_per_user = overhang + out_rows;
    d_silence.resize(end - begin);
    choose_pulses(symbols, rows, overhang, rows_per_user);
    const Index start = d_next_row * row_length + begin;
    Sample* const out = d_sum.span(start, start + out_rows * row_length);
    d_terms.resize((overhang + 1) * num_users());
    for (Index column = 0; column < row_length; column += simd::column_width) {
        Index num_terms = 0;
        for (Index rows_ago = overhang; rows_ago >= 0; --rows_ago)
            for (Index user = 0; user < num_users(); ++user) {
                const Cursor& cursor = d_cursors[user];
                const Index within =
                    begin + rows_ago * row_length + column - cursor.run.pulses->lead;
                const Sample gain = cursor.gains[cursor.used];
                d_terms[num_terms] = {&d_chosen_pulses[user * rows_per_user + overhang - rows_ago],
                                      2 * within, gain.real(), gain.imag()};
                num_terms += (within >= 0) & (within < cursor.run.pulses->length);
            }
        simd::kernels().add_column(floats(out + column), row_length, out_rows, d_terms.data(),
                                   num_terms);
    }
    return true;
}

/// Lists each user's pulses for these symbols, after `rows_before` rows of silence and before more.
void Superposer::choose_pulses(const std::uint8_t* symbols, Index rows, Index rows_before,
                               Index all_rows)
{
    const Index users = num_users();
    d_chosen_pulses.resize(users * all_rows);
    for (Index user = 0; user < users; ++user) {
        const Pulses& pulses = *d_cursors[user].run.pulses;
        const float** const first = &d_chosen_pulses[user * all_rows];
        const float** chosen = std::fill_n(first, rows_before, floats(d_silence.data()));
        for (Index row = 0; row < rows; ++row)
            *chosen++ = floats(pulses[symbols[row * users + user]]);
        std::fill(chosen, first + all_rows, floats(d_silence.data()));
    }
}

} // namespace gr::mucss
