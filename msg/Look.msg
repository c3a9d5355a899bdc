# Internal. Asks the depth camera for a look at the hand, which stays at rest meanwhile.
Header header
string labware            # the kind that it holds; empty for none, to learn the fingers' colours
geometry_msgs/Pose grip
float64 width             # between the fingers, m
