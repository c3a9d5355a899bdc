string name
geometry_msgs/Pose pose   # the centre of the pocket's floor: x along the pocket, z up
# Standard errors from the frames' scatter, in m and rad. They know nothing of calibration errors.
float64 position_sigma
float64 angle_sigma
uint32 frames
bool settled              # the marker's errors are below camera.settled_mm and camera.settled_deg
bool finished             # settled, or out of frames: it stays as it is until the next measurement
bool moved                # the marker moved during this measurement, which then began again
