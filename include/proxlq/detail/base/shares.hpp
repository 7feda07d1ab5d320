// Work on vectors, in equal shares. Their number does not depend on the team, so neither do their sums.
#pragma once

#include <array>
#include <cstddef>

#include "proxlq/detail/base/numbers.hpp"
#include "proxlq/detail/base/team.hpp"

namespace proxlq::detail {

/// The items begin <= i < end.
struct Share {
  Index number, begin, end;
};

class Shares {
 public:
  /// Such work is bound by memory long before this many threads.
  static constexpr Index kMost = 32;

  Shares(const Team& team, Index count) : team_(team), count_(smaller(count, kMost)) {}

  Index count() const { return count_; }

  /// Calls each round with every share of `items` items. A round waits for the one before.
  template <class... Rounds>
  void run(Index items, const Rounds&... rounds) const {
    if (count_ <= 1) return (rounds(Share{0, 0, items}), ...);
    team_.run(count_, [&](const Team::TeamMember& member) {
      std::size_t left = sizeof...(rounds);
      const auto take = [&](const auto& round) {
        const auto work = [&](Index i, int /*thread*/) {
          round(Share{i, i * items / count_, (i + 1) * items / count_});
        };
        --left > 0 ? member.each(count_, work) : member.last(count_, work);
      };
      (take(rounds), ...);
    });
  }

  /// Runs the rounds `before` and then `last`, and folds what that returns with merge(total, next), in order.
  template <class Last, class Merge, class... Before>
  auto fold(Index items, const Last& last, const Merge& merge, const Before&... before) const {
    if (count_ <= 1) return (before(Share{0, 0, items}), ..., last(Share{0, 0, items}));
    return fold_many(items, last, merge, before...);
  }

 private:
  template <class Last, class Merge, class... Before>
  PROXLQ_NOINLINE auto fold_many(Index items, const Last& last, const Merge& merge, const Before&... before) const {
    std::array<decltype(last(Share{})), kMost> parts{};
    run(items, before..., [&](Share share) { parts[static_cast<std::size_t>(share.number)] = last(share); });
    for (std::size_t i = 1; i < static_cast<std::size_t>(count_); ++i) parts[0] = merge(parts[0], parts[i]);
    return parts[0];
  }

  const Team& team_;
  Index count_;
};

}  // namespace proxlq::detail
