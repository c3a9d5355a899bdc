# Internal: may change in any release.
Header header
bool compliant                 # whether the force law acts
geometry_msgs/Vector3 force    # that the tool should feel
geometry_msgs/Vector3 linear   # feed-forward velocity
geometry_msgs/Vector3 angular
geometry_msgs/Point pivot      # that the turn leaves in place, in the grip frame
