# Internal: may change in any release.
Header header
uint32 id
bool done
geometry_msgs/Pose plate       # where it was seen, in the pocket
string cause                   # of a failure
string message
