#include "simulation/plant.hpp"

#include <mujoco/mujoco.h>

#include <Eigen/Geometry>
#include <array>
#include <cmath>
#include <sstream>
#include <stdexcept>

#include "model/state.hpp"

namespace robots {
namespace {

constexpr Index base_body = 1;        // Body 0 is the world,
constexpr Index first_foot_geom = 1;  // and geom 0 is the ground.

std::string attribute(const char* name, const Vector& numbers) {
  std::ostringstream text;
  text.precision(12);
  for (const double number : numbers) text << number << ' ';
  return std::string(" ") + name + "='" + text.str() + "'";
}

std::string attribute(const char* name, double number) { return attribute(name, Vector::Constant(1, number)); }

std::string inertial_xml(const Link& link) {
  const Matrix3& I = link.inertia;
  const Vector6 entries(I(0, 0), I(1, 1), I(2, 2), I(0, 1), I(0, 2), I(1, 2));
  return "<inertial" + attribute("pos", link.centre_of_mass) + attribute("mass", Plant::mass_ratio * link.mass) +
         attribute("fullinertia", Plant::mass_ratio * entries) + "/>";
}

/// Only the feet collide: a ball about the contact frame, or a box whose bottom is on it.
std::string foot_xml(const RobotSpec& spec, const Foot& foot) {
  const bool flat = spec.contact_size == 6;
  const Vector3 centre = foot.offset + Vector3(0, 0, flat ? spec.foot_size.z() : 0);
  return std::string("<geom type='") + (flat ? "box" : "sphere") + "'" + attribute("size", spec.foot_size) +
         attribute("pos", centre) + "/>";
}

/// The link's body, left open for its children.
std::string open_body_xml(const Robot& robot, int index) {
  const Link& link = robot.links[index];
  const Eigen::Quaterniond turn(link.rotation);
  std::string xml = "<body" + attribute("pos", link.position) +
                    attribute("quat", Eigen::Vector4d(turn.w(), turn.x(), turn.y(), turn.z())) + ">" +
                    inertial_xml(link);
  if (index == 0) return xml + "<freejoint/>";
  const double limit = robot.torque_limit[index - 1];
  xml += "<joint" + attribute("axis", link.axis) + attribute("actuatorfrcrange", Eigen::Vector2d(-limit, limit)) +
         " name='" + std::to_string(index) + "'/>";
  for (const Foot& foot : robot.feet) {
    if (foot.link == index) xml += foot_xml(robot.spec, foot);
  }
  return xml;
}

/// Links come depth first, which is also MuJoCo's order.
std::string bodies_xml(const Robot& robot) {
  std::string xml;
  int open = -1;
  for (int index = 0; index < static_cast<int>(robot.links.size()); open = index++) {
    for (; open != robot.links[index].parent; open = robot.links[open].parent) xml += "</body>";
    xml += open_body_xml(robot, index);
  }
  for (; open >= 0; open = robot.links[open].parent) xml += "</body>";
  return xml;
}

mjModel* compile_model(const Robot& robot, double joint_friction) {
  std::string xml = "<mujoco><compiler balanceinertia='true'/><option cone='elliptic' integrator='implicitfast'" +
                    attribute("timestep", Plant::time_step) + "/><default><joint" +
                    attribute("armature", robot.spec.rotor_inertia) + attribute("damping", joint_friction) +
                    "/><geom friction='0.9' solref='0.005 1'/></default><worldbody><geom type='plane' size='0 0 1'/>" +
                    bodies_xml(robot) + "</worldbody><actuator>";
  for (Index joint = 1; joint <= robot.nu; ++joint) xml += "<motor joint='" + std::to_string(joint) + "'/>";
  xml += "</actuator></mujoco>";

  std::array<char, 1000> error{};
  const std::unique_ptr<mjSpec, void (*)(mjSpec*)> spec(
      mj_parseXMLString(xml.c_str(), nullptr, error.data(), error.size()), mj_deleteSpec);
  mjModel* model = spec ? mj_compile(spec.get(), nullptr) : nullptr;
  if (model == nullptr) {
    throw std::runtime_error(std::string("MuJoCo rejects the robot: ") +
                             (spec ? mjs_getError(spec.get()) : error.data()));
  }
  return model;
}

}  // namespace

Plant::Plant(const Robot& robot, double joint_friction)
    : model_(compile_model(robot, joint_friction), mj_deleteModel),
      data_(mj_makeData(model_.get()), mj_deleteData),
      state_(robot.rest_state) {
  Eigen::Map<Vector> q(data_->qpos, robot.nq);
  q = state_.head(robot.nq);
  q.segment<4>(3) << state_[6], state_.segment<3>(3);
  mj_forward(model_.get(), data_.get());
}

void Plant::advance(VectorIn torque, const Vector3& push, double duration) {
  Eigen::Map<Vector>(data_->ctrl, model_->nu) = torque;
  Eigen::Map<Vector3>(data_->xfrc_applied + 6 * base_body) = push;
  for (long step = std::lround(duration / time_step); step > 0; --step) mj_step(model_.get(), data_.get());
  // MuJoCo answers these by resetting the state or the torque, which would pass for standing.
  for (const int warning : {mjWARN_BADQPOS, mjWARN_BADQVEL, mjWARN_BADQACC, mjWARN_BADCTRL}) {
    if (data_->warning[warning].number > 0) throw std::runtime_error("the simulation diverged");
  }
  read_state();
}

/// MuJoCo puts w first in a quaternion, and gives the base's linear velocity in the world's axes.
void Plant::read_state() {
  const Eigen::Map<const Vector> q(data_->qpos, model_->nq), v(data_->qvel, model_->nv);
  state_ << q, v;
  state_.segment<4>(3) << q.segment<3>(4), q[3];
  state_.segment<3>(q.size()) = base_rotation(state_).transpose() * v.head<3>();
}

Vector3 Plant::link_position(Index link) const { return Vector3(data_->xpos + 3 * (base_body + link)); }

Vector3 Plant::foot_position(Index foot) const { return Vector3(data_->geom_xpos + 3 * (first_foot_geom + foot)); }

double Plant::foot_clearance(Index foot) const {
  const Index geom = first_foot_geom + foot;
  const Index half_height = model_->geom_type[geom] == mjGEOM_BOX ? 2 : 0;
  return foot_position(foot).z() - model_->geom_size[3 * geom + half_height];
}

}  // namespace robots
