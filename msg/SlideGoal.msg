# Internal: may change in any release.
Header header
uint32 id                      # 0 cancels
geometry_msgs/Pose holder
string holder_name
string labware
bool remembered                # the pose is where the pocket was felt before
uint32 missed                  # tries so far
string gains                   # the settings under `placing` for this plate, as JSON
