cmake_minimum_required(VERSION 3.16)
project(kinestate_msgs)

find_package(ament_cmake REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

# rosidl names a type after the folder that holds it, so the files go through one called msg.
file(GLOB names CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" "*.msg")
foreach(name IN LISTS names)
  configure_file("${name}" "interfaces/msg/${name}" COPYONLY)
  list(APPEND interfaces "${CMAKE_CURRENT_BINARY_DIR}/interfaces:msg/${name}")
endforeach()

rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces}
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)
ament_export_dependencies(rosidl_default_runtime)
ament_package()
