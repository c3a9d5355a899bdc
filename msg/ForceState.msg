# Internal: may change in any release.
Header header
geometry_msgs/Pose grip
geometry_msgs/Vector3 force    # on the tool, cleaned and filtered
time tared_at
string cause                   # of a fault; empty if there is none
string message
float64 torque                 # on the tool, about the vertical through the grip; not filtered
