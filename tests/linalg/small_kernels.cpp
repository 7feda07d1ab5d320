// The fused kernels, at every size that they serve.

#include "linalg/sheets.hpp"

namespace proxlq::test {
namespace {

struct Quadratic {
  Dense Q, S, R, A, B, V, q, r, f, v, x;

  Quadratic(Index nx, Index nu, Index ny)
      : Q(random_symmetric(nx)),
        S(random_dense(nx, nu)),
        R(random_symmetric(nu, 20)),
        A(random_dense(ny, nx)),
        B(random_dense(ny, nu) / 4),
        V(random_symmetric(ny, 16) / 16),
        q(random_dense(nx, 1)),
        r(random_dense(nu, 1)),
        f(random_dense(ny, 1)),
        v(random_dense(ny, 1)),
        x(random_dense(nx, 1)) {}
};

/// The results must make the gradient in u vanish, and the one in x equal P x + p.
template <class Scalar>
void check_small(const Bench<Scalar>& k, const detail::SmallKernels<Scalar>& kernels, Index nx, Index nu, Index ny) {
  const Quadratic d(nx, nu, ny);
  const Scalar shift = Scalar(nx % 2) / 2;
  auto A = k.exact(d.A), B = k.exact(d.B), f = k.exact(d.f), v = k.exact(d.v), V = k.padded(d.V);
  auto P = k.blank(nx, nx), columns = k.blank(nx + nu, std::max<Index>(nu, 1));  // never null, as in the solver
  auto inverse = k.exact(d.r), p = k.exact(d.q), feedforward = k.exact(d.r), u = k.exact(d.r), y = k.exact(d.f),
       gradient = k.exact(d.f);
  const detail::SmallSystem<Scalar> system{nx, nu, ny, A.data(), B.data(), V.data(), columns.data(), inverse.data()};
  const auto factor = [&](const Dense& Q) {
    return kernels.factor(system, k.exact(Q).data(), k.exact(d.S).data(), k.exact(lower_part(d.R, 7)).data(), shift, 0,
                          P.data());
  };
  Dense spoilt = d.Q;
  spoilt(0, nx - 1) = kUnread;
  REQUIRE_FALSE(factor(spoilt));
  REQUIRE(factor(lower_part(d.Q, 7)));
  kernels.reduce(system, k.exact(d.q).data(), k.exact(d.r).data(), f.data(), v.data(), p.data(), feedforward.data());
  REQUIRE(kernels.expand(system, f.data(), v.data(), feedforward.data(), k.exact(d.x).data(), u.data(), y.data(),
                         gradient.data()));

  const auto affine = [](const Dense& start, const Dense& M, const Dense& a, const Dense& N, const Dense& b) {
    return sum(sum(start, 1, times(M, a)), 1, times(N, b));
  };
  const Dense by_u = sum(affine(d.r, flipped(d.S), d.x, d.R, u.values()), 1, times(flipped(d.B), gradient.values()));
  const Dense by_x = sum(affine(d.q, d.Q, d.x, d.S, u.values()), 1, times(flipped(d.A), gradient.values()));
  const double allowed = 4 * kRounding<Scalar>;
  REQUIRE(distance(y.values(), affine(d.f, d.A, d.x, d.B, u.values())) < allowed);
  REQUIRE(distance(gradient.values(), sum(d.v, 1, times(d.V, y.values()))) < allowed);
  REQUIRE(distance(by_u, -static_cast<double>(shift) * u.values()) < allowed);
  REQUIRE(distance(sum(p.values(), 1, times(P.values(), d.x)), sum(by_x, shift, d.x)) < allowed);
  REQUIRE(distance(P.values(), flipped(P.values())) == 0);
}

}  // namespace

TEMPLATE_TEST_CASE("the fused kernels eliminate u", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  const Bench<TestType> k(set);
  int served = 0;
  for (Index nx = 1; nx <= 25; ++nx) {
    for (Index nu = 0; nu <= detail::kSmallEliminated + 1; ++nu) {
      for (const Index ny : {nx - 3, nx, nx + 2}) {
        const detail::SmallKernels<TestType>* kernels = ny > 0 ? k.table.small_kernels(nx, nu, ny) : nullptr;
        if (kernels == nullptr) continue;
        CAPTURE(to_string(set), nx, nu, ny);
        REQUIRE_FALSE(detail::is_triangular({k.table.width}, std::max(nx, ny)));  // they keep P whole
        check_small(k, *kernels, nx, nu, ny);
        ++served;
      }
    }
  }
  CHECK((served > 0) == (set == InstructionSet::avx2 || set == InstructionSet::avx512));
}

}  // namespace proxlq::test
