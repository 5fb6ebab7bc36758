"""The same exchange on HELICS: a federate in each process, and the broker in the hub's. Prints node-steps a second.

These are the fastest settings found: the `zmq` core, raw values, fixed uninterruptible steps, and answers read one
step later, so that a frame each way costs one time grant. Every socket is on loopback.
"""

import multiprocessing
import os
import socket
from contextlib import ExitStack, suppress
from typing import Any

import helics
from exchange import FRAME, NODES, PATIENCE_S, forked, node_steps_a_second

PORTS = 5 * NODES
LOCAL = "--local_interface=127.0.0.1 --loglevel=error"


def free_ports() -> int:
    """The first of a block. HELICS counts up from the broker's port, so it lies below those that Linux hands out."""
    for first in range(20000, 32000, PORTS):
        with suppress(OSError), ExitStack() as held:
            for port in range(first, first + PORTS):
                held.enter_context(socket.create_server(("127.0.0.1", port)))
            return first
    raise SystemExit(f"HELICS needs {PORTS} free ports in a row between 20000 and 32000. Stop what listens there.")


def join(name: str, port: int, sends: list[str], hears: list[str]) -> tuple[Any, list[Any], list[Any]]:
    """The federate, its publications and its inputs, once all have joined."""
    info = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoSetCoreTypeFromString(info, "zmq")
    helics.helicsFederateInfoSetCoreInitString(info, f"-f 1 --broker_address=127.0.0.1 --brokerport={port} {LOCAL}")
    helics.helicsFederateInfoSetTimeProperty(info, helics.HELICS_PROPERTY_TIME_PERIOD, 1.0)
    for flag in (helics.HELICS_FLAG_UNINTERRUPTIBLE, helics.HELICS_FLAG_SINGLE_THREAD_FEDERATE):
        helics.helicsFederateInfoSetFlagOption(info, flag, True)
    federate, raw = helics.helicsCreateValueFederate(name, info), helics.HELICS_DATA_TYPE_RAW
    outputs = [helics.helicsFederateRegisterGlobalPublication(federate, key, raw, "") for key in sends]
    inputs = [helics.helicsFederateRegisterSubscription(federate, key, "") for key in hears]
    helics.helicsFederateEnterExecutingMode(federate)
    return federate, outputs, inputs


def main() -> None:
    port, listening = free_ports(), multiprocessing.Event()

    def node(number: int) -> None:
        if listening.wait(PATIENCE_S):
            federate, (output,), (heard,) = join(f"node{number}", port, [f"up{number}"], [f"down{number}"])
            while True:
                helics.helicsFederateRequestNextStep(federate)
                helics.helicsPublicationPublishBytes(output, helics.helicsInputGetBytes(heard))

    with forked(node):
        _broker = helics.helicsCreateBroker("zmq", "", f"-f {NODES + 1} --port={port} {LOCAL}")
        listening.set()
        hub, outputs, inputs = join("hub", port, [f"down{n}" for n in range(NODES)], [f"up{n}" for n in range(NODES)])

        def step_all(step: int) -> None:
            frame, before = (number.to_bytes(8) + FRAME[8:] for number in (step, step - 1))
            for output in outputs:
                helics.helicsPublicationPublishBytes(output, frame)
            helics.helicsFederateRequestNextStep(hub)
            for each in inputs:
                assert helics.helicsInputGetBytes(each) == before or step == 1

        print(node_steps_a_second(step_all), flush=True)
    os._exit(0)  # HELICS would wait for the federates that have been killed


if __name__ == "__main__":
    main()
