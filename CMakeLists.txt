cmake_minimum_required(VERSION 3.16)
project(dcs_ros)

option(DCS_CHECKOUT "For `make setup`: leave the Python sources in the checkout" OFF)
option(DCS_PYTHON_ONLY "For the embedded ROS 2, which has no C++ nodes: generate no C++ messages" OFF)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
set(interface_dependencies action_msgs builtin_interfaces geometry_msgs std_msgs)
foreach(dependency ${interface_dependencies})
  find_package(${dependency} REQUIRED)
endforeach()

if(DCS_PYTHON_ONLY)
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
endif()
file(GLOB interfaces RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${interface_dependencies})

# Most of the build goes into parsing the same headers again and again. Older generators' files may not join up.
if(rosidl_cmake_VERSION VERSION_GREATER_EQUAL 4.9)
  foreach(part generator_py typesupport_c typesupport_cpp typesupport_fastrtps_c typesupport_fastrtps_cpp
      typesupport_introspection_c)
    if(TARGET dcs_ros__rosidl_${part})
      set_target_properties(dcs_ros__rosidl_${part} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
      # Each generated file declares the functions of the messages that it holds.
      target_compile_options(dcs_ros__rosidl_${part} PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-Wno-redundant-decls>)
    endif()
  endforeach()
endif()

# ament_python_install_package would clash with the generated package of the same name, so the sources are laid over it.
if(NOT DCS_CHECKOUT)
  find_package(Python3 REQUIRED COMPONENTS Interpreter)
  add_custom_target(kernels ALL COMMAND ${Python3_EXECUTABLE} ${PROJECT_SOURCE_DIR}/scripts/build_kernels.py kernels)
  install(DIRECTORY dcs_ros/ DESTINATION ${PYTHON_INSTALL_DIR}/dcs_ros PATTERN __pycache__ EXCLUDE PATTERN *.so EXCLUDE)
  install(CODE "file(INSTALL ${PROJECT_BINARY_DIR}/kernels/dcs_ros DESTINATION \${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR})")
  install(DIRECTORY config DESTINATION ${PYTHON_INSTALL_DIR}/dcs_ros)
endif()
install(DIRECTORY config DESTINATION share/${PROJECT_NAME})
install(FILES launch/swarm.launch.py DESTINATION share/${PROJECT_NAME}/launch)
install(PROGRAMS scripts/dcs DESTINATION bin)
foreach(node planner controller simulator mission visualizer bridge follower)
  install(PROGRAMS scripts/node DESTINATION lib/${PROJECT_NAME} RENAME ${node})
endforeach()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
