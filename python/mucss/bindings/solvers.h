// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "arrays.h"
#include <gnuradio/mucss/detection/solver.h>

namespace gr::mucss
{

/// Calls solve(correlations, bands, users, rows), which returns log-likelihoods by [symbol][value].
std::unique_ptr<Solver> python_solver(py::function solve);

/// SymbolSolver on one system. Priors and result are by [symbol][value].
Array<float> solve_arrays(const Array<float>& correlations, const Array<double>& bands,
                          const Array<float>& priors, int rounds);

} // namespace gr::mucss
