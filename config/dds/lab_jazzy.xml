<?xml version="1.0" encoding="UTF-8"?>
<!-- lab.xml for Fast DDS 2 (Humble and Jazzy), which spells the heartbeat period another way. -->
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
      <heartbeatPeriod><sec>0</sec><nanosec>20000000</nanosec></heartbeatPeriod>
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
