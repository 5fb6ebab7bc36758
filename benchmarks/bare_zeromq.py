"""The floor: blocking ZeroMQ and msgpack on loopback TCP, and nothing else. Prints node-steps a second."""

import multiprocessing

import msgpack
import zmq
from exchange import FRAME, NODES, PATIENCE_S, forked, node_steps_a_second

MORE = int(zmq.SNDMORE)  # pyzmq's enums, and its multipart helpers, are slow


def main() -> float:
    addresses: multiprocessing.SimpleQueue[str] = multiprocessing.SimpleQueue()

    def node(_: int) -> None:
        dealer, pack = zmq.Context().socket(zmq.DEALER), msgpack.Packer().pack
        dealer.rcvtimeo = PATIENCE_S * 1000
        dealer.connect(addresses.get())
        dealer.send(b"")
        while True:
            dealer.send(pack({"tick": msgpack.unpackb(dealer.recv())["tick"], "samples": FRAME}))

    with forked(node), zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        router.rcvtimeo, router.linger = PATIENCE_S * 1000, 0
        router.bind("tcp://127.0.0.1:*")
        for _ in range(NODES):
            addresses.put(router.getsockopt_string(zmq.LAST_ENDPOINT))
        peers, pack = [router.recv_multipart()[0] for _ in range(NODES)], msgpack.Packer().pack

        def step_all(step: int) -> None:
            for peer in peers:
                router.send(peer, MORE)
                router.send(pack({"tick": step, "samples": FRAME}))
            for _ in peers:
                router.recv()
                assert msgpack.unpackb(router.recv())["tick"] == step

        return node_steps_a_second(step_all)


if __name__ == "__main__":
    print(main())
