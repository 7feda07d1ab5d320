// Gaussian elimination on the KKT matrix in the order of time, where it is banded, with twice the digits of a double.

#include "support/reference.hpp"

#include <cmath>
#include <map>

namespace proxlq::test {
namespace {

/// The sum of two doubles.
struct Twice {
  double high = 0, low = 0;
};

Twice exact_sum(double a, double b) {
  const double sum = a + b, part = sum - a;
  return {sum, (a - (sum - part)) + (b - part)};
}

Twice operator-(Twice a, Twice b) {
  const Twice high = exact_sum(a.high, -b.high), low = exact_sum(a.low, -b.low);
  const Twice first = exact_sum(high.high, high.low + low.high);
  return exact_sum(first.high, first.low + low.low);
}

Twice operator*(Twice a, Twice b) {
  const volatile double rounded = a.high * b.high;  // so that it is not fused into a later sum
  const double high = rounded;
  return exact_sum(high, std::fma(a.high, b.high, -high) + (a.high * b.low + a.low * b.high));
}

Twice operator/(Twice a, Twice b) {
  const double first = a.high / b.high;
  return exact_sum(first, (a - b * Twice{first}).high / b.high);
}

using Row = std::map<Index, Twice>;

/// Each row holds its constant in the last column.
std::vector<Row> kkt_rows(const Problem<double>& problem) {
  Index size = problem.g0.size();
  for (const Stage<double>& s : problem.stages) size += s.q.size() + s.r.size() + s.h.size() + s.f.size();
  std::vector<Row> rows(size);
  const auto place = [&](const Matrix<double>& block, Index row, Index col) {
    for (Index j = 0; j < block.cols(); ++j) {
      for (Index i = 0; i < block.rows(); ++i) {
        if (block(i, j) == 0) continue;
        rows[row + i][col + j] = {block(i, j)};
        if (col < size) rows[col + j][row + i] = {block(i, j)};
      }
    }
  };
  Index x = problem.g0.size();
  place(problem.G0, 0, x), place(problem.g0, 0, size);
  for (const Stage<double>& s : problem.stages) {
    const Index u = x + s.q.size(), multiplier = u + s.r.size(), link = multiplier + s.h.size(), next = s.f.size();
    place(s.Q, x, x), place(s.S, x, u), place(s.R, u, u), place(s.q, x, size), place(s.r, u, size);
    place(s.C, multiplier, x), place(s.D, multiplier, u), place(s.h, multiplier, size);
    place(s.A, link, x), place(s.B, link, u), place(s.f, link, size);
    place(s.E.size() != 0 ? s.E : -Matrix<double>::Identity(next, next), link, link + next);
    x = link + next;
  }
  return rows;
}

/// The z that makes every row zero.
std::vector<Twice> eliminate(std::vector<Row> rows, Index band) {
  const auto size = static_cast<Index>(rows.size());
  for (Index k = 0; k < size; ++k) {
    const Index end = std::min(size, k + band);
    const auto leading = [&](Index i) { return rows[i].count(k) != 0 ? std::abs(rows[i][k].high) : 0; };
    for (Index i = k + 1; i < end; ++i) {
      if (leading(i) > leading(k)) rows[i].swap(rows[k]);
    }
    for (Index i = k + 1; i < end; ++i) {
      if (leading(i) != 0) {
        const Twice ratio = rows[i][k] / rows[k][k];
        for (const auto& [j, entry] : rows[k]) rows[i][j] = rows[i][j] - ratio * entry;
      }
      rows[i].erase(k);
    }
  }
  std::vector<Twice> z(size + 1, Twice{1});
  for (Index k = size - 1; k >= 0; --k) {
    Twice rest;
    for (const auto& [j, entry] : rows[k]) rest = j == k ? rest : rest - entry * z[j];
    z[k] = rest / rows[k][k];
  }
  return z;
}

}  // namespace

Solution<double> banded_solve(const Problem<double>& problem) {
  Index band = problem.g0.size();
  for (const Stage<double>& s : problem.stages) band = std::max(band, s.q.size() + s.r.size() + s.h.size());
  const std::vector<Twice> z = eliminate(kkt_rows(problem), 3 * band + 1);
  Solution<double> solution(problem);
  const Twice* next = z.data();
  for (std::size_t t = 0; t < solution.x.size(); ++t) {
    for (auto* series : {&solution.costate, &solution.x, &solution.u, &solution.multiplier}) {
      for (Index i = 0; t < series->size() && i < (*series)[t].size(); ++i) (*series)[t][i] = next++->high;
    }
  }
  return solution;
}

}  // namespace proxlq::test
