"""Every topic of the cell. docs/ros.md describes the public ones."""

from wellplate_placing.model import signals, urdf
from wellplate_placing.model.bus import Topic
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.trajectory import Trajectory

# The drivers', and so also the simulated cell's.
CAMERA_IMAGE = Topic("camera/color/image_raw", signals.Image, urdf.CAMERA)
CAMERA_INFO = Topic("camera/color/camera_info", Intrinsics, urdf.CAMERA)
DEPTH_IMAGE = Topic("camera/aligned_depth_to_color/image_raw", signals.DepthImage, urdf.CAMERA)
DEPTH_INFO = Topic("camera/aligned_depth_to_color/camera_info", Intrinsics, urdf.CAMERA)
WRIST_IMAGE = Topic("wrist_camera/color/image_raw", signals.Image, urdf.WRIST_CAMERA)
WRIST_INFO = Topic("wrist_camera/color/camera_info", Intrinsics, urdf.WRIST_CAMERA)
GEL_IMAGE = {
    side: Topic(f"gelsight_{side}/image_raw", signals.Image, f"{side}_gel") for side in urdf.SIDES
}
RAW_WRENCH = Topic("leptrino/wrench", signals.Wrench, urdf.FORCE_SENSOR)
JOINTS = Topic("franka_state_controller/joint_states", signals.Joints)
TRAJECTORY = Topic("position_joint_trajectory_controller/command", Trajectory)
TWIST = Topic("twist_controller/command", signals.Twist, urdf.BASE)
ARM_CONTROLLER = Topic("arm/controller", signals.Text)
ARM_STATUS = Topic("arm/status", signals.ArmStatus)
GRIPPER_COMMAND = Topic("gripper/command", signals.GripperCommand)
GRIPPER_STATE = Topic("gripper/state", signals.GripperState)
SCANNER_PROFILE = Topic("scanner/profile", signals.Cloud, "scanner")
SCANNER_LASER = Topic("scanner/laser", signals.Text)
SCANNER_POSE = Topic("scanner/pose", signals.StampedPose, urdf.BASE)
SCANNER_COMMAND = Topic("scanner/command", signals.StampedPose, urdf.BASE)

# The pipeline's results.
MARKERS = Topic("wellplate/markers", signals.MarkerSightings, urdf.CAMERA)
HOLDERS = Topic("wellplate/holders", signals.HolderPoses, urdf.BASE, latched=True)
GEL_EDGE = {
    side: Topic(f"wellplate/tactile/{side}/edge", signals.GelEdge, f"{side}_gel")
    for side in urdf.SIDES
}
GEL_PICTURE = {
    side: Topic(f"wellplate/tactile/{side}/image", signals.Image, f"{side}_gel")
    for side in urdf.SIDES
}
DEFLECTION = Topic("wellplate/tactile/deflection", signals.Deflection, urdf.GRIP)
TOUCH_WRENCH = Topic("wellplate/tactile/wrench", signals.Wrench, urdf.FORCE_SENSOR)
FINGERS = Topic("wellplate/fingers", signals.FingerDisplacement, urdf.GRIP)
PLATE_POSE = Topic("wellplate/plate_pose", signals.PlatePose, urdf.GRIP)
SEEN_PLATE = Topic("wellplate/depth/plate_pose", signals.SeenPlate, urdf.GRIP)
DEPTH_OBJECTS = Topic("wellplate/depth/objects", signals.Cloud, urdf.BASE, latched=True)
WRENCH = Topic("wellplate/wrench", signals.Wrench, urdf.FORCE_SENSOR)
SCAN = Topic("wellplate/scan", signals.Cloud, urdf.BASE)
PHASE = Topic("wellplate/phase", signals.Text, latched=True)
STATUS = Topic("wellplate/status", signals.CellStatus, latched=True)

# Between our own nodes; these may change in any release.
MEASURE = Topic("wellplate/internal/measure", signals.Request)
LOCATED = {  # holders that are found by their shape, on their way to HOLDERS
    source: Topic(f"wellplate/internal/located_by_{source}", signals.HolderPoses, urdf.BASE)
    for source in ("depth", "scan")
}
GEL_CONTACT = {
    side: Topic(f"wellplate/internal/{side}_contact", signals.GelContact, f"{side}_gel")
    for side in urdf.SIDES
}
GEL_DENT = {
    side: Topic(f"wellplate/internal/{side}_dent", signals.GelDent, f"{side}_gel")
    for side in urdf.SIDES
}
PART_QUERY = Topic("wellplate/internal/part_query", signals.PartQuery, urdf.BASE)
PART_ANSWER = Topic("wellplate/internal/part_answer", signals.PartAnswer, urdf.BASE)
PART_GRASPS = Topic("wellplate/internal/part_grasps", signals.PartAnswer, urdf.BASE)
LOOK = Topic("wellplate/internal/look", signals.Look, urdf.BASE)
TARE = Topic("wellplate/internal/tare", signals.Tare)
FORCE_COMMAND = Topic("wellplate/internal/force_command", signals.ForceCommand, urdf.BASE)
FORCE_STATE = Topic("wellplate/internal/force_state", signals.ForceState, urdf.BASE)
# During force control: cleared of inertia too, in the base's axes but about the sensor.
CONTACT_WRENCH = Topic("wellplate/internal/contact_wrench", signals.Wrench, urdf.BASE)
SLIDE_GOAL = Topic("wellplate/internal/slide_goal", signals.SlideGoal, urdf.BASE)
SLIDE_STATUS = Topic("wellplate/internal/slide_status", signals.SlideStatus, urdf.BASE)
SCAN_GOAL = Topic("wellplate/internal/scan_goal", signals.ScanGoal, urdf.BASE)
SCAN_RESULT = Topic("wellplate/internal/scan_result", signals.ScanResult)
SNAPSHOT = Topic("wellplate/internal/snapshot", signals.Snapshot)
# A transfer's record as JSON, without the measurements, as it begins and as it ends.
RECORD = Topic("wellplate/internal/record", signals.Text, latched=True)
PULSE = Topic("wellplate/internal/pulse", signals.Text)  # each node's name, ten times a second
ATTENTION = Topic("wellplate/internal/attention", signals.Request)  # of whoever moves the arm
UNDER_WAY = Topic("wellplate/internal/under_way", Trajectory)
TUNING = Topic("wellplate/internal/tuning", signals.Text, latched=True)  # `force`, as JSON
