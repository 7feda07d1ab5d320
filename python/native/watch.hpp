// Lets Ctrl-C into a nonlinear solve. The stages pass by here all the time, even within the longest iteration, and the
// solver hands their exceptions on.
#pragma once

#include <atomic>
#include <proxlq/detail/base/stopwatch.hpp>
#include <proxlq/detail/models/inner_call.hpp>
#include <thread>

#include "interpreter.hpp"

namespace proxlq::detail::python {

class Watch {
 public:
  struct Interrupted : std::exception {};

  /// For its lifetime, the thread that released the GIL looks for signals now and then. With null, none does.
  class Duty {
   public:
    Duty(Watch& watch, Released* released) : watch_(watch) {
      watch.released_ = released, watch.thread_ = std::this_thread::get_id(), watch.last_look_ = watch.now();
    }
    Duty(const Duty&) = delete;
    Duty& operator=(const Duty&) = delete;
    ~Duty() { watch_.released_ = nullptr, watch_.stop_ = false; }

   private:
    Watch& watch_;
  };

  double now() const { return clock_.elapsed(); }

  /// Throws on every thread once a signal handler has raised.
  void check(double time) {
    constexpr double kInterval = std::chrono::duration<double>(kSignalInterval).count();
    if (released_ != nullptr && std::this_thread::get_id() == thread_ && time - last_look_ > kInterval) {
      stop_ = released_->is_interrupted();
      last_look_ = now();
    }
    if (stop_) throw Interrupted();
  }

 private:
  Stopwatch clock_;
  Released* released_ = nullptr;
  std::thread::id thread_;
  double last_look_ = 0;
  std::atomic<bool> stop_{false};
};

/// Times a stage, and passes by the watch.
class WatchedStage final : public nonlinear::StageModel<double> {
 public:
  using Point = nonlinear::Point<double>;

  WatchedStage(nonlinear::ModelPtr<double> inner, Watch& watch)
      : StageModel(inner->shape()), inner_(std::move(inner)), watch_(watch) {}

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override { return inner_->make_scratch(); }

  void evaluate(const Point& at, nonlinear::Values<double>& out, nonlinear::Scratch& scratch) const override {
    watched([&] { inner_->evaluate(at, out, scratch); });
  }

  void differentiate(const Point& at, nonlinear::Derivatives<double>& out, nonlinear::Scratch& scratch) const override {
    watched([&] { inner_->differentiate(at, out, scratch); });
  }

  bool add_curvature(const Point& at, const nonlinear::Weights<double>& weights, Matrix<double>& hessian,
                     nonlinear::Scratch& scratch) const override {
    bool is_given = false;
    return watched([&] { is_given = inner_->add_curvature(at, weights, hessian, scratch); }), is_given;
  }

  mutable double seconds = 0;

 private:
  template <class Work>
  void watched(const Work& work) const {
    const double start = watch_.now();
    work();
    const double end = watch_.now();
    seconds += end - start;
    watch_.check(end);
  }

  const char* integrator_warning(const Point& at, nonlinear::Scratch& scratch) const override {
    return nlp::Integrators::warning_of(*inner_, at, scratch);
  }

  nonlinear::ModelPtr<double> inner_;
  Watch& watch_;
};

}  // namespace proxlq::detail::python
