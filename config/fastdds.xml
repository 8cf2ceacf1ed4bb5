<?xml version="1.0" encoding="UTF-8"?>
<!--
  A Fast DDS profile for large point clouds. With the default shared-memory segment (512 KiB),
  nearly all best-effort VGA clouds are lost. The launch files set it for what they start; give it
  to the camera's driver too, through FASTRTPS_DEFAULT_PROFILES_FILE.

  It only adds a larger segment. UDP is left to ROS, because a UDP transport declared here would
  defeat ROS_LOCALHOST_ONLY. It sets no timing, which Fast DDS 2 and 3 spell differently.
-->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>large_shared_memory</transport_id>
        <type>SHM</type>
        <maxMessageSize>8388608</maxMessageSize>
        <segment_size>33554432</segment_size>
        <port_queue_capacity>8192</port_queue_capacity>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="kinestate" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>large_shared_memory</transport_id>
        </userTransports>
      </rtps>
    </participant>
  </profiles>
</dds>
