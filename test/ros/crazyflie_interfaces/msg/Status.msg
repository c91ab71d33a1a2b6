# The part of a drone's status that the bridge reads
uint16 SUPERVISOR_INFO_IS_ARMED=2
uint16 SUPERVISOR_INFO_IS_FLYING=16
uint16 SUPERVISOR_INFO_IS_TUMBLED=32
uint16 SUPERVISOR_INFO_IS_LOCKED=64
uint8 PM_STATE_LOW_POWER=3
uint8 PM_STATE_SHUTDOWN=4

std_msgs/Header header
uint16 supervisor_info
uint8 pm_state
