// SPDX-License-Identifier: GPL-3.0-or-later
// What the kernels' tests share.
#pragma once

#include <gnuradio/mucss/simd.h>
#include <gnuradio/mucss/types.h>

#include <cstdio>
#include <random>

using namespace gr::mucss;

inline std::mt19937 generator(1);
inline int failures = 0;

inline void check(bool condition, const char* what, Index size)
{
    if (!condition && ++failures < 20)
        std::printf("%s fails on %s at size %ld\n", what, simd::kernels().name, long(size));
}

inline float random_float() { return std::uniform_real_distribution<float>(-1, 1)(generator); }

inline std::vector<Sample> random_samples(Index count)
{
    std::vector<Sample> samples(count);
    for (Sample& sample : samples)
        sample = {random_float(), random_float()};
    return samples;
}

/// Runs a test on every vector path that this CPU has, and returns the exit status.
template <class Test>
int on_every_path(Test test)
{
    for (auto path = simd::supported(); *path; ++path) {
        simd::select((*path)->name);
        test();
        std::printf("%s: %d failures so far\n", (*path)->name, failures);
    }
    return failures != 0;
}
