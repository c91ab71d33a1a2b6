# The shape of the Crazyswarm2 interfaces that the bridge uses, for its tests alone. COLCON_IGNORE hides it from colcon.
cmake_minimum_required(VERSION 3.16)
project(crazyflie_interfaces)

foreach(dependency ament_cmake rosidl_default_generators builtin_interfaces geometry_msgs std_msgs)
  find_package(${dependency} REQUIRED)
endforeach()
if(rosidl_cmake_VERSION VERSION_GREATER_EQUAL 4.9)  # only Python uses them
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
endif()
file(GLOB interfaces RELATIVE ${PROJECT_SOURCE_DIR} msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)
get_directory_property(libraries BUILDSYSTEM_TARGETS)
list(FILTER libraries INCLUDE REGEX "__rosidl_(generator_py|typesupport_(c|cpp|fastrtps_c|fastrtps_cpp|introspection_c))$")
set_target_properties(${libraries} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)  # each header is parsed once
ament_package()
