// SPDX-License-Identifier: GPL-3.0-or-later
// Linear systems on their way to solvers written in Python, and from Python to ours. There a Gram
// matrix is an array of its diagonals: bands[d][i] = G[i][i + d].
#include "solvers.h"
#include <gnuradio/mucss/detection/symbol_solver.h>

#include <algorithm>

namespace gr::mucss
{

namespace
{

Array<double> bands_of(const BandMatrix& gram)
{
    const Index size = gram.size();
    Index width = 0;
    for (Index row = 0; row < size; ++row)
        width = std::max(width, gram.ends()[row] - row);
    Array<double> bands({width, size});
    double* out = bands.mutable_data();
    for (Index offset = 0; offset < width; ++offset)
        for (Index row = 0; row < size; ++row)
            *out++ = row + offset < gram.ends()[row] ? gram[row][row + offset] : 0;
    return bands;
}

/// The band is made as narrow as the zeros allow, but always ends between two symbols.
void set_gram(BandMatrix& gram, const Array<double>& bands, Index coordinates_per_symbol)
{
    const auto diagonals = bands.unchecked<2>();
    const Index width = bands.shape(0), size = bands.shape(1);
    std::vector<Index> ends(size);
    for (Index first = 0, end = 0; first < size; first += coordinates_per_symbol) {
        end = std::max(end, first + coordinates_per_symbol);
        for (Index row = first; row < first + coordinates_per_symbol; ++row)
            for (Index column = end; column < std::min(size, row + width); ++column)
                if (diagonals(column - row, row) != 0)
                    end = round_up(column + 1, coordinates_per_symbol);
        std::fill_n(&ends[first], coordinates_per_symbol, end);
    }
    gram.reset(ends);
    for (Index row = 0; row < size; ++row)
        for (Index column = row; column < std::min(ends[row], row + width); ++column)
            gram[row][column] = float(diagonals(column - row, row));
}

class PythonSolver : public Solver
{
public:
    explicit PythonSolver(py::function solve) : d_solve(std::move(solve)) {}

    /// A stream has no priors to give.
    const std::vector<float>& solve(const LinearSystem& system, const float*) override
    {
        const Index count = system.num_symbols();
        d_log_likelihoods.resize(count * system.order);
        if (count == 0)
            return d_log_likelihoods;
        py::gil_scoped_acquire held;
        Array<double> correlations(system.correlations.size());
        std::copy(system.correlations.begin(), system.correlations.end(),
                  correlations.mutable_data());
        const auto result =
            d_solve(correlations, bands_of(system.gram), Array<Index>(count, system.users.data()),
                    Array<Index>(count, system.rows.data()))
                .cast<Array<float>>();
        require(result.size() == count * system.order, "each symbol needs a score for each value");
        std::copy_n(result.data(), result.size(), d_log_likelihoods.begin());
        return d_log_likelihoods;
    }

    std::unique_ptr<Solver> fresh_copy() const override { return python_solver(d_solve); }

private:
    py::function d_solve;
    std::vector<float> d_log_likelihoods;
};

} // namespace

std::unique_ptr<Solver> python_solver(py::function solve)
{
    return std::make_unique<PythonSolver>(std::move(solve));
}

Array<float> solve_arrays(const Array<float>& correlations, const Array<double>& bands,
                          const Array<float>& priors, int rounds)
{
    require(priors.ndim() == 2 && bands.ndim() == 2, "priors and bands must be tables");
    const Index count = priors.shape(0), order = priors.shape(1), size = count * (order - 1);
    require(order == 2 || order == 4 || order == 8 || order == 16,
            "the order must be 2, 4, 8 or 16");
    require(correlations.size() == size && bands.shape(1) == size,
            "each symbol needs order - 1 correlations, and as many columns of the bands");
    LinearSystem system;
    system.order = order;
    system.correlations.assign(correlations.data(), correlations.data() + size);
    set_gram(system.gram, bands, order - 1);
    const bool has_priors =
        std::any_of(priors.data(), priors.data() + priors.size(), [](float p) { return p != 0; });

    SymbolSolver solver(order, rounds);
    const float* result;
    {
        py::gil_scoped_release released;
        result = solver.solve(system, has_priors ? priors.data() : nullptr).data();
    }
    return Array<float>({count, order}, result);
}

} // namespace gr::mucss
