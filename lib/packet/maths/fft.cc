// SPDX-License-Identifier: GPL-3.0-or-later
// The module has a private copy of FFTW (see cmake/PrivateFftw.cmake), and only this file calls it.
#include <gnuradio/mucss/packet/maths/fft.h>

#include <fftw3.h>

#include <map>
#include <mutex>

namespace gr::mucss
{

namespace
{

/// Plans are made once for each length. They hold for any arrays, as every Series is aligned alike.
fftwf_plan plan_for(int length, fftwf_complex* in, fftwf_complex* out)
{
    static std::mutex planner_mutex;
    // They are never destroyed, as a thread may still use one while the program exits.
    static auto& plans = *new std::map<int, fftwf_plan>;
    const std::lock_guard lock(planner_mutex);
    fftwf_plan& plan = plans[length];
    if (!plan) {
        // A plan that was timed differs from run to run, and so does its rounding. An estimated one
        // would still take up what the planner remembers of others, its "wisdom".
        fftwf_forget_wisdom();
        plan = fftwf_plan_dft_1d(length, in, out, FFTW_FORWARD, FFTW_ESTIMATE);
    }
    return plan;
}

} // namespace

Series fft(const Series& values)
{
    Series spectrum(values.size());
    // Neither estimating a plan nor running it writes to the input.
    auto* in = reinterpret_cast<fftwf_complex*>(const_cast<Sample*>(values.data()));
    auto* out = reinterpret_cast<fftwf_complex*>(spectrum.data());
    fftwf_execute_dft(plan_for(int(values.size()), in, out), in, out);
    return spectrum;
}

} // namespace gr::mucss
