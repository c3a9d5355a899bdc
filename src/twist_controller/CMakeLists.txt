# Added after catkin_package(), wherever franka_hw is found.
find_package(controller_interface REQUIRED)
find_package(pluginlib REQUIRED)
find_package(realtime_tools REQUIRED)
find_package(roscpp REQUIRED)

add_library(wellplate_twist_controller SHARED twist_controller.cpp)
set_target_properties(wellplate_twist_controller PROPERTIES
  CXX_STANDARD 14
  CXX_STANDARD_REQUIRED ON
)
target_compile_options(wellplate_twist_controller PRIVATE -Wall -Wextra)
target_include_directories(wellplate_twist_controller SYSTEM PRIVATE
  ${controller_interface_INCLUDE_DIRS}
  ${franka_hw_INCLUDE_DIRS}
  ${catkin_INCLUDE_DIRS}
  ${pluginlib_INCLUDE_DIRS}
  ${realtime_tools_INCLUDE_DIRS}
  ${roscpp_INCLUDE_DIRS}
)
target_link_libraries(wellplate_twist_controller
  ${franka_hw_LIBRARIES}
  ${pluginlib_LIBRARIES}
  ${roscpp_LIBRARIES}
)

install(TARGETS wellplate_twist_controller LIBRARY DESTINATION ${CATKIN_PACKAGE_LIB_DESTINATION})
# The same path below the package as in the source tree, since package.xml names it.
install(FILES plugin.xml DESTINATION ${CATKIN_PACKAGE_SHARE_DESTINATION}/src/twist_controller)
