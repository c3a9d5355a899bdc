# The held plate as the depth camera sees it.
Header header
bool found
geometry_msgs/Pose pose   # the centre of its top face, in the grip frame as the arm reports it
float64 fit               # the share of the points there that lie on the labware's model
float64 seen              # the share of its unhidden top that gives depth
string problem            # why it was not found
