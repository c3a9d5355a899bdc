# How far each fingertip has slid on its springs, in m, in the grip frame.
Header header
geometry_msgs/Vector3 left
geometry_msgs/Vector3 right
