# Internal. One pose of a distribution, or of a ranking.
geometry_msgs/Pose pose
float64 weight
