<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on 127.0.0.1 alone, with no multicast, for up to 100 processes. scripts/loopback.sh selects it. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>loopback</transport_id>
      <type>UDPv4</type>
      <sendBufferSize>4194304</sendBufferSize>
      <receiveBufferSize>4194304</receiveBufferSize>
      <maxInitialPeersRange>100</maxInitialPeersRange>
      <interfaceWhiteList>
        <address>127.0.0.1</address>
      </interfaceWhiteList>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="loopback" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>loopback</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <!-- Fast DDS 3 asks a peer for each type that it does not know yet, and now and then loses that endpoint for good. -->
      <propertiesPolicy>
        <properties>
          <property><name>fastdds.type_propagation</name><value>disabled</value></property>
        </properties>
      </propertiesPolicy>
      <builtin>
        <discovery_config>
          <!-- Of two processes that start together, one may hear of the others only at their next announcement, by default after 3 s. -->
          <initialAnnouncements><count>15</count><period><sec>0</sec><nanosec>200000000</nanosec></period></initialAnnouncements>
          <!-- A peer that is dropped by one side alone, as after a stall past the default 20 s, may never be heard again. -->
          <leaseDuration><sec>300</sec></leaseDuration>
        </discovery_config>
        <metatrafficUnicastLocatorList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </metatrafficUnicastLocatorList>
        <initialPeersList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </initialPeersList>
      </builtin>
    </rtps>
  </participant>
  <!-- ROS 2 sends a process's whole list of nodes for each new topic. Readers fetch the latest list instead. -->
  <data_writer profile_name="ros_discovery_info">
    <propertiesPolicy>
      <properties>
        <property><name>fastdds.push_mode</name><value>false</value></property>
      </properties>
    </propertiesPolicy>
  </data_writer>
</profiles>
