"""Autopilots for tests: real MAVLink 2 on loopback UDP or TCP, and the rules that PX4 and ArduPilot document.

Every number is written out, so that a wrong constant in the product cannot agree with itself.
What real firmware would ignore, or obey to the vehicle's harm, is listed in `breaches`.
"""

import socket
from itertools import count

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from test.bridge.bodies import track

ACCEPTED, TEMPORARILY_REJECTED, DENIED, UNSUPPORTED, FAILED = range(5)
SET_MODE, ARM, TAKE_OFF, SET_INTERVAL = 176, 400, 22, 511
POSITION, ODOMETRY = 32, 331
SIZES = {0: 21, POSITION: 40, ODOMETRY: 244}  # bytes
NED = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])  # from east, north, up, and back


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class TcpServer:
    """One client at a time, as ArduPilot's simulator serves, behind the calls of a UDP socket."""

    def __init__(self, port=0):
        self._listener = socket.create_server(("127.0.0.1", port))
        self._listener.setblocking(False)
        self._client = None
        self._stream = b""
        self.getsockname = self._listener.getsockname

    def recvfrom(self, size):
        if self._client is None:
            self._client = self._listener.accept()[0]
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while len(self._stream) < 2 or len(self._stream) < self._stream[1] + 12:
            self._stream += self._client.recv(size) or self._hang_up()
        end = self._stream[1] + 12
        packet, self._stream = self._stream[:end], self._stream[end:]
        return packet, "client"

    def sendto(self, data, _):
        if self._client:
            self._client.send(data[:5])  # a stream keeps no bounds between messages
            self._client.send(data[5:])

    def close(self):
        self._listener.close()
        if self._client:
            self._client.close()

    def _hang_up(self):
        self._client.close()
        self._client = None
        raise BlockingIOError


class Autopilot:
    """Talks to the bridge's `port`, or with None waits to be spoken to. Its estimator's zero is at `origin`."""

    def __init__(self, body, system, origin, port=None):
        self.body, self.system, self.origin = body, system, np.array(origin, float)
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self.peer = port and ("127.0.0.1", port)
        self.url = f"udpin:127.0.0.1:{port}" if port else f"udpout:127.0.0.1:{self.socket.getsockname()[1]}"
        self.codec, self.parser = mavlink.MAVLink(None, system, 1), mavlink.MAVLink(None)
        self.mode, self.armed, self.flown, self.kind = self.HOLD, False, False, 2
        self.now = self.boot = self.grounded_since = 0.0
        self.setpoint_time = -np.inf
        self.velocity_error = np.zeros(3)
        self.spot = self.estimate[0]  # where it holds, or lands, when no setpoint steers it
        self.intervals, self.sent = {0: 1.0}, {}
        self.resets, self.arming_check = 0, ""
        self.bytes_per_second = np.inf  # it slows all streams but the heartbeat alike to stay within this
        self.other_streams = 0.0  # B/s
        self.texts, self.text_ids = [], count(self.FIRST_TEXT_ID)  # texts wait for the next step, behind any answer
        self.loses = lambda message: False  # in either direction
        self.packets, self.commands, self.setpoints, self.breaches = [], [], [], []

    @property
    def estimate(self):
        """Position and velocity in its own frame, z up."""
        return self.body.position - self.origin, self.body.velocity + self.velocity_error

    def switch(self, mode):
        """As by a pilot's switch, a failsafe or a command."""
        self.mode, self.spot = mode, self.estimate[0]

    def jump(self, offset):
        """The estimate moves, and the vehicle does not."""
        self.origin, self.resets = self.origin - offset, self.resets + 1

    def serve_tcp(self, port=0):
        self.socket.close()
        self.socket = TcpServer(port)
        self.url = f"tcp:127.0.0.1:{self.socket.getsockname()[1]}"

    def say(self, text):
        """In chunks of 50 characters."""
        chunks = [text[start : start + 50] for start in range(0, len(text), 50)]
        identity = next(self.text_ids) if len(chunks) > 1 or self.FIRST_TEXT_ID == 0 else 0
        self.texts += [self.codec.statustext_encode(2, part.encode(), identity, at) for at, part in enumerate(chunks)]

    def step(self, now, duration):
        """Fly on to `now`, and report."""
        while self.texts:
            self.send(self.texts.pop(0))
        self.receive()
        self.now = now
        self.body.step(self.fly(duration) if self.armed else None, duration)
        if not self.body.landed:
            self.flown, self.grounded_since = True, now
        elif self.armed and now - self.grounded_since > (2.0 if self.flown and self.mode == self.LAND else 10.0):
            self.disarm()
        load = self.other_streams + sum(SIZES[message] / interval for message, interval in self.intervals.items())
        for message, interval in self.intervals.items():
            slowing = max(load / self.bytes_per_second, 1.0) if message else 1.0
            if now - self.sent.get(message, -np.inf) >= interval * slowing - 1e-6:
                self.sent[message] = now
                self.send(self.telemetry(message))

    def receive(self):
        while True:
            try:
                packet, self.peer = self.socket.recvfrom(2048)
            except (BlockingIOError, ConnectionRefusedError):
                return
            self.packets.append(packet)
            (message,) = self.parser.parse_buffer(packet)
            if self.loses(message) or message.get_type() == "HEARTBEAT":
                continue
            if (message.target_system, message.target_component) != (self.system, 1):
                self.breaches.append(f"a message for system {message.target_system}")
            elif message.get_type() == "COMMAND_LONG":
                self.commands.append(message)
                result = self.command(message)
                self.send(self.codec.command_ack_encode(message.command, result, 0, 0, message.get_srcSystem(), 0))
            elif message.coordinate_frame != 1 or message.type_mask not in (3576, 3072, 3135):
                self.breaches.append(f"frame {message.coordinate_frame} with mask {message.type_mask}")
            else:
                self.setpoints.append(message)
                self.on_setpoint()
                self.setpoint_time = self.now

    def send(self, message):
        if self.peer and not self.loses(message):
            self.socket.sendto(message.pack(self.codec), self.peer)

    def telemetry(self, message):
        uptime, (position, velocity) = self.now - self.boot, self.estimate
        if message == POSITION:
            return self.codec.local_position_ned_encode(round(uptime * 1e3), *NED @ position, *NED @ velocity)
        if message == ODOMETRY:
            pose = round(uptime * 1e6), 1, 1, *NED @ position, [1, 0, 0, 0], *NED @ velocity, 0, 0, 0
            return self.codec.odometry_encode(*pose, [0] * 21, [0] * 21, self.resets)
        return self.codec.heartbeat_encode(self.kind, self.FIRMWARE, 1 | 128 * self.armed, self.mode, 3 + self.armed)

    def command(self, message):
        if message.command == SET_INTERVAL and message.param1 in self.STREAMS:
            self.intervals[int(message.param1)] = message.param2 / 1e6
            return ACCEPTED
        if message.command == SET_MODE and message.param1 == 1:
            return self.set_mode(int(message.param2), int(message.param3))
        if message.command == ARM and message.param2 == 0:
            return self.arm() if message.param1 == 1 else self.disarm()
        self.breaches.append(f"command {message.command}")
        return UNSUPPORTED

    def arm(self):
        if self.mode != self.STEERED:
            self.breaches.append("armed before the mode was set")
        if self.arming_check:
            self.say(self.denial())
            return self.REFUSAL
        if not self.armed:
            self.armed, self.flown, self.grounded_since, self.spot = True, False, self.now, self.estimate[0]
        return ACCEPTED

    def disarm(self):
        if not self.body.landed:
            self.breaches.append("told to disarm in the air")
            return self.REFUSAL
        self.armed = False
        return ACCEPTED

    def reference(self):
        """The last setpoint's position, velocity and acceleration, z up."""
        m = self.setpoints[-1]
        return NED @ [m.x, m.y, m.z], NED @ [m.vx, m.vy, m.vz], NED @ [m.afx, m.afy, m.afz]

    def fly_unsteered(self):
        if self.body.landed:
            return None
        if self.mode == self.LAND:
            return track(self.estimate, np.append(self.spot[:2], self.estimate[0][2]), np.array([0.0, 0.0, -0.7]))
        return track(self.estimate, self.spot)


class Px4(Autopilot):
    """Offboard mode needs a second of setpoints first, and ends in a landing a second after the last."""

    FIRMWARE, REFUSAL, STREAMS = 12, TEMPORARILY_REJECTED, (POSITION, ODOMETRY)
    STEERED, HOLD, LAND, PILOT = 0x00060000, 0x03040000, 0x06040000, 0x00030000
    FIRST_TEXT_ID = 0
    stream_began = np.inf
    aligned = False  # its heading, in this flight

    def fail_check(self, reason):
        """It says so when a check's result changes, and not again when it refuses to arm."""
        self.arming_check = reason
        self.say(f"Preflight Fail: {reason}")

    def denial(self):
        return "Arming denied: Resolve system health failures first\t"

    def on_setpoint(self):
        if self.now - self.setpoint_time > 0.5:
            self.stream_began = self.now

    def set_mode(self, main, sub):
        mode = main << 16 | sub << 24
        if mode == self.STEERED and (self.now - self.setpoint_time > 0.5 or self.now - self.stream_began < 1.0):
            self.breaches.append("offboard mode before a second of setpoints")
            return TEMPORARILY_REJECTED
        if mode not in (self.STEERED, self.HOLD, self.LAND):
            return DENIED
        if mode != self.mode:
            self.switch(mode)
        return ACCEPTED

    def disarm(self):
        if self.mode == self.LAND and self.body.landed:
            self.mode = self.STEERED  # it goes back to the last mode in which it can arm
        return super().disarm()

    def fly(self, duration):
        if self.body.landed:
            self.aligned = False
        elif self.body.position[2] > 1.5 and not self.aligned:  # clear of the ground's iron, it trusts its compass
            self.aligned = True
            self.resets += 1
        if self.mode == self.STEERED and self.now - self.setpoint_time > 1.0:
            self.breaches.append("the setpoints stopped in offboard mode")
            self.switch(self.LAND)
        if self.mode != self.STEERED:
            return self.fly_unsteered()
        position, velocity, acceleration = self.reference()
        alone = self.setpoints[-1].type_mask == 3135
        if self.body.landed and (
            alone or self.now - self.grounded_since < 1.0 or position[2] < self.estimate[0][2] + 0.05
        ):
            return None  # it spools up for a second, and lifts off only for a position above it
        return acceleration if alone else track(self.estimate, position, velocity, acceleration)


class ArduPilot(Autopilot):
    """Guided mode lifts off only by command, and stops three seconds after the last setpoint."""

    FIRMWARE, REFUSAL, STREAMS = 3, FAILED, (POSITION,)
    STEERED, HOLD, LAND, PILOT = 4, 0, 9, 5
    take_off = None  # when it began, and the height that it ends at
    shaped = None  # the position and velocity that it has integrated from accelerations
    FIRST_TEXT_ID = 1

    def fail_check(self, reason):
        self.arming_check = reason

    def denial(self):
        return f"Arm: {self.arming_check}"

    def set_mode(self, mode, _):
        if mode not in (self.STEERED, self.LAND):
            return FAILED
        if mode != self.mode:
            self.switch(mode)
            self.take_off, self.setpoint_time = None, -np.inf
        return ACCEPTED

    def command(self, message):
        if message.command != TAKE_OFF:
            return super().command(message)
        if self.mode != self.STEERED or not self.armed or not self.body.landed or message.param7 <= 0:
            return FAILED
        self.take_off = self.take_off or (self.now, self.spot[2] + message.param7)
        return ACCEPTED

    def on_setpoint(self):
        if self.body.landed or (self.take_off and self.estimate[0][2] < self.take_off[1] - 0.25):
            self.breaches.append("a setpoint before the take-off was over")
        self.take_off = None

    def fly(self, duration):
        if self.take_off and self.mode == self.STEERED:
            began, height = self.take_off
            self.spot[2] = min(self.spot[2] + 1.0 * duration * (self.now > began + 1.0), height)
            return track(self.estimate, self.spot) if self.now > began + 1.0 else None
        if self.mode != self.STEERED or self.body.landed or self.now - self.setpoint_time > 3.0:
            return self.fly_unsteered()
        self.spot = self.estimate[0]
        position, velocity, acceleration = self.reference()
        if self.setpoints[-1].type_mask == 3135:
            position, velocity = self.shaped or self.estimate
            self.shaped = (
                position + duration * (velocity + duration / 2 * acceleration),
                velocity + duration * acceleration,
            )
            return track(self.estimate, position, velocity, acceleration, gains=(2.0, 2.0))
        self.shaped = None
        return track(self.estimate, position, velocity, acceleration)
