// The two passes of the test for success over the rows of the KKT system; see optimality.hpp.

/// Calls visit(load) for each vector of rows, where load(stacked vector) gives its part. Lanes beyond the end are zero.
template <class Scalar, class Visit>
PROXLQ_KERNEL_INLINE void for_each_vector(Index size, const Visit& visit) {
  using P = Pack<Scalar>;
  if (size == 0) return;
  const Index last = P::last_vector(size);
  for (Index i = 0; i != last; i += P::kWidth)
    visit([i](const Scalar* vector) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA { return P::load(vector + i); });
  const auto tail = P::first(size - last);
  visit([&](const Scalar* vector) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA { return P::load(vector + last, tail); });
}

template <class Scalar, class Vec>
PROXLQ_KERNEL_INLINE Scalar largest_lane(Vec value) {
  Scalar most = 0;
  PROXLQ_UNROLL
  for (int i = 0; i < Pack<Scalar>::kWidth; ++i) most = larger(most, Pack<Scalar>::entry(value, i));
  return most;
}

template <class Scalar, class Vec>
PROXLQ_KERNEL_INLINE Scalar sum_of_lanes(Vec value) {
  return Pack<Scalar>::entry(Pack<Scalar>::template total<1>(value), 0);
}

template <class Scalar>
PROXLQ_KERNEL KktSizes<Scalar> find_sizes(const KktRows<Scalar>& rows) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  const Vec zero{};
  Vec scaled{}, pull{}, primal_terms{}, dual_terms{}, constants{}, data{}, linear{}, work{}, cost_terms{};
  for_each_vector<Scalar>(rows.size, [&](const auto& load) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
    const Vec kind = load(rows.is_primal), inverse = load(rows.inverse_scales);
    const Vec z = load(rows.z), b = load(rows.b), terms = load(rows.terms);
    const Vec constant = P::abs(b) * inverse, of_primal = kind > zero ? constant : zero;
    const Vec variable = kind > zero ? zero : z, of_gradient = kind > zero ? zero : terms;
    constants = lane_max(constants, constant), data = P::fma(of_primal, of_primal, data);
    primal_terms = lane_max<Vec>(primal_terms, kind > zero ? terms : zero);
    work = P::fma(b, kind > zero ? z : zero, work), linear += P::abs(b * variable);
    cost_terms = lane_max<Vec>(cost_terms, kind > zero ? zero : P::abs(b));
    dual_terms = lane_max(dual_terms, of_gradient), pull = lane_max<Vec>(pull, of_gradient * inverse);
    scaled = lane_max<Vec>(scaled, load(rows.scales) * P::abs(variable));
  });
  return {largest_lane<Scalar>(scaled),     largest_lane<Scalar>(pull),      largest_lane<Scalar>(primal_terms),
          largest_lane<Scalar>(dual_terms), largest_lane<Scalar>(constants), sum_of_lanes<Scalar>(data),
          sum_of_lanes<Scalar>(linear),     sum_of_lanes<Scalar>(work),      largest_lane<Scalar>(cost_terms)};
}

template <class Scalar>
PROXLQ_KERNEL KktErrors<Scalar> find_errors(const KktRows<Scalar>& rows, const KktSizes<Scalar>& sizes,
                                            const KktFloors<Scalar>& floors) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  const Vec zero{}, underflow = P::splat(kSmallest<Scalar> / kEpsilon<Scalar>), epsilon = P::splat(kEpsilon<Scalar>);
  const Vec scaled = P::splat(sizes.scaled), pull = P::splat(sizes.pull), constants = P::splat(sizes.constants);
  const Vec primal_terms = P::splat(sizes.primal_terms), dual_terms = P::splat(sizes.dual_terms);
  const Vec share = P::splat(floors.share), excuse = P::splat(floors.share * floors.tolerance);
  const Vec nominal = P::splat(floors.nominal.scaled);
  const Vec nominal_primal = P::splat(floors.nominal.primal), nominal_dual = P::splat(floors.nominal.dual);
  const Vec least_pull = sizes.cost_terms > 0 ? zero : share * share * scaled;
  Vec primal{}, dual{}, distance{}, worth{};
  for_each_vector<Scalar>(rows.size, [&](const auto& load) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
    const Vec kind = load(rows.is_primal), scale = load(rows.scales);
    const Vec r = P::abs(load(rows.residual)), terms = load(rows.terms);
    Vec floor = kind > zero ? lane_min<Vec>(scale * scaled, primal_terms)
                            : lane_max<Vec>(lane_min<Vec>(scale * pull, dual_terms), scale * least_pull);
    floor = load(rows.b) != zero ? lane_min<Vec>(floor, scale * constants) : floor;
    const Vec at_rest = lane_min<Vec>(scale * nominal, kind > zero ? nominal_primal : nominal_dual);
    const Vec error = r / P::fma(share, floor + at_rest, terms + underflow);
    primal = lane_max<Vec>(primal, kind > zero ? error : zero), dual = lane_max<Vec>(dual, kind > zero ? zero : error);
    distance = lane_max<Vec>(distance, r * load(rows.inverse_scales));
    worth = P::fma(P::abs(load(rows.z)), P::fma(epsilon, terms, lane_max<Vec>(r - excuse * at_rest, zero)), worth);
  });
  return {largest_lane<Scalar>(primal), largest_lane<Scalar>(dual), largest_lane<Scalar>(distance),
          sum_of_lanes<Scalar>(worth)};
}
