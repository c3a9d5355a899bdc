// Turns sparse, untrusted twist commands into a smooth twist for every control cycle.
// It needs neither Franka nor ROS. sim/twist_limiter.py is its twin: change both together.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

namespace wellplate_placing {

// vx, vy, vz in m/s, then wx, wy, wz in rad/s.
using Twist = std::array<double, 6>;

inline bool isFinite(const Twist& twist) {
  return std::all_of(twist.begin(), twist.end(), [](double value) { return std::isfinite(value); });
}

// Bounds on the length of a velocity and of its two derivatives.
struct RateLimits {
  double speed;
  double acceleration;
  double jerk;
};

// Far below the robot's Cartesian limits, because it also checks the joints that result.
struct TwistLimits {
  RateLimits linear{0.1, 0.5, 100.0};
  RateLimits angular{1.0, 3.0, 600.0};
  double timeout_s{0.1};
};

// A ramp runs towards the target at the highest acceleration, and the velocity follows the ramp
// with a lag of 2 acceleration / jerk. The velocity is thus an average of past targets and the
// acceleration one of past slopes, so all three limits hold in every direction, for any period.
class VelocityLimiter {
 public:
  using Vector = std::array<double, 3>;

  explicit VelocityLimiter(const RateLimits& limits) : limits_(limits) {}

  void reset() { target_ = ramp_ = velocity_ = Vector{}; }

  void aim(const Vector& target) { target_ = shortened(target, limits_.speed); }

  void step(double dt) {
    const Vector gap{target_[0] - ramp_[0], target_[1] - ramp_[1], target_[2] - ramp_[2]};
    const Vector change = shortened(gap, limits_.acceleration * dt);
    const double share = dt / (dt + 2 * limits_.acceleration / limits_.jerk);
    for (std::size_t axis = 0; axis < 3; ++axis) {
      ramp_[axis] += change[axis];
      velocity_[axis] += share * (ramp_[axis] - velocity_[axis]);
    }
    // The lag alone would never reach zero.
    constexpr double kRestSpeed = 1e-9;
    if (ramp_ == Vector{} && length(velocity_) < kRestSpeed) {
      velocity_ = Vector{};
    }
  }

  const Vector& velocity() const { return velocity_; }

 private:
  static double length(const Vector& v) {
    return std::sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]);
  }

  static Vector shortened(const Vector& v, double longest) {
    const double size = length(v);
    if (size <= longest) {
      return v;
    }
    const double scale = longest / size;
    return {v[0] * scale, v[1] * scale, v[2] * scale};
  }

  RateLimits limits_;
  Vector target_{};
  Vector ramp_{};
  Vector velocity_{};
};

// Follows the last command within the limits, and comes to rest when commands are late.
// Nothing here allocates, blocks or throws.
class TwistLimiter {
 public:
  explicit TwistLimiter(const TwistLimits& limits = TwistLimits{})
      : linear_(limits.linear), angular_(limits.angular), timeout_s_(limits.timeout_s) {}

  // Jumps to rest: only for an arm that has already stopped.
  void reset() {
    linear_.reset();
    angular_.reset();
  }

  // A twist that is not finite means stop.
  void command(const Twist& twist) {
    age_s_ = 0.0;
    aim(isFinite(twist) ? twist : Twist{});
  }

  // A period that is not positive and finite changes nothing.
  Twist step(double dt) {
    if (dt > 0.0 && std::isfinite(dt)) {
      age_s_ += dt;
      if (age_s_ > timeout_s_) {
        aim(Twist{});
      }
      linear_.step(dt);
      angular_.step(dt);
    }
    return twist();
  }

  Twist twist() const {
    const auto& v = linear_.velocity();
    const auto& w = angular_.velocity();
    return {v[0], v[1], v[2], w[0], w[1], w[2]};
  }

 private:
  void aim(const Twist& twist) {
    linear_.aim({twist[0], twist[1], twist[2]});
    angular_.aim({twist[3], twist[4], twist[5]});
  }

  VelocityLimiter linear_;
  VelocityLimiter angular_;
  double timeout_s_;
  double age_s_{0.0};
};

}  // namespace wellplate_placing
