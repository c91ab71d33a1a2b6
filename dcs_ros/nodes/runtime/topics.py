"""The swarm's topics, named relative to its namespace, and their qualities of service."""

from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

FRAME = "map"  # the default of `HostNode.frame`

SCENARIO = "dcs/scenario"
STATUS = "dcs/status"
TRACKS = "dcs/tracks"
PLAN = "dcs/plan"
MOVE = "dcs/move"
OUTCOMES = "dcs/outcomes"
PLANNER_HEALTH = "dcs/planner_health"
FLIGHT_ORDER = "dcs/flight_order"
CONTROLLER_STATUS = "dcs/controller_status"
STOP_NOTICE = "dcs/stop_notice"
SWARM_STATE = "dcs/swarm_state"
TICK = "dcs/tick"
COMMANDS = "dcs/commands"
STOP = "dcs/stop"
BRIDGE_STATUS = "dcs/bridge"
ARM = "dcs/arm"
HOLD = "dcs/hold"
LAND = "dcs/land"
LAND_NOW = "dcs/land_now"
OBSTACLES = "dcs/obstacles"
MAP = "dcs/map"
GOAL_POSE = "goal_pose"

# Outside any namespace
DIAGNOSTICS = "/diagnostics"
CLOCK = "/clock"
TF = "/tf"
TF_STATIC = "/tf_static"

# In an agent's namespace
GLOBAL = "global"
COPIES = "copies"
POLICY = "policy"
ORDERS = "orders"
ODOMETRY = "odom"
COMMAND = "command"
ASSIGNMENT = "assignment"
HANDOVER = "handover"
PATH = "path"


def of_agent(name: str, topic: str) -> str:
    """For a node in the swarm's namespace. An agent's own node reaches it through `LeanNode.in_swarm`."""
    return f"{name}/{topic}"


def latched(depth: int = 1) -> QoSProfile:
    """Reliable, and the last `depth` messages also reach subscribers that come later."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def gathering() -> QoSProfile:
    """For the subscriber of many latched publishers, none of whose messages may push out another's."""
    return QoSProfile(history=HistoryPolicy.KEEP_ALL, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def reliable(depth: int = 10) -> QoSProfile:
    return QoSProfile(depth=depth)


def for_many_goals() -> dict[str, QoSProfile]:
    """Options of an action's server or client. By default all but ten of the calls that come at once are lost."""
    return {f"{call}_service_qos_profile": reliable(2000) for call in ("goal", "result", "cancel")}


def best_effort(depth: int = 1) -> QoSProfile:
    """For streams in which a lost message is best replaced by the next."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
