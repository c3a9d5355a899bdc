# Internal: may change in any release.
Header header
uint32 id
string phase
bool done
string cause                   # of a failure
string message
geometry_msgs/Point groove_start
geometry_msgs/Point groove_end
float64 groove_sigma           # of its direction; infinite until it has been fitted
geometry_msgs/Point contact_point
geometry_msgs/Pose pocket      # the goal's, corrected by what has been felt
