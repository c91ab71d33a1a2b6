# Source this to keep all ROS 2 traffic of this shell on 127.0.0.1. ROS 2's own LOCALHOST range stops at 32 processes.
unset ROS_DISCOVERY_SERVER ROS_STATIC_PEERS ROS_LOCALHOST_ONLY FASTRTPS_DEFAULT_PROFILES_FILE FASTDDS_DEFAULT_PROFILES_FILE
export RMW_IMPLEMENTATION=rmw_fastrtps_cpp ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT
_dcs_profiles=$(cd "$(dirname "${BASH_SOURCE[0]:-$0}")/../config/dds" && pwd)
case ${ROS_DISTRO:-} in
humble | iron | jazzy) export FASTRTPS_DEFAULT_PROFILES_FILE=$_dcs_profiles/loopback.xml ;;
*) export FASTDDS_DEFAULT_PROFILES_FILE=$_dcs_profiles/loopback.xml ;;
esac
unset _dcs_profiles
