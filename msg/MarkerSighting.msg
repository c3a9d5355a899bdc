uint32 id
geometry_msgs/Pose pose   # x right and y up on the printed face, z out of it
bool ambiguous            # the mirror pose fits as well; the position holds either way
