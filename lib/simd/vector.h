// SPDX-License-Identifier: GPL-3.0-or-later
// Vector types and helpers of the width MUCSS_VECTOR_BYTES.
//
// All of it has internal linkage, and no inline library function is used: the linker could
// otherwise hand code built for one instruction set to a CPU that lacks it.
#pragma once

#include <cstdint>

namespace
{

using Index = std::int64_t;

typedef float Floats __attribute__((vector_size(MUCSS_VECTOR_BYTES)));
typedef std::int32_t Ints __attribute__((vector_size(MUCSS_VECTOR_BYTES)));
typedef std::uint32_t Words __attribute__((vector_size(MUCSS_VECTOR_BYTES)));
typedef std::uint64_t Pairs __attribute__((vector_size(MUCSS_VECTOR_BYTES)));
typedef float Floats4 __attribute__((vector_size(16)));
typedef float Floats8 __attribute__((vector_size(32)));

constexpr Index lanes = MUCSS_VECTOR_BYTES / 4;

template <class Vector = Floats>
inline Vector load(const void* from)
{
    Vector vector;
    __builtin_memcpy(&vector, from, sizeof vector);
    return vector;
}

template <class Vector>
inline void store(void* to, Vector vector)
{
    __builtin_memcpy(to, &vector, sizeof vector);
}

/// Access to a whole vector.
struct Whole {
    Floats get(const float* from) const { return load(from); }
    void put(float* to, Floats vector) const { store(to, vector); }
};

/// Access to the first lanes of a vector; the others read as 0.
struct Part {
    Index count;

    Floats get(const float* from) const
    {
        Floats vector{};
        __builtin_memcpy(&vector, from, count * sizeof(float));
        return vector;
    }
    void put(float* to, Floats vector) const
    {
        __builtin_memcpy(to, &vector, count * sizeof(float));
    }
};

/// Calls body(i, access) for each vector of floats [begin, end). The tail takes the same
/// arithmetic as the rest, so it rounds alike.
template <class Body>
__attribute__((always_inline)) inline void for_each_vector(Index begin, Index end, Body body)
{
    Index i = begin;
    for (; i + lanes <= end; i += lanes)
        body(i, Whole{});
    if (i < end)
        body(i, Part{end - i});
}

/// Stops the compiler from loading a vector again for each use.
inline void keep_in_register([[maybe_unused]] Floats& vector)
{
#ifdef __x86_64__
    asm("" : "+v"(vector));
#endif
}

inline Floats alternate(float even, float odd)
{
    Floats vector{};
    for (Index i = 0; i < lanes; ++i)
        vector[i] = i % 2 ? odd : even;
    return vector;
}

/// Exchanges the real and imaginary part of each complex number.
inline Floats swap_parts(Floats vector)
{
    return (Floats)(((Pairs)vector << 32) | ((Pairs)vector >> 32));
}

/// Copies the real part of each complex number over its imaginary part.
inline Floats first_parts(Floats vector)
{
    const Pairs high = (Pairs)vector << 32;
    return (Floats)(high | (high >> 32));
}

template <class Half, class Vector>
inline Half add_halves(Vector vector)
{
    const char* bytes = reinterpret_cast<const char*>(&vector);
    return load<Half>(bytes) + load<Half>(bytes + sizeof(Half));
}

/// Sums every fourth lane.
inline Floats4 fold(Floats vector)
{
#if MUCSS_VECTOR_BYTES == 64
    return add_halves<Floats4>(add_halves<Floats8>(vector));
#elif MUCSS_VECTOR_BYTES == 32
    return add_halves<Floats4>(vector);
#else
    return vector;
#endif
}

inline float sum(Floats vector)
{
    const Floats4 four = fold(vector);
    return (four[0] + four[2]) + (four[1] + four[3]);
}

} // namespace
