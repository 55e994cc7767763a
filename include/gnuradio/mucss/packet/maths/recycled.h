// SPDX-License-Identifier: GPL-3.0-or-later
// Arrays that reuse each other's memory.
//
// A pass over a frame makes and drops about a hundred arrays of a few kilobytes. They are too large
// for malloc's quick lists, so each thread keeps stacks of its own.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

namespace gr::mucss
{

/// The memory starts on a cache line. Any thread may give it back, with the size that was asked.
void* take_memory(std::size_t bytes);
void give_memory(void* memory, std::size_t bytes);

template <class T>
struct Recycler {
    using value_type = T;

    Recycler() = default;
    template <class U>
    Recycler(const Recycler<U>&)
    {
    }
    T* allocate(std::size_t count) { return static_cast<T*>(take_memory(count * sizeof(T))); }
    void deallocate(T* memory, std::size_t count) { give_memory(memory, count * sizeof(T)); }
    bool operator==(const Recycler&) const { return true; }
    bool operator!=(const Recycler&) const { return false; }
};

template <class T>
using Recycled = std::vector<T, Recycler<T>>;

/// Floats that a kernel will write, and which are therefore not cleared first.
class Scratch
{
public:
    explicit Scratch(std::size_t count)
        : d_memory(take_memory(count * sizeof(float)), {count * sizeof(float)})
    {
    }
    float* data() const { return static_cast<float*>(d_memory.get()); }

private:
    struct GiveBack {
        std::size_t bytes;
        void operator()(void* memory) const { give_memory(memory, bytes); }
    };
    std::unique_ptr<void, GiveBack> d_memory;
};

} // namespace gr::mucss
