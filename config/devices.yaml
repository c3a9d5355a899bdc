# The real cell's devices; docs/devices.md says how to find each value.
# Ports and serial numbers have no defaults, because a guess could open another instrument.
version: 1

devices:
  arm:
    collision_force_n: 15   # on the tool, as the Panda estimates it: more stops it in a reflex
  force_sensor:             # Leptrino
    port: null              # /dev/serial/by-id/...
    sign: 1                 # -1 if it reports what the tool exerts, not what is exerted on it
    turn_deg: 0             # its x axis, anticlockwise about z from that of the frame `leptrino`
  gripper:                  # Dynamixel XM430-W350
    port: null              # /dev/serial/by-id/...
    baud: 57600
    id: 1
    sign: 1                 # -1 if the fingers close as the horn turns anticlockwise
    open_width_mm: 114      # between the gels, at the mechanical stops
    closed_width_mm: 30
    mm_per_turn: 125.7      # of width: two racks on a pinion of 10 mm radius
    friction_ma: 40         # the current that just moves the empty fingers; an assumption
    ma_per_n: 11.2          # on top of that; from the stall torque, 1.78 N m/A, and the pinion
  gelsight:                 # a serial number (2ABC-DE34), or the path of a device or a video
    left: null
    right: null
  realsense:                # serial numbers
    fixed: null             # D435
    wrist: null             # D435i
  wrist_exposure:           # fixed, so that the wrist camera's time offset does not follow the light
    time_ms: 10             # one flicker of a lamp on 50 Hz mains; 8.3 on 60 Hz
    gain: 64                # 0 to 128; for a brighter image, raise this and not the time

# The wrist camera's colour optical frame in the frame `gripper`, as position_mm and rpy_deg.
# `wellplate calibrate handeye --camera wrist` measures it; null takes the URDF's.
wrist_camera: null
