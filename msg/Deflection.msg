# How far a held thing has moved in the grip since it was gripped. See docs/force.md.
# Each six are x, y, z in metres and roll, pitch, yaw in radians, about `centre`.
Header header
bool gripped                  # if not, only y is known, and roughly
geometry_msgs/Point centre    # midway between the two contact patches
float64[6] pose
float64[6] sigma              # one standard deviation of each
float64[6] gels               # the part of `pose` that is the gels' give
float64[6] slip               # the part that has slipped over them; the rest is the springs'
geometry_msgs/Vector3 left    # each fingertip's displacement on its springs
geometry_msgs/Vector3 right
float64 width                 # of the gripper
float64 grip_force            # that it was last told to hold with, in newtons
