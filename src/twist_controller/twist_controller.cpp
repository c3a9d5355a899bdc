// A ros_control plugin that streams twists from a topic to the Panda's 1 kHz loop.
//
// Topics, both geometry_msgs/TwistStamped in the base's axes, about the end effector's origin:
//   command   what to follow. A frame and a stamp are optional, and checked where given.
//   accepted  each command again once the loop can see it, with a zero twist if it was refused.
//             A simulation waits for it, so that the machine's load cannot make a command late.
// Parameters, all optional and in SI units: arm_id, timeout, and max_speed, max_acceleration and
// max_jerk under both linear/ and angular/.
#include <atomic>
#include <cstdint>
#include <memory>
#include <string>

#include <controller_interface/controller.h>
#include <franka/rate_limiting.h>
#include <franka/robot_state.h>
#include <franka_hw/franka_cartesian_command_interface.h>
#include <geometry_msgs/TwistStamped.h>
#include <pluginlib/class_list_macros.hpp>
#include <realtime_tools/realtime_buffer.h>
#include <ros/callback_queue.h>
#include <ros/ros.h>

#include "twist_limiter.h"

namespace wellplate_placing {
namespace {

constexpr double kLongestTimeoutS = 1.0;

// Leaves the value as it is if the parameter is not set.
bool readLimit(const ros::NodeHandle& node, const std::string& name, double most, double& value) {
  if (!node.hasParam(name) || (node.getParam(name, value) && value > 0.0 && value <= most)) {
    return true;
  }
  ROS_ERROR_STREAM(node.resolveName(name) << " must be a number above 0 and at most " << most);
  return false;
}

bool readLimits(const ros::NodeHandle& node, const RateLimits& most, RateLimits& limits) {
  return readLimit(node, "max_speed", most.speed, limits.speed) &&
         readLimit(node, "max_acceleration", most.acceleration, limits.acceleration) &&
         readLimit(node, "max_jerk", most.jerk, limits.jerk);
}

bool readLimits(const ros::NodeHandle& node, TwistLimits& limits) {
  // libfranka's own speed limit is above the 1.7 m/s that the robot's manual gives.
  const RateLimits linear{1.7, franka::kMaxTranslationalAcceleration,
                          franka::kMaxTranslationalJerk};
  const RateLimits angular{franka::kMaxRotationalVelocity, franka::kMaxRotationalAcceleration,
                           franka::kMaxRotationalJerk};
  return readLimits(ros::NodeHandle(node, "linear"), linear, limits.linear) &&
         readLimits(ros::NodeHandle(node, "angular"), angular, limits.angular) &&
         readLimit(node, "timeout", kLongestTimeoutS, limits.timeout_s);
}

}  // namespace

class TwistController
    : public controller_interface::Controller<franka_hw::FrankaVelocityCartesianInterface> {
 public:
  bool init(franka_hw::FrankaVelocityCartesianInterface* hardware, ros::NodeHandle& node) override {
    if (!readLimits(node, limits_)) {
      return false;
    }
    limiter_ = TwistLimiter(limits_);
    const auto arm_id = node.param<std::string>("arm_id", "panda");
    base_frame_ = arm_id + "_link0";
    try {
      arm_ = std::make_unique<franka_hw::FrankaCartesianVelocityHandle>(
          hardware->getHandle(arm_id + "_robot"));
    } catch (const hardware_interface::HardwareInterfaceException& error) {
      ROS_ERROR_STREAM(node.resolveName("arm_id") << " must be franka_control's: " << error.what());
      return false;
    }
    accepted_ = node.advertise<geometry_msgs::TwistStamped>("accepted", 10);
    // Blocked set_* calls can take up all of franka_control's callback threads.
    ros::NodeHandle own_thread(node);
    own_thread.setCallbackQueue(&queue_);
    subscriber_ = own_thread.subscribe("command", 1, &TwistController::receive, this,
                                       ros::TransportHints().tcpNoDelay());
    spinner_.start();
    return true;
  }

  // Runs at the start of every motion, so also after error recovery.
  void starting(const ros::Time& /*time*/) override { forgetTarget(); }

  void update(const ros::Time& /*time*/, const ros::Duration& period) override {
    if (arm_->getRobotState().robot_mode == franka::RobotMode::kMove) {
      followCommand();
    } else {
      // Updates go on during a reflex, although the arm stands still.
      forgetTarget();
    }
    // The interface keeps its last command, even across a restart, so write one every cycle.
    Twist twist = limiter_.step(period.toSec());
    arm_->setCommand(twist);
  }

  // There is no stopping(): a zero written there would be a step in velocity. Send a zero twist
  // and wait for rest before stopping this controller.

 private:
  // A stream is a run of commands up to a zero twist. One that a reflex or a restart cut short
  // stays ignored, because its sender may not have noticed. A pause does not end a stream: the
  // sender may only have stalled.
  struct Command {
    Twist twist{};
    std::uint64_t number{0};
    std::uint64_t stream{0};
  };

  void followCommand() {
    const Command& command = *commands_.readFromRT();
    if (command.number != last_number_ && command.stream != interrupted_stream_) {
      limiter_.command(command.twist);
    }
    last_number_ = command.number;
  }

  // The arm is at rest whenever this runs.
  void forgetTarget() {
    const franka::RobotMode mode = arm_->getRobotState().robot_mode;
    const bool faulted = mode != franka::RobotMode::kMove && mode != franka::RobotMode::kIdle;
    const Command& command = *commands_.readFromRT();
    last_number_ = command.number;
    if (faulted || limiter_.twist() != Twist{}) {
      interrupted_stream_ = command.stream;
    }
    limiter_.reset();
  }

  // Runs outside the real-time thread, so it may log.
  void receive(const geometry_msgs::TwistStamped& message) {
    if (received_.twist == Twist{}) {
      ++received_.stream;
    }
    ++received_.number;
    const auto& v = message.twist.linear;
    const auto& w = message.twist.angular;
    received_.twist = {v.x, v.y, v.z, w.x, w.y, w.z};

    Command command = received_;
    geometry_msgs::TwistStamped echo = message;
    if (const char* cause = refusal(message.header, command)) {
      ROS_WARN_STREAM_THROTTLE(1.0, "Stopping the arm: " << subscriber_.getTopic() << " " << cause);
      command.twist = Twist{};
      echo.twist = geometry_msgs::Twist{};
    }
    commands_.writeFromNonRT(command);
    accepted_.publish(echo);
  }

  // Why a command cannot be followed, or null.
  const char* refusal(const std_msgs::Header& header, const Command& command) const {
    if (command.twist == Twist{}) {
      return nullptr;
    }
    if (!isFinite(command.twist)) {
      return "is not finite.";
    }
    if (!header.frame_id.empty() && header.frame_id != base_frame_) {
      return "is in another frame. Send it in the axes of the arm's link 0.";
    }
    const double age_s = ros::Time::now().toSec() - header.stamp.toSec();
    if (!header.stamp.isZero() && age_s > limits_.timeout_s) {
      return "is older than the timeout. Check the sender's load and its clock.";
    }
    if (command.stream == interrupted_stream_) {
      return "ran on through a reflex or a restart. Send a zero twist to go on.";
    }
    return nullptr;
  }

  TwistLimits limits_;
  std::string base_frame_;

  // Of the real-time thread.
  std::unique_ptr<franka_hw::FrankaCartesianVelocityHandle> arm_;
  TwistLimiter limiter_;
  std::uint64_t last_number_{0};

  // Shared.
  realtime_tools::RealtimeBuffer<Command> commands_;
  std::atomic<std::uint64_t> interrupted_stream_{0};

  // Of the subscriber's thread. The spinner comes last, so that it is the first to be destroyed.
  Command received_;
  ros::Publisher accepted_;
  ros::CallbackQueue queue_;
  ros::Subscriber subscriber_;
  ros::AsyncSpinner spinner_{1, &queue_};
};

}  // namespace wellplate_placing

PLUGINLIB_EXPORT_CLASS(wellplate_placing::TwistController, controller_interface::ControllerBase)
