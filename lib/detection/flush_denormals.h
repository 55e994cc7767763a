// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#ifdef __SSE__
#include <xmmintrin.h>
#endif

namespace gr::mucss
{

/// While it lives, this thread takes denormal numbers for 0. Nearly orthogonal users give products
/// so small that x86 would otherwise handle them in slow microcode.
class FlushDenormals
{
#ifdef __SSE__
public:
    FlushDenormals() { _mm_setcsr(d_saved | flush_to_zero | denormals_are_zero); }
    ~FlushDenormals() { _mm_setcsr(d_saved); }

private:
    static constexpr unsigned flush_to_zero = 0x8000, denormals_are_zero = 0x40;
    unsigned d_saved = _mm_getcsr();
#endif
};

} // namespace gr::mucss
