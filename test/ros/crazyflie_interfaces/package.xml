<?xml version="1.0"?>
<package format="3">
  <name>crazyflie_interfaces</name>
  <version>0.0.0</version>
  <description>Interfaces of the shape that Crazyswarm2 documents, for the tests of dcs_ros</description>
  <maintainer email="maintainers@example.org">The dcs_ros maintainers</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
