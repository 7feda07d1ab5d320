// A Newton step of the QP, as an LQ problem. Each limit follows a law dy = weight dv + offset. That of a bound is added
// to the diagonal of Q or R, and that of a row is a constraint with mu = 1 / weight. So no matrix is copied, and soft
// limits add no unknown.
//
// The paper's proximal terms keep the problem regular: the equalities are relaxed, and the diagonal is damped as far as
// the factorization needs. Neither moves the solution, since each step starts from the exact residual.
#pragma once

#include <array>

#include "proxlq/accuracy/kkt_product.hpp"
#include "proxlq/accuracy/units.hpp"
#include "proxlq/qp/memory.hpp"

namespace proxlq::detail {

template <class Scalar>
class QpNewton {
 public:
  using Vec = Span<Scalar>;

  QpNewton(const qp::Problem<Scalar>& problem, QpMemory<Scalar>& memory)
      : problem_(problem), memory_(memory), shape_(memory.layout.shape), limits_(memory.layout.limits) {}

  const qp::Problem<Scalar>& problem() const { return problem_; }
  QpMemory<Scalar>& memory() const { return memory_; }
  const Shape& shape() const { return shape_; }
  Table<Limit<Scalar>>& limits() const { return limits_; }
  Scalar* operator[](LongVector name) const { return memory_[name]; }
  Vec span(LongVector name) const { return {memory_[name], shape_.unknowns()}; }

  /// The problem without its limits or any proximal term.
  System<Scalar> plain_system() const {
    System<Scalar> system = memory_.core.system(problem_, shape_, memory_.factors.fixed_start);
    system.rows = memory_.layout.rows();
    return system;
  }

  /// The one that was last factored.
  System<Scalar> system() const {
    System<Scalar> system = plain_system();
    system.mu.rows = memory_.mu.data();
    system.mu.diagonal = memory_[LongVector::diagonal];
    system.mu.relaxation = memory_.factors.relaxation;
    system.mu.units = memory_[memory_.factors.fine ? LongVector::fine_units : LongVector::units];
    return system;
  }

  /// residual = K z + b and terms = |K| |z| + |b|, with the multipliers of the rows but not those of the bounds. A
  /// row's residual is its value.
  PROXLQ_NOINLINE void multiply(const Scalar* z, const Scalar* b) const {
    const ResidualPart<Scalar> whole{z, memory_[LongVector::residual], memory_[LongVector::terms]};
    const Index unknowns = shape_.unknowns();
    for (Index i = 0; i < unknowns; ++i) whole.terms[i] = std::abs(whole.sums[i] = b != nullptr ? b[i] : 0);
    const System<Scalar> plain = plain_system();
    for (Index t = 0; t <= shape_.horizon(); ++t) KktProduct<Scalar>(plain, whole).add_stage(t);
  }

  /// Takes the weights of the memory's laws.
  PROXLQ_NOINLINE void take_weights() const {
    Scalar* const diagonal = memory_[LongVector::diagonal];
    std::fill_n(diagonal, shape_.unknowns(), Scalar(0));
    for (Index t = 0; t <= shape_.horizon() && shape_.rows() > 0; ++t) {
      const StageShape& at = shape_[t];
      const Index equalities = problem_.stages[static_cast<std::size_t>(t)].h.size();
      for (Index i = 0; i < at.nc; ++i)
        memory_.mu.data()[at.first_row + i] = i < equalities ? 0 : slack_mu(at.multiplier() + i);
    }
    for (Index i = 0; i < limits_.size(); ++i) take_weight(i);
  }

  void take_weight(Index i) const {
    const Limit<Scalar>& limit = limits_[i];
    const Scalar weight = memory_.laws[i].weight;
    if (!limit.is_row()) {
      memory_[LongVector::diagonal][limit.position] = weight;
    } else {
      const Scalar most = slack_mu(limit.position);
      mu_of(limit) = weight * most > 1 ? 1 / guarded(weight) : most;
    }
  }

  /// Makes the right-hand side from the laws' offsets, and from a residual that lacks the bounds' multipliers `y`.
  PROXLQ_NOINLINE void take_residual(const Scalar* residual, const Scalar* y) const {
    Scalar* const rhs = memory_[LongVector::rhs];
    std::copy_n(residual, shape_.unknowns(), rhs);
    for (Index t = 0; t <= shape_.horizon() && shape_.rows() > 0; ++t) {
      std::fill_n(rhs + shape_[t].end() - rows_of(t), rows_of(t), Scalar(0));
    }
    for (Index i = 0; i < limits_.size(); ++i) take_offset(i, residual, y != nullptr ? y[i] : 0);
  }

  void take_offset(Index i, const Scalar* residual, Scalar y) const {
    const Limit<Scalar>& limit = limits_[i];
    const Scalar offset = memory_.laws[i].offset;
    memory_[LongVector::rhs][limit.position] =
        limit.is_row() ? offset * mu_of(limit) : residual[limit.position] + y + offset;
  }

  /// Factors under the problem's own units with no damping, and solves into the step. See Dispatcher::refactor for
  /// `last`.
  Outcome factor_plainly(Index last, Scalar relaxation = kRelaxation) const {
    memory_.factors.fine = false;
    memory_.factors.relaxation = relaxation;
    return refactor(last);
  }

  /// The same under units that know the weights and the controls' reach, and with the least damping that works.
  PROXLQ_NOINLINE Outcome factor_with_care(Scalar relaxation = kRelaxation) const {
    constexpr std::array<Scalar, 5> kDampings{epsilon_power<Scalar>(7), epsilon_power<Scalar>(6),
                                              epsilon_power<Scalar>(4), epsilon_power<Scalar>(2), 1};
    const bool has_rows = shape_.rows() > 0 || shape_.any_implicit() || !memory_.factors.fixed_start;
    if (has_rows) find_fine_units();
    memory_.factors.fine = has_rows;
    memory_.factors.relaxation = relaxation;
    Outcome outcome = refactor(shape_.horizon());
    if (!outcome && !has_rows) find_fine_units();
    for (std::size_t level = 0; !outcome && level < kDampings.size(); ++level) {
      damp(memory_[LongVector::fine_units], kDampings[level]);
      if (level >= 2) memory_.factors.relaxation = larger(relaxation, kDampings[level] * kDampings[level]);
      outcome = refactor(shape_.horizon());
    }
    return outcome;
  }

  /// Adds share * unit^2 to the diagonal.
  void damp(const Scalar* units, Scalar share) const {
    Scalar* const diagonal = memory_[LongVector::diagonal];
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      for (Index i = shape_[t].x(); i < shape_[t].multiplier(); ++i) diagonal[i] += share * units[i] * units[i];
    }
  }

  /// Solves for the right-hand side into the step, on the last factors.
  Outcome solve() const {
    Dispatcher<Scalar>& dispatcher = memory_.core.dispatcher();
    return dispatcher.solve(system(), pass(), dispatcher.consensus().vectors());
  }

  /// The value of a limit in a long vector.
  Scalar value(const Limit<Scalar>& limit, const Scalar* z) const {
    if (!limit.is_row()) return z[limit.position];
    const StageShape& at = shape_[limit.stage];
    const Scalar* row = memory_.layout.rows().C(problem_.stages[0], at).data + (limit.position - at.multiplier());
    Scalar sum = 0;
    for (Index j = 0; j < at.nx + at.nu; ++j) sum += row[j * at.nc] * z[at.x() + j];
    return sum;
  }

  /// dy of the step.
  Scalar multiplier_step(Index i) const {
    const Scalar entry = memory_[LongVector::step][limits_[i].position];
    return limits_[i].is_row() ? entry : memory_.laws[i].weight * entry + memory_.laws[i].offset;
  }

  /// Moves a point by the whole step.
  PROXLQ_NOINLINE void move(const QpPoint<Scalar>& point) const {
    const Vec z{point.z, shape_.unknowns()};
    memory_.core.algebra().add_scaled(z, z, 1, span(LongVector::step));
    for (Index i = 0; i < limits_.size(); ++i)
      point.y[i] += multiplier_step(i), point.v[i] = value(limits_[i], point.z);
  }

  /// A spring on a control costs no digits, since the control is eliminated in its own stage. Any other does.
  static Scalar stiffness(const Limit<Scalar>& limit, Scalar unit) {
    constexpr Scalar kOnControl = 1 / epsilon_power<Scalar>(5);
    return unit * unit * (limit.kind == LimitKind::u ? kOnControl : 1 / kRelaxation);
  }

  static constexpr Scalar kRelaxation = epsilon_power<Scalar>(4);

 private:
  Index rows_of(Index t) const { return problem_.limits[static_cast<std::size_t>(t)].row_count(); }

  Scalar& mu_of(const Limit<Scalar>& limit) const {
    const StageShape& at = shape_[limit.stage];
    return memory_.mu.data()[at.first_row + limit.position - at.multiplier()];
  }

  /// The mu of a row that is not to be felt.
  Scalar slack_mu(Index position) const {
    const Scalar unit = memory_[LongVector::units][position];
    const Scalar root = (unit > 0 ? unit : 1) / kEpsilon<Scalar>;
    return smaller(root * root, kLargest<Scalar> * kEpsilon<Scalar>);
  }

  VectorPass<Scalar> pass() const { return {nullptr, memory_[LongVector::rhs], nullptr, memory_[LongVector::step]}; }

  Outcome refactor(Index last) const {
    memory_.core.gains().forget();
    return memory_.core.dispatcher().refactor(system(), memory_.core.legs(), pass(), last);
  }

  /// Overwrites the step and the terms.
  void find_fine_units() const {
    UnitEstimate<Scalar>(system(), memory_.core.workspace(), span(LongVector::fine_units), span(LongVector::step),
                         span(LongVector::terms))
        .run(true);
  }

  const qp::Problem<Scalar>& problem_;
  QpMemory<Scalar>& memory_;
  const Shape& shape_;
  Table<Limit<Scalar>>& limits_;
};

}  // namespace proxlq::detail
