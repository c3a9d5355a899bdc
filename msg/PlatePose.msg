Header header
# The plate's top face, midway between the fingertips, in the grip frame: x along the plate, z up.
geometry_msgs/Pose pose
bool touching             # its pitch has changed since it hung free over the target
