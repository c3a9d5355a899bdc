# Internal: may change in any release. It is repeated, with its stamp, until its result is done.
Header header
uint32 id
string job                     # survey, look, glance, withdraw or stop
string holder_name
string labware
geometry_msgs/Pose pocket
geometry_msgs/Pose plate       # where it is expected, in the pocket
