<?xml version="1.0" encoding="UTF-8"?>
<!--
  A Fast DDS profile for large point clouds. With the default shared-memory segment (512 KiB),
  nearly all best-effort VGA clouds are lost. The launch files set it for what they start; give it
  to the camera's driver too, through FASTRTPS_DEFAULT_PROFILES_FILE. UDP stays, for other hosts.
-->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>large_shared_memory</transport_id>
        <type>SHM</type>
        <maxMessageSize>8388608</maxMessageSize>
        <segment_size>33554432</segment_size>
        <port_queue_capacity>8192</port_queue_capacity>
      </transport_descriptor>
      <transport_descriptor>
        <transport_id>udp</transport_id>
        <type>UDPv4</type>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="kinestate" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>large_shared_memory</transport_id>
          <transport_id>udp</transport_id>
        </userTransports>
        <useBuiltinTransports>false</useBuiltinTransports>
      </rtps>
    </participant>
    <!-- A reliable message that was lost is sent again within this time; the default is 3 s. -->
    <data_writer profile_name="kinestate_writer" is_default_profile="true">
      <times>
        <heartbeatPeriod><sec>0</sec><nanosec>200000000</nanosec></heartbeatPeriod>
      </times>
    </data_writer>
  </profiles>
</dds>
