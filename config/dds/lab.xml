<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS 3 (Kilted and the embedded ROS 2) on a network that loses packets. See docs/fleets.md.
     Humble and Jazzy take lab_jazzy.xml. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>lab</transport_id>
      <type>UDPv4</type>
      <!-- One frame a datagram, so that a loss costs one fragment and not a whole message. -->
      <maxMessageSize>1400</maxMessageSize>
      <sendBufferSize>4194304</sendBufferSize>
      <receiveBufferSize>4194304</receiveBufferSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="lab" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>lab</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <!-- Fast DDS 3 asks a peer for each type that it does not know yet, and now and then loses that endpoint for good. -->
      <propertiesPolicy>
        <properties>
          <property><name>fastdds.type_propagation</name><value>disabled</value></property>
        </properties>
      </propertiesPolicy>
      <builtin>
        <!-- A peer that is dropped by one side alone, as after a stall past the default 20 s, may never be heard again. -->
        <discovery_config>
          <leaseDuration><sec>300</sec></leaseDuration>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
  <!-- A round waits for its last message, and a lost one is noticed at the next heartbeat: by default after 3 s. -->
  <data_writer profile_name="lab" is_default_profile="true">
    <times>
      <heartbeat_period><sec>0</sec><nanosec>20000000</nanosec></heartbeat_period>
    </times>
  </data_writer>
  <!-- ROS 2 sends a process's whole list of nodes for each new topic. Readers fetch the latest list instead. -->
  <data_writer profile_name="ros_discovery_info">
    <propertiesPolicy>
      <properties>
        <property><name>fastdds.push_mode</name><value>false</value></property>
      </properties>
    </propertiesPolicy>
  </data_writer>
</profiles>
