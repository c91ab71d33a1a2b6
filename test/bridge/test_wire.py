"""The bytes that reach an autopilot, read by MAVLink's published layouts and not by pymavlink."""

import os
import socket
import struct
import time

import numpy as np
import pytest

from dcs_ros.errors import InputError
from dcs_ros.vehicles.config import Url
from dcs_ros.vehicles.mavlink.ports import Port
from dcs_ros.vehicles.takeoff_landing import FleetPhase
from test.bridge.autopilots import ArduPilot, Px4
from test.bridge.field import GROUND, STARTS, STEP, order

HEARTBEAT, COMMAND_LONG, SETPOINT = 0, 76, 84
LAYOUTS = {HEARTBEAT: ("<IBBBBB", 50), COMMAND_LONG: ("<7fHBBB", 152), SETPOINT: ("<I11fHBBB", 143)}  # and CRC seeds


def checksum(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8408 * (crc & 1)
    return crc


def payloads(autopilot, wanted):
    """The fields of each such message, after checking every packet's frame."""
    found = []
    for packet in autopilot.packets:
        magic, length, incompatible, _, _, system, component = packet[:7]
        message = int.from_bytes(packet[7:10], "little")
        layout, seed = LAYOUTS[message]
        assert (magic, incompatible, system, component, len(packet)) == (0xFD, 0, 245, 190, length + 12)
        assert packet[-2:] == checksum(packet[1:-2] + bytes([seed])).to_bytes(2, "little")
        if message == wanted:
            found.append(struct.unpack(layout, packet[10:-2].ljust(struct.calcsize(layout), b"\0")))
    return found


def test_px4_gets_its_modes_and_commands_in_order(field):
    field = field([Px4])
    field.take_off()
    field.fleet.land(field.now, "done")
    field.reach(FleetPhase.GROUNDED)
    assert payloads(field.autopilots[0], COMMAND_LONG) == [
        (32, 50_000, 0, 0, 0, 0, 0, 511, 1, 1, 0),
        (331, 1_000_000, 0, 0, 0, 0, 0, 511, 1, 1, 0),
        (1, 6, 0, 0, 0, 0, 0, 176, 1, 1, 0),
        (1, 0, 0, 0, 0, 0, 0, 400, 1, 1, 0),
        (1, 4, 6, 0, 0, 0, 0, 176, 1, 1, 0),
    ]
    assert set(payloads(field.autopilots[0], HEARTBEAT)) == {(0, 6, 8, 0, 4, 3)}


def test_ardupilot_gets_its_modes_and_commands_in_order(field):
    field = field([ArduPilot])
    field.take_off()
    field.fleet.land(field.now, "done")
    field.reach(FleetPhase.GROUNDED)
    assert payloads(field.autopilots[0], COMMAND_LONG) == [
        (32, 50_000, 0, 0, 0, 0, 0, 511, 1, 1, 0),
        (1, 4, 0, 0, 0, 0, 0, 176, 1, 1, 0),
        (1, 0, 0, 0, 0, 0, 0, 400, 1, 1, 0),
        (0, 0, 0, 0, 0, 0, pytest.approx(0.8), 22, 1, 1, 0),
        (1, 9, 0, 0, 0, 0, 0, 176, 1, 1, 0),
    ]


# The second vehicle's origin is 12 m east, 7 m south and 1.5 m up.
@pytest.mark.parametrize("kind", [Px4, ArduPilot])
@pytest.mark.parametrize(
    ("feedback", "control", "mask", "numbers"),
    [
        ("policy", [0.7, -0.8, 0.9], 3135, [0, 0, 0, 0, 0, 0, -0.8, 0.7, -0.9]),
        ("policy", None, 3072, [6.3, -10.9, 0.6, 0.2, 0.1, -0.3, -0.5, 0.4, -0.6]),
        ("autopilot", [0.7, -0.8, 0.9], 3072, [6.3, -10.9, 0.6, 0.2, 0.1, -0.3, -0.5, 0.4, -0.6]),
    ],
)
def test_setpoints_are_north_east_down_from_the_vehicles_origin(field, kind, feedback, control, mask, numbers):
    field = field([Px4, kind], settings={"feedback": feedback})
    field.take_off()
    autopilot = field.autopilots[1]
    field.fleet.follow(1, order(field.now, [1.1, -0.7, 0.9], [0.1, 0.2, 0.3], [0.4, -0.5, 0.6], control), field.now)
    autopilot.receive()
    *_, held, flown = payloads(autopilot, SETPOINT)
    assert held[1:] == pytest.approx((6.2, -11.0, 0.7, *[0] * 8, 3576, autopilot.system, 1, 1))
    assert flown[1:] == pytest.approx((*numbers, 0, 0, mask, autopilot.system, 1, 1))


def test_telemetry_comes_back_in_the_shared_frame(field):
    field = field([Px4, ArduPilot, Px4, ArduPilot])
    assert field.objections() == ""
    np.testing.assert_allclose([vehicle.reading.position for vehicle in field.vehicles], GROUND, atol=1e-5)


def test_a_position_that_is_held_up_on_the_way_keeps_its_own_time(field):
    field = field([Px4])
    field.run(2.5)
    autopilot, held, taken = field.autopilots[0], [], field.now + STEP
    autopilot.loses = lambda message: message.get_type() == "LOCAL_POSITION_NED" and not held.append(message)
    field.run(0.3)
    autopilot.socket.sendto(held[0].pack(autopilot.codec), autopilot.peer)
    field.run(STEP)
    assert field.vehicles[0].reading.time == pytest.approx(taken)


def test_noise_strangers_and_other_components_are_ignored(field):
    field = field([Px4])
    field.take_off()
    autopilot = field.autopilots[0]
    far = autopilot.codec.local_position_ned_encode(10**6, 50, 50, -50, 0, 0, 0)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        for system, component in ((9, 1), (1, 100)):
            other.sendto(far.pack(type(autopilot.codec)(None, system, component)), autopilot.peer)
        for junk in (b"", b"hello", far.pack(autopilot.codec)[:-1] + b"?", b"\xfd\xff" + bytes(20)):
            other.sendto(junk, autopilot.peer)
    autopilot.send(autopilot.codec.local_position_ned_encode(10**6, np.nan, 0, 0, 0, 0, 0))
    autopilot.send(autopilot.codec.local_position_ned_encode(round(field.now * 1e3) - 500, 50, 50, -50, 0, 0, 0))
    field.run(2.0)
    assert (field.fleet.phase, field.vehicles[0].fault) == (FleetPhase.READY, "")
    np.testing.assert_allclose(field.vehicles[0].reading.position, field.positions[0], atol=1e-4)


def test_a_port_in_use_is_refused_by_name():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        other.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"cannot open udpin:127\.0\.0\.1:\d+: Address already in use"):
            Port(Url("udpin", *other.getsockname()))


def test_a_whole_flight_over_tcp(field):
    field = field([ArduPilot, ArduPilot], tcp=True)
    field.take_off()
    np.testing.assert_allclose(field.positions, STARTS[:2], atol=0.05)
    field.fleet.land(field.now, "done")
    field.reach(FleetPhase.GROUNDED)
    assert field.fleet.cause == "done" and len(payloads(field.autopilots[1], SETPOINT)) > 10


def test_tcp_names_a_server_that_is_gone_and_finds_it_again(field):
    field = field([ArduPilot], tcp=True)
    autopilot = field.autopilots[0]
    assert field.objections() == ""
    port = autopilot.socket.getsockname()[1]
    autopilot.serve_tcp()  # on another port

    def until(words):
        for _ in range(100):
            if (objections := field.objections()) == words:
                return
            time.sleep(0.1)  # it dials by the wall clock
        pytest.fail(objections)

    until(f"a0: no heartbeat from system 1 on tcp:127.0.0.1:{port} ([Errno 111] Connection refused)")
    autopilot.serve_tcp(port)
    until("")
    field.take_off()


def test_a_tcp_server_that_reads_nothing_blocks_nothing_and_gets_whole_messages():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        port = Port(Url("tcp", *server.getsockname()))
        port.join(1)
        port.receive(1)
        with server.accept()[0] as client:
            port.receive(1)
            for second in range(20_000):
                port.beat(second)
            assert "unavailable" in port.error
            port.close()
            stream = b"".join(iter(lambda: client.recv(65536), b""))
    assert set(stream[::21]) == {0xFD} and len(stream) < 21 * 10_000


def test_a_serial_line_carries_split_messages_and_never_blocks(field):
    pytest.importorskip("serial")
    autopilot = field([Px4]).autopilots[0]
    radio, device = os.openpty()
    port = Port(Url("serial", os.ttyname(device), 57600))
    port.join(1)
    heartbeat, heard = autopilot.telemetry(0).pack(autopilot.codec), []
    os.write(radio, heartbeat[:7])
    assert port.receive(1) == []
    os.write(radio, heartbeat[7:])
    while not heard:
        heard = port.receive(1)
    assert [message.autopilot for message in heard] == [12]
    port.beat(0.0)
    autopilot.packets = [os.read(radio, 100)]
    assert payloads(autopilot, HEARTBEAT) == [(0, 6, 8, 0, 4, 3)]
    for second in range(1, 20_000):  # nobody reads, so the line fills up
        port.beat(second)
    assert "unavailable" in port.error
    port.close()
    os.close(radio)
    os.close(device)
